"""What every layer uses: errors, the integer problem, the clock, the log and threads."""
