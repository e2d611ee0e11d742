"""Seeded problem families, and the harness that times bpflow beside its peers on them."""
