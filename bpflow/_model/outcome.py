"""What the steps of a solve hand to each other, in the numbers of the network that each is for."""

from typing import Any, NamedTuple

from .arrays import Numbers
from .solution import Status


class Guess(NamedTuple):
    """A flow and potentials to start from."""

    flow: Numbers
    potential: Numbers


class Outcome(NamedTuple):
    """An answer for a network whose nodes are already split, not yet checked."""

    status: Status
    flow: Any = None
    potential: Any = None
    cut: Numbers | None = None
    """Whether each node is in it."""
    walk: Numbers | None = None
    """The arcs of an unbounded cycle, with ~arc for one that it runs against."""
    value: Any = None
    exact: tuple[Numbers, int] | None = None
    """The potentials as Python integers, and the power of two that is their unit."""
    moved_supplies: bool = False
    """Whether the supplies were taken for rounded, and not met to the letter."""
    free_cycle: bool = False
    """Whether an unbounded cycle was taken to cost nothing, being negative by rounding alone."""
