"""Exact methods that read a cost matrix in place."""
