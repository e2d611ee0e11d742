"""The FPRAS of Section 8: isolation (Algorithm 3) inside decimation (Algorithm 4)."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from math import floor, inf, log2
from numbers import Real
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers, Problem
from bpflow._base.watch import Stopped, Watch
from bpflow._bp.dual_bound import Bound, allowed_gap, dual_bound
from bpflow._bp.perturbation import Infeasible, Search
from bpflow._bp.residual_network import Residual
from bpflow._model import Network, Solution, Status
from bpflow._presolve.presolved import Presolved, presolve
from bpflow._strategy.run import Run
from bpflow._verify import check, flow_cost

from .min_cost_flow import check_network, solve


def fpras(
    net: Network,
    epsilon: float,
    seed: int = 0,
    *,
    full_decimation: bool = False,
    time_limit: float | None = None,
    callback: Callable[[Any], object] | None = None,
) -> Solution:
    """A flow from BP alone whose cost is at most 1 + epsilon times the optimum, ties or no ties.

    `lower_bound` and the potentials prove it, and `verify` checks them. The status is
    `approximate`, or `optimal` if the bound meets the cost. With negative costs the promise reads
    cost - optimum <= epsilon * |optimum|. The run stops at the first flow that is proven, unless
    `full_decimation` asks for Algorithm 4 as printed: a new perturbation for each arc it fixes.

    A network without an optimum gets the answer of `solve`. One with fractions, or too large for
    64 bits, is solved exactly by `solve(method="bp")`. `time_limit` and `callback` are as there;
    at a limit, the cheapest feasible flow so far, if any, is returned.

    >>> net = Network([0, 1, 0], [1, 2, 2], [10**9, 10**9, 2 * 10**9 - 1], 1, supply=[1, 0, -1])
    >>> sol = fpras(net, 0.01)
    >>> sol.cost <= 1.01 * sol.lower_bound
    True
    """
    run = Run("bp", time_limit=time_limit, seed=seed, callback=callback)
    check_network(net)
    if not (isinstance(epsilon, Real) and 0 < float(epsilon) < inf):
        raise InputError(f"epsilon is {epsilon!r}, but must be a finite number above 0")

    def hand_over(**options: Any) -> Solution:
        left = time_limit and max(time_limit - sum(run.watch.lap().values()), 0)
        sol = solve(net, time_limit=left, seed=seed, callback=callback, **options)
        return replace(sol, lower_bound=sol.cost) if sol.status is Status.OPTIMAL else sol

    scheme = None
    try:
        try:
            presolved = presolve(net, run.watch)
        except InputError:
            if full_decimation:
                raise
            return hand_over(method="bp", sweeps=UNBOUNDED)
        if not presolved.balanced or (
            presolved.may_be_unbounded and _endless_gain(presolved, run.watch)
        ):
            return hand_over()
        scheme = _Scheme(presolved, float(epsilon), run)
        sol = scheme.decimate_fully() if full_decimation else scheme.stop_early()
        run.watch.enter("check")
        check(net, sol, run.watch)
    except Infeasible:
        return hand_over()
    except Stopped as reason:
        found = {} if scheme is None else scheme.incumbent()
        sol = Solution(status=Status.LIMIT, message=str(reason), **found)
    return replace(sol, stats=run.stats())


class _Scheme:
    """One run: a stream of feasible flows from BP, and the best flow and bound seen in it."""

    def __init__(self, presolved: Presolved, epsilon: float, run: Run) -> None:
        self.presolved, self.problem, self.watch = presolved, presolved.problem, run.watch
        # A hair less, so that the promise also holds when it is checked in floating point.
        self.epsilon = Fraction(epsilon) * (1 - Fraction(1, 2**40))
        self.rng = np.random.default_rng(run.seed)
        self.best: tuple[int, Integers] | None = None
        self.bound: Bound | None = None
        self.watch.enter("sweeps")
        # Coarse noise settles soonest, and a dual bound will say if it was too coarse.
        sizes = np.abs(self.problem.cost[self.problem.cost != 0])
        typical = float(np.median(sizes)) if len(sizes) else 1.0
        level = floor(log2(typical) + log2(min(epsilon, 1))) - 1
        self.search = Search(self.problem, self.watch, self.rng, level=level)

    def stop_early(self) -> Solution:
        for flow in self._flows(self._decimate(one_by_one=False)):
            self._consider(flow)
            if self.best is not None and (sol := self._proven(*self.best)):
                return sol
        raise AssertionError("the flows never end")

    def decimate_fully(self) -> Solution:
        decimated = deque(self._decimate(one_by_one=True), maxlen=1)
        cost = self._cost(decimated[0])
        for flow in self._flows(iter(decimated)):
            self._consider(flow)
            assert self.best is not None
            if sol := self._proven(cost, decimated[0]):
                return sol
            # Theorem 8.7 needs costs of 0 or more. Without them its flow may really fall short.
            if self.bound is not None and self.bound.value == self.best[0]:
                sol = self._proven(*self.best)
                assert sol is not None
                return replace(sol, message=f"decimation fell short; refined, {sol.message}")
        raise AssertionError("the flows never end")

    def incumbent(self) -> dict[str, Any]:
        """The fields of a Solution for the best flow so far."""
        if self.best is None:
            return {}
        return {"cost": self.best[0], "flow": self.presolved.postsolve_flow(self.best[1])}

    def _flows(self, first: Iterator[Integers]) -> Iterator[Integers]:
        """`first`, and then flows with no arc fixed, which in the end prove the optimum itself."""
        yield from first
        # Prices are handed on in whole units, which is many grains out at a level far below 0.
        level, prices = max(self.search.level, -3), self.search.prices()
        self.search = Search(self.problem, self.watch, self.rng, level=level, potential=prices)
        yield from self.search.refine()

    def _decimate(self, *, one_by_one: bool) -> Iterator[Integers]:
        """Algorithm 4: solve under a perturbation, fix the dearest arc, and go on with the rest.

        While the largest cost stays within a factor of two the grain may stay too, and the flow in
        hand is still optimal for its perturbation. So all those arcs can be fixed at once.
        """
        search, size = self.search, np.abs(self.problem.cost)
        if self.problem.first_piece is not None and len(size):
            size = np.maximum.reduceat(size, self.problem.first_piece[:-1])
        # The paper's t is c_max * epsilon / (4 m n). Half of that leaves room for reinforcement.
        share = min(log2(self.epsilon), 0) - log2(8 * len(size) * len(self.problem.supply) or 1)
        while True:
            largest = int(size.max(initial=0))
            yield from search.descend(floor(log2(largest or 1) + share))
            dearest = np.flatnonzero(size >= (largest if one_by_one else largest // 2))
            dearest = dearest[:1] if one_by_one else dearest
            search.fix(dearest)
            size[dearest] = -1
            if search.fixed.all():
                return

    def _cost(self, flow: Integers) -> int:
        return int(
            flow_cost(self.presolved.network, self.presolved.postsolve_flow(flow), self.watch)
        )

    def _consider(self, flow: Integers) -> None:
        cost = self._cost(flow)
        if self.best is None or cost < self.best[0]:
            self.best = cost, flow
        bound = dual_bound(self.presolved, self.search, flow, cost, allowed_gap(cost, self.epsilon))
        if bound is not None and (self.bound is None or bound.value > self.bound.value):
            self.bound = bound

    def _proven(self, cost: int, flow: Integers) -> Solution | None:
        """The flow as a Solution, if the best bound is close enough."""
        if self.bound is None or cost - self.bound.value > allowed_gap(cost, self.epsilon):
            return None
        least, potential = self.bound
        return Solution(
            status=Status.OPTIMAL if cost == least else Status.APPROXIMATE,
            message="the flow is optimal, and the potentials prove it"
            if cost == least
            else f"the potentials prove that the cost is at most {cost - least} above the optimum",
            flow=self.presolved.postsolve_flow(flow),
            cost=cost,
            lower_bound=least,
            potential=self.presolved.postsolve_potential(potential),
            node_price=self.presolved.postsolve_node_price(potential),
        )


def _endless_gain(presolved: Presolved, watch: Watch) -> bool:
    """Whether the pieces with no capacity form a cycle of negative cost."""
    pieces, problem = presolved.standard.parallel(), presolved.problem
    endless = np.flatnonzero(problem.capacity == UNBOUNDED)
    tail, head, cost = pieces.tail[endless], pieces.head[endless], problem.cost[endless]
    watch.check()
    only = Problem(tail, head, cost, problem.capacity[endless], *problem[4:7])
    residual = Residual(only, watch)
    residual.load(np.zeros(len(cost), np.int64), cost)
    return residual.potentials(np.zeros(len(problem.supply), np.int64)) is None
