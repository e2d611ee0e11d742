"""Problems given as cost matrices: assignment and transport."""

from .api import assignment, transport
from .plan import Plan

__all__ = ["Plan", "assignment", "transport"]
