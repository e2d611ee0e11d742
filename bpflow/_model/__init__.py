"""What a caller builds and gets back: networks, convex costs and solutions."""

from .convex import ConvexCosts
from .network import Network
from .solution import Solution, Stats, Status

__all__ = ["ConvexCosts", "Network", "Solution", "Stats", "Status"]
