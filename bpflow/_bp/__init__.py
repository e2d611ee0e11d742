"""Belief propagation: short sweeps and the auction, and exact messages with the FPRAS."""
