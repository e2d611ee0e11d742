"""Each method as one step of a route: it gives the exact answer, or None if it gives up.

They take a Problem with linear costs, but for `sweep`, and record their attempts on the watch.
"""

from collections.abc import Callable
from functools import partial
from math import frexp, inf

import numpy as np

from bpflow._base.ahead import Ahead
from bpflow._base.problem import Answer, Problem, Start
from bpflow._base.watch import Watch
from bpflow._bp.auction import Auction
from bpflow._bp.sweep import Sweeper
from bpflow._flow import cost_scaling, network_simplex, shortest_paths
from bpflow._flow.parametric_cuts import ParametricCuts
from bpflow._flow.primal_dual import PrimalDual
from bpflow._presolve.reduction import Reduction
from bpflow._presolve.repricing import with_reduced_costs
from bpflow._presolve.series_parallel import reduce_network

from . import structure, thresholds
from .partitioning import improve_by_parts
from .sweep_count import sweep_while_it_pays

_TOO_SLOW, _TOO_LARGE = "abandoned: too slow", "abandoned: the numbers are too large for it"
_NOT_FOR_SCALING = "abandoned: infeasible, or the numbers are too large or too uneven for it"


def _zeros(problem: Problem) -> Start:
    return Start(np.zeros(len(problem.cost), np.int64), np.zeros(len(problem.supply), np.int64))


def _ended(
    feasible: bool | None, found: Start, finisher: str, watch: Watch, why: str = _TOO_SLOW
) -> Answer | None:
    watch.end(why if feasible is None else "optimal" if feasible else "infeasible")
    return None if feasible is None else Answer(feasible, *found, finisher)


def by_cuts(problem: Problem, ground: int, threads: int, watch: Watch) -> Answer | None:
    """For a problem in which every arc with a cost touches `ground`."""
    watch.begin("minimum cuts")
    found = Start(np.empty(len(problem.cost), np.int64), np.zeros(len(problem.supply), np.int64))
    cuts = ParametricCuts(problem, ground, found.potential, thresholds.BFS_PASSES)
    count = cuts.lay_out(problem.supply, found.flow, watch)
    if count < 0:
        return _ended(None, found, "", watch, _TOO_LARGE)
    prices = np.unique(found.flow[:count]) if count else np.zeros(1, np.int64)
    cuts.set_breakpoints(prices)
    nodes = len(problem.supply)

    def solve(start: int, stop: int, low: int, high: int, threads: int, watch: Watch) -> bool:
        if threads == 1 or low == high or start == stop:
            return cuts.solve(start, stop, low, high, watch)
        middle = (low + high) // 2
        border = cuts.split(start, stop, middle, watch)
        halves = (start, border, low, middle), (border, stop, middle + 1, high)
        small, large = sorted(halves, key=lambda half: half[1] - half[0])
        share = round(threads * (small[1] - small[0]) / (stop - start))
        with Ahead(lambda own: solve(*small, max(share, 1), own), watch, share > 0) as other:
            return solve(*large, threads - share, watch) & other.result()

    if feasible := solve(0, nodes, 0, len(prices) - 1, threads, watch):
        cuts.write_flow(found.flow, watch)
    return _ended(feasible, found, "minimum cuts", watch)


def by_presolve(
    problem: Problem, solve: Callable[[Problem], Answer], watch: Watch
) -> Answer | None:
    is_promising = partial(structure.looks_reducible, watch=watch)
    reduction = reduce_network(problem, watch, thresholds.PRESOLVE_GAIN, is_promising)
    return reduction and _solve_reduced(problem, reduction, solve)


def by_repricing(
    problem: Problem, solve: Callable[[Problem], Answer], watch: Watch
) -> Answer | None:
    if (wide := structure.too_wide_to_fill(problem)) is None:
        return None
    reduction = with_reduced_costs(problem, wide, thresholds.PATIENCE_LABELS, watch)
    return reduction and _solve_reduced(problem, reduction, solve)


def _solve_reduced(
    problem: Problem, reduction: Reduction, solve: Callable[[Problem], Answer]
) -> Answer:
    if reduction.infeasible:
        return Answer(False, *_zeros(problem), "presolve")
    answer = solve(reduction.problem)
    finisher = answer.finisher if len(reduction.problem.cost) else "presolve"
    found = reduction.postsolve(*answer[1:3]) if answer.feasible else _zeros(problem)
    return Answer(answer.feasible, *found, finisher)


def by_shortest_paths(problem: Problem, start: Start | None, watch: Watch) -> Answer | None:
    watch.begin("shortest paths")
    found = Start(start.flow.copy(), start.potential.copy()) if start else _zeros(problem)
    feasible = shortest_paths.finish(problem, *found, bool(start), watch)
    return _ended(feasible, found, "shortest paths", watch)


def by_primal_dual(problem: Problem, watch: Watch) -> Answer | None:
    watch.begin("primal-dual")
    found = _zeros(problem)
    method = PrimalDual(problem, *found, thresholds.BFS_PASSES, watch)
    left = [method.excess]
    while left[-1] and not method.overflowing:
        # A phase each way makes one round, and the pace is that of the last two.
        pace = (left[-5] - left[-1]) / 4 if len(left) >= 5 else inf
        if len(left) + left[-1] / pace > thresholds.MOST_PHASES:
            return _ended(None, found, "", watch)
        if not method.phase(len(left) % 2 == 0):
            return _ended(False, found, "primal-dual", watch)
        left.append(method.excess)
    return _ended(None if method.overflowing else True, found, "primal-dual", watch, _TOO_LARGE)


def by_auction(problem: Problem, watch: Watch) -> Answer | None:
    watch.enter("auction")
    watch.begin("auction")
    # Every row pays for one arc, so only the costs above the cheapest tell arcs apart.
    costs = structure.sample(problem.cost)
    auction = Auction(problem, costs.min(), structure.typical_cost(costs - costs.min()), watch)
    matched = auction.match(problem.tail, problem.head, problem.capacity)
    watch.end("every row is matched" if matched else "abandoned: no perfect matching was found")
    watch.enter("finish")
    if not matched:
        return None
    watch.begin("price correction")
    found = _zeros(problem)
    proven = auction.estimate(*found)
    del auction
    answer = _ended(proven or None, found, "price correction", watch)
    return answer or by_warm_simplex(problem, found, structure.NO_GROUND, watch)


def sweep(
    problem: Problem,
    ground: int,
    sweeps: int | None,
    threads: int,
    watch: Watch,
) -> Start | None:
    """BP's estimate of each piece's flow and of the prices, unless it is of no use."""
    watch.enter("sweeps")
    watch.begin("BP sweeps")
    filling = structure.suits_filling(problem, watch)
    sweeper = Sweeper(problem, structure.typical_cost(problem.cost), filling, threads, watch)
    sweeper.ground = ground
    for _ in range(sweeps or 0):
        sweeper.sweep()
        watch.swept()
    nodes, arcs = len(problem.supply), len(problem.cost)
    sweeper.most_busy = max(thresholds.MOST_DISPUTES * nodes, int(thresholds.MOST_BUSY * arcs))
    found, is_expander = None, structure.expander_test(problem, ground, watch)
    if sweeps or sweep_while_it_pays(sweeper, nodes, arcs, is_expander, watch):
        found = _zeros(problem)
        sweeper.estimate(*found)
    verdict = "the estimate is kept" if found else "abandoned: too slow"
    watch.end(f"{verdict}, with {sweeper.disputed:,} arcs in dispute")
    watch.enter("finish")
    return found


def by_warm_simplex(problem: Problem, start: Start, ground: int, watch: Watch) -> Answer | None:
    """It works in the arrays of `start`."""
    step = structure.warm_step(problem)
    return _pivot(problem, start, step, thresholds.PATIENCE_WARM, ground, "simplex", watch)


def _pivot(
    problem: Problem, start: Start, step: int, patience: float, ground: int, name: str, watch: Watch
) -> Answer | None:
    watch.begin("simplex")
    feasible = network_simplex.finish(problem, *start, step, patience, watch, ground)
    return _ended(feasible, start, name, watch)


def by_cold_simplex(problem: Problem, ground: int, watch: Watch) -> Answer | None:
    """From nothing. A growing penalty is up to twice as quick as big-M, but at a ground it stalls
    in degenerate pivots, and is up to eight times slower."""
    if ground == structure.NO_GROUND:
        step = 1 + structure.typical_cost(problem.cost) // thresholds.COLD_STEP
        return _pivot(
            problem, _zeros(problem), step, thresholds.PATIENCE_COLD, ground, "simplex", watch
        )
    watch.begin("big-M simplex")
    feasible, *found = network_simplex.solve(problem, watch, thresholds.PATIENCE_COLD, ground)
    return _ended(feasible, Start(*found), "simplex", watch)


def by_last_resort(problem: Problem, ground: int, watch: Watch) -> Answer:
    """The same with endless patience."""
    watch.begin("big-M simplex")
    answer = Answer._make((*network_simplex.solve(problem, watch, inf, ground), "simplex"))
    watch.end("optimal" if answer.feasible else "infeasible")
    return answer


def by_cost_scaling(problem: Problem, ground: int, threads: int, watch: Watch) -> Answer | None:
    """Phases of cost scaling, until the simplex can finish in a few times the work of one."""
    first, start = frexp(structure.mean_cost(problem))[1] - 2, _zeros(problem)
    phases = [first - thresholds.PHASE_BITS * phase for phase in range(thresholds.PHASES)]
    for bits in phases:
        watch.begin("cost scaling")
        found = cost_scaling.refine(problem, bits, start, watch)
        watch.end(f"within 2**{bits} an arc of optimal" if found else _NOT_FOR_SCALING)
        if found is None and bits == first:
            break
        start, work = found or (start, inf)
        passes = inf if bits == phases[-1] else work / (len(problem.cost) + len(problem.supply))
        patience = thresholds.PATIENCE_COLD + thresholds.PHASE_PATIENCE * passes
        step, name = 1 << max(0, bits), "cost scaling, then simplex"
        better, optimal = improve_by_parts(problem, start, ground, step, patience, threads, watch)
        if optimal:
            return Answer(True, *better, name)
        if (answer := _pivot(problem, better, step, patience, ground, name, watch)) or not found:
            return answer
        del better
    return None
