"""The integer problem that every kernel solves, and a kernel's answer to it.

Minimise sum(cost * flow) with 0 <= flow <= min(capacity, ceiling), and outflow - inflow = supply
at each node. The reduced cost of an arc is cost - potential[tail] + potential[head].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Nodes = NDArray[np.int32]
Integers = NDArray[np.int64]

UNBOUNDED = 2**63 - 1
# A simplex potential is one artificial arc (a little over a path) plus a path, and a reduced cost
# is two potentials plus an arc: five paths in all, and 5 * 2**60 fits in 63 bits.
MAX_PATH_COST = 2**60
# A flow and the amount added to it are each at most this, so their sum fits in 63 bits.
MAX_FLOW = 2**62 - 1
# Both ends of every arc, and an artificial arc for every node, are numbered in 31 bits.
MAX_SIZE = 2**29


class Problem(NamedTuple):
    """Contiguous arrays, possibly the caller's own and read-only. Supplies sum to zero.

    With convex costs, arc e is made of the pieces first_piece[e]:first_piece[e + 1], at least one,
    in order of slope; `cost` and `capacity` then hold the slope and the length of each piece.
    """

    tail: Nodes
    head: Nodes
    cost: Integers
    capacity: Integers
    supply: Integers
    ceiling: int
    """Stands in for any larger capacity. It and the total positive supply are at most MAX_FLOW.
    Some optimal flow stays below it on every arc, so prices also prove the uncapped problem."""
    path_cost: int
    """No simple path, with arcs taken in either direction, has a larger absolute cost, and nor has
    any one arc. At most MAX_PATH_COST."""
    first_piece: Integers | None = None


class Start(NamedTuple):
    """A guess to start from. It need not be feasible, or even within the bounds."""

    flow: Integers
    potential: Integers


class Answer(NamedTuple):
    """A flow for each arc and a potential for each node, not yet checked.

    Potentials are at most 2 * MAX_PATH_COST + 1 in magnitude. Where the problem is not feasible
    the arrays mean nothing.
    """

    feasible: bool
    flow: Integers
    potential: Integers
    finisher: str | None
