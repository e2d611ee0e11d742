"""The default solver for an integer problem: short BP sweeps, then an exact finish."""

from .stages import optimise

__all__ = ["optimise"]
