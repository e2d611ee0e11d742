"""The public functions: check the options, solve, verify and report."""
