"""A smaller problem with the same optima, and the way back from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_PATH_COST, Integers, Problem

from .range_sums import within


class Reduction(NamedTuple):
    problem: Problem
    """Linear, and feasible exactly if the original is. It may have no arcs, or no nodes."""
    postsolve: Callable[[Integers, Integers], tuple[Integers, Integers]]
    """From an optimal flow and potentials of `problem` to those of the original, with a flow for
    each of its pieces."""
    infeasible: bool = False
    """Whether the reduction proved that there is no flow. The other fields then mean nothing."""

    def then(self, second: "Reduction") -> "Reduction":
        """This reduction followed by one of its own problem."""
        back = self.postsolve
        return second._replace(postsolve=lambda *optimum: back(*second.postsolve(*optimum)))


def largest_cost(problem: Problem) -> int | None:
    """The largest size of a cost, or None if it is too large for prices to be restored: each lies
    within one such cost a node of a price that is given."""
    largest = max(int(problem.cost.max(initial=0)), -int(problem.cost.min(initial=0)))
    return largest if largest * (len(problem.supply) - 1) <= 4 * MAX_PATH_COST else None


def within_bounds(potential: Integers, largest: int) -> Integers:
    """Potentials as small as an Answer's. Narrowing a gap between them to the largest cost leaves
    the arcs across it in kilter."""
    if within(potential, 2 * MAX_PATH_COST + 1):
        return potential
    levels, level = np.unique(potential, return_inverse=True)
    gaps = np.minimum(np.diff(levels).view(np.uint64), largest).view(np.int64)
    heights = np.concatenate([[0], gaps.cumsum()])
    return heights[level] - heights[-1] // 2
