"""From an integer network to the kernels' Problem. Each reduction stands beside its undoing."""
