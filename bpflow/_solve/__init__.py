"""From a Network to integer problems for the kernels, and from their answers to a Solution."""

from .driver import max_flow_min_cost, solve
from .special import b_matching, shortest_path

__all__ = ["b_matching", "max_flow_min_cost", "shortest_path", "solve"]
