"""Working capacities, which keep exact messages short on arcs that are far wider than their flow.

A message can have a piece for every unit of its arc's capacity, and on unbounded arcs it soon does.
So BP runs on a network with less capacity, and gets more wherever it seems to need it. Its flows
are judged against the true capacities, so a limit can delay an answer but never change it.
"""

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

_LEAST = 16
_CROWDED_GROWTH = 4
_GENERAL_GROWTH = 1.5


class WorkingCapacities:
    """A working capacity for each arc. They only ever grow."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self._ceiling = problem.ceiling
        capacity = np.minimum(problem.capacity, problem.ceiling).astype(float)
        if problem.first_piece is not None and len(capacity):
            capacity = np.add.reduceat(capacity, problem.first_piece[:-1]).clip(max=problem.ceiling)
        self._capacity = capacity
        watch.check()
        amount = np.abs(problem.supply).astype(float)
        amount += _LEAST
        self._limit = amount.take(problem.tail)
        watch.check()
        np.maximum(self._limit, amount.take(problem.head), out=self._limit)

    def values(self) -> Integers:
        """The limits, with the problem's ceiling on the arcs that they no longer narrow."""
        return np.where(
            self._narrowed(), self._limit.clip(max=2.0**62).astype(np.int64), self._ceiling
        )

    def widen(self, flow: Integers, *, everywhere: bool) -> bool:
        """Raise the limits that `flow` comes near, or all of them; say if any rose."""
        narrowed = self._narrowed()
        crowded = narrowed & (flow > self._limit / 2)
        self._limit[crowded] *= _CROWDED_GROWTH
        if everywhere:
            self._limit[narrowed] *= _GENERAL_GROWTH
        return bool((narrowed if everywhere else crowded).any())

    def _narrowed(self) -> NDArray[np.bool_]:
        return 2 * self._limit < self._capacity
