"""The default solver for an integer problem: short BP sweeps, then an exact finish."""

from .stages import WORTH_CHOOSING, optimise

__all__ = ["WORTH_CHOOSING", "optimise"]
