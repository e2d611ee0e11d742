"""What a caller builds and gets back: networks, convex costs, solutions and plans."""

from .convex import ConvexCosts
from .network import Network
from .piecewise import PiecewiseLinear, interpolate
from .plan import Plan
from .solution import Solution, Stats, Status

__all__ = [
    "ConvexCosts",
    "Network",
    "PiecewiseLinear",
    "Plan",
    "Solution",
    "Stats",
    "Status",
    "interpolate",
]
