"""The FPRAS: isolation (Algorithm 3) inside decimation (Algorithm 4), stopped by a dual bound.

Model: a Problem, and a flow wanted with cost - optimum <= epsilon * |optimum|.
Invariant: the incumbent is feasible and the bound is a value of the Lagrangian dual, so the optimum
lies between them whatever BP does.
Method: Gamarnik, Shah and Wei, "Belief propagation for min-cost network flow: convergence and
correctness", Operations Research 60 (2012), Section 8. The search that stands in for its fixed
number of rounds is not analysed, so the answer rests on the bound and not on Theorem 8.7.
"""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from math import floor, log2
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import UNBOUNDED, Integers, Problem
from bpflow._base.watch import Watch

from .dual_bound import Bound, dual_bound
from .perturbation import Search
from .residual_network import Residual


class Incumbent(NamedTuple):
    cost: int
    flow: Integers


class Scheme:
    """One run: a stream of feasible flows from BP, and the best flow and bound seen in it."""

    def __init__(
        self,
        problem: Problem,
        objective: Callable[[Integers], int],
        epsilon: float,
        seed: int,
        watch: Watch,
    ) -> None:
        """`objective` is the cost of a flow with the constant term, on which a ratio depends."""
        self.problem, self.objective, self.watch = problem, objective, watch
        self.constant = objective(np.zeros(len(problem.tail), np.int64))
        # A hair less, so that the promise also holds when it is checked in floating point.
        self.epsilon = Fraction(epsilon) * (1 - Fraction(1, 2**40))
        self.rng = np.random.default_rng(seed)
        self.best: Incumbent | None = None
        self.bound: Bound | None = None
        self.fell_short = False
        """Whether the flow of a full decimation missed the promise, and a later one kept it."""
        # Coarse noise settles soonest, and a dual bound will say if it was too coarse.
        sizes = np.abs(problem.cost[problem.cost != 0])
        typical = float(np.median(sizes)) if len(sizes) else 1.0
        level = floor(log2(typical) + log2(min(epsilon, 1))) - 1
        self.search = Search(problem, watch, self.rng, level=level)

    def stop_early(self) -> tuple[Incumbent, Bound] | None:
        """The first flow that a bound proves, or None if the problem is infeasible."""
        for best, bound in self._improving(self._decimate(one_by_one=False)):
            if self._proves(bound, best.cost):
                return best, bound
        return None

    def decimate_fully(self) -> tuple[Incumbent, Bound] | None:
        """The flow left when every arc is fixed, or None if the problem is infeasible."""
        last = deque(self._decimate(one_by_one=True), maxlen=1)
        if not last:
            return None
        decimated = Incumbent(self.objective(last[0]), last[0])
        for best, bound in self._improving(iter(last)):
            if self._proves(bound, decimated.cost):
                return decimated, bound
            # Theorem 8.7 needs costs of 0 or more. Without them its flow may really fall short.
            if bound.value == best.cost:
                self.fell_short = True
                return best, bound
        return None

    def _improving(self, first: Iterator[Integers]) -> Iterator[tuple[Incumbent, Bound]]:
        """The best flow and the best bound after each flow, once there is a bound."""
        for flow in self._flows(first):
            cost = self.objective(flow)
            if self.best is None or cost < self.best.cost:
                self.best = Incumbent(cost, flow)
            bound = dual_bound(self.search, flow, self._allowed_gap(cost), self.constant)
            if bound is not None and (self.bound is None or bound.value > self.bound.value):
                self.bound = bound
            if self.bound is not None:
                yield self.best, self.bound

    def _flows(self, first: Iterator[Integers]) -> Iterator[Integers]:
        """`first`, and then flows with no arc fixed, which in the end prove the optimum itself."""
        yield from first
        if self.search.infeasible:
            return
        # Prices are handed on in whole units, which are many times t at a level far below 0.
        level, prices = max(self.search.level, -3), self.search.prices()
        self.search = Search(self.problem, self.watch, self.rng, level=level, potential=prices)
        yield from self.search.refine()

    def _decimate(self, *, one_by_one: bool) -> Iterator[Integers]:
        """Algorithm 4: solve under a perturbation, fix the dearest arc, and go on with the rest.

        While the largest cost stays within a factor of two the scale t may stay too, and the flow
        in hand is still optimal for its perturbation. So all those arcs can be fixed at once.
        """
        search, size = self.search, np.abs(self.problem.cost)
        if self.problem.first_piece is not None and len(size):
            size = np.maximum.reduceat(size, self.problem.first_piece[:-1])
        # The paper's t is c_max * epsilon / (4 m n). Half of that allows for reinforcement.
        share = min(log2(self.epsilon), 0) - log2(8 * len(size) * len(self.problem.supply) or 1)
        while True:
            largest = int(size.max(initial=0))
            yield from search.descend(floor(log2(largest or 1) + share))
            if search.infeasible:
                return
            dearest = np.flatnonzero(size >= (largest if one_by_one else largest // 2))
            dearest = dearest[:1] if one_by_one else dearest
            search.fix(dearest)
            size[dearest] = -1
            if search.fixed.all():
                return

    def _allowed_gap(self, cost: int) -> int:
        """How far a bound may be below `cost` for that to be within epsilon * |optimum| of it."""
        return int(cost * self.epsilon / (1 + self.epsilon) if cost > 0 else -cost * self.epsilon)

    def _proves(self, bound: Bound, cost: int) -> bool:
        return cost - bound.value <= self._allowed_gap(cost)


def has_unbounded_cycle(problem: Problem, watch: Watch) -> bool:
    """Whether the uncapacitated arcs of a linear problem form a cycle of negative cost."""
    uncapacitated = np.where(problem.capacity == UNBOUNDED, UNBOUNDED, 0)
    residual = Residual(problem._replace(capacity=uncapacitated), watch)
    residual.load(np.zeros(len(problem.cost), np.int64), problem.cost)
    return residual.potentials(np.zeros(len(problem.supply), np.int64)) is None
