"""Solve one network after another, each from what the last one left."""

from functools import partial
from typing import Any

import numpy as np

from bpflow._base.problem import Answer, Problem, Start
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Numbers, infinity, is_zero
from bpflow._strategy.reoptimisation import Reoptimiser
from bpflow._strategy.routes import is_small
from bpflow._strategy.run import Run

from .min_cost_flow import cheapest_flow
from .results import concluded, log_problem

# Most networks take one run of a kernel. Floats with forbidding costs take two, and so does the
# account of an infeasible network. Later runs are not worth their memory.
_KEPT_RUNS = 3


class SuccessiveSolves:
    """Arcs and nodes keep their numbers from each network to the next, which may have more."""

    def __init__(self, start: Solution | None = None, *, eager: bool, **options: Any) -> None:
        """`options` are those of Run, and `eager` that of Reoptimiser."""
        Run(**options)
        self.options, self.start, self._eager = options, start, eager
        self._kept: dict[tuple[bool, int], Reoptimiser] = {}
        self._scale: float | None = None
        """That of the last network with an optimum."""

    def solve(self, net: Network) -> Solution:
        run = _ResumingRun(self._kept, self._eager, self.options)
        if run.watch.logging:
            log_problem("minimum-cost flow", net)
        scale = _scale(net)
        resumes = scale == self._scale and run.method == "auto" and _keeps_its_layout(net)
        start = None if resumes or self.start is None else _padded(self.start, net)
        sol = concluded(net, cheapest_flow(net, run, start), run.watch)
        if sol.status is Status.OPTIMAL:
            self.start, self._scale = _padded(sol, net), scale
        return sol


class _ResumingRun(Run):
    """Hands each integer problem to the reoptimiser that had its place in the last solve."""

    def __init__(
        self, kept: dict[tuple[bool, int], Reoptimiser], eager: bool, options: dict[str, Any]
    ) -> None:
        super().__init__(**options)
        self._kept, self._eager, self._runs = kept, eager, 0

    def optimise(
        self, problem: Problem, start: Start | None = None, *, aside: bool = False
    ) -> Answer:
        afresh = partial(super().optimise, aside=aside)
        place, self._runs = (aside, self._runs), self._runs + 1
        if self.method != "auto" or is_small(len(problem.cost), 0) or self._runs > _KEPT_RUNS:
            return afresh(problem, start)
        is_first = self._runs == 1
        if place not in self._kept:
            self._kept[place] = Reoptimiser(eager=self._eager and is_first)
        answer = self._kept[place].optimise(problem, start, afresh, self.watch, is_stale=is_first)
        if not (aside and self._has_paid_costs):
            self.finisher, self._has_paid_costs = answer.finisher, not aside
        self.watch.enter("check")
        return answer


def _scale(net: Network) -> float:
    """The largest float cost, which sets the unit of the kernels' costs; or else 0."""
    slope = net._arrays.slope
    return float(max(slope.max(), -slope.min())) if slope.dtype.kind == "f" else 0


def _keeps_its_layout(net: Network) -> bool:
    """Whether the kernels' arcs are the network's own. Where they are not, an edit may renumber
    them, and only the last solution can then be carried over."""
    arrays = net._arrays
    if net.surplus or arrays.node_capacity is not None or arrays.first_piece is not None:
        return False
    return is_zero(arrays.lower) or bool(arrays.lower.min() > -infinity(arrays.lower))


def _padded(sol: Solution, net: Network) -> Solution:
    """A solution with zeros for the arcs and the nodes that a network has gained since.

    Floats are copied, since the caller may write what is no number into the original.
    """

    def padded(values: Numbers | None, size: int) -> Numbers | None:
        if values is None:
            return None
        values = np.asarray(values)
        if len(values) == size and values.dtype.kind != "f":
            return values
        return np.concatenate([values, np.zeros(size - len(values), values.dtype)])

    return Solution(
        status=Status.LIMIT,
        flow=padded(sol.flow, net.num_arcs),
        potential=padded(sol.potential, net.num_nodes),
        node_price=padded(sol.node_price, net.num_nodes),
    )
