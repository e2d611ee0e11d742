"""Which method runs and for how long. Every threshold is in thresholds.py."""
