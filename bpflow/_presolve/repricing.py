"""Take the negative costs off the arcs that are too wide to fill, by shortest-path prices.

The duals of difference constraints have many such arcs, as in scheduling, ranking and layout. Most
methods begin by filling negative arcs, and would drown the supplies in flow that has to come back.
"""

import numpy as np

from bpflow._base.problem import MAX_PATH_COST, Integers, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow.label_correcting import proving_prices

from . import arc_passes
from .range_sums import measure
from .reduction import Reduction


def with_reduced_costs(
    problem: Problem, wide: int, patience: float, watch: Watch
) -> Reduction | None:
    """The problem in reduced costs, which are 0 or more on arcs with a capacity of `wide` or more.

    None if those arcs have a negative cycle, after `patience` steps an arc, or if the numbers would
    outgrow a Problem.
    """
    tail, head, cost, capacity, supply = problem[:5]
    watch.begin("label correcting")
    nothing = Start(np.zeros(len(cost), np.int64), np.zeros(len(supply), np.int64))
    open_arcs = problem._replace(capacity=(capacity >= wide).astype(np.int64))
    prices = proving_prices(
        open_arcs, arc_passes.incidence(problem, watch), nothing, patience, watch
    )
    del open_arcs
    if prices is None or problem.path_cost + 2 * int(prices.max()) > MAX_PATH_COST:
        watch.end("abandoned: a negative cycle, too slow, or the numbers are too large for it")
        return None
    watch.end("no wide arc has a negative reduced cost")
    cost = cost - prices[tail]
    cost += prices[head]
    ceiling = min(problem.ceiling, measure(cost, capacity, supply)[1])
    path_cost = problem.path_cost + int(prices.max())

    def postsolve(flow: Integers, potential: Integers) -> tuple[Integers, Integers]:
        return flow, potential + prices

    return Reduction(Problem(tail, head, cost, capacity, supply, ceiling, path_cost), postsolve)
