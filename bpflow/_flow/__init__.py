"""Exact methods on a list of arcs: network simplex, cost scaling and shortest paths."""
