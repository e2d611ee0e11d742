"""The algorithms and theorems of the paper, on the exact-message kernel."""

from .approximation import fpras
from .propagation import BeliefPropagation
from .uniqueness import is_unique, iteration_bound

__all__ = ["BeliefPropagation", "fpras", "is_unique", "iteration_bound"]
