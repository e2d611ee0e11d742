"""The algorithms and theorems of the paper, on the exact-message kernel."""
