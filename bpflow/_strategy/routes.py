"""Which stages run on a problem, and in what order.

Each stage but the last may give up, judging by its own count of work. The last is the big-M
simplex, which always ends.
"""

from math import frexp

import numpy as np

from bpflow._base.problem import Answer, Integers, Problem, Start
from bpflow._base.threads import thread_count
from bpflow._base.watch import Watch
from bpflow._bp.auction import Auction
from bpflow._bp.sweep import Sweeper
from bpflow._flow import cost_scaling, network_simplex, shortest_paths
from bpflow._presolve import convex_arcs

from . import structure, thresholds
from .arc_statistics import prices_fit
from .sweep_count import Estimate, sweep_while_it_pays

_PATIENCE = {
    Estimate.GOOD: thresholds.PATIENCE_GOOD,
    Estimate.DOUBTFUL: thresholds.PATIENCE_DOUBTFUL,
    Estimate.USELESS: thresholds.PATIENCE_COLD,
}
_OUTCOME = {True: "optimal", False: "infeasible", None: "abandoned: too slow, or past its range"}

WORTH_CHOOSING = thresholds.SMALL_ARCS


def optimise(
    problem: Problem,
    watch: Watch,
    *,
    sweeps: int | None = None,
    threads: int | None = None,
    start: Start | None = None,
) -> Answer:
    """Solve a bounded problem exactly. A `start` takes the place of the sweeps."""
    if start is not None:
        start = start._replace(flow=convex_arcs.to_pieces(problem, start.flow))
    if len(problem.cost) < thresholds.SMALL_ARCS and start is None and not sweeps:
        answer = _by_big_m(convex_arcs.as_parallel_arcs(problem), watch)
    elif not sweeps and (special := _by_structure(problem, start, sweeps is None, watch)):
        answer = special
    else:
        if start or not len(problem.cost):
            start, verdict = _own(problem, start), Estimate.GOOD
        elif sweeps != 0:
            start, verdict = _sweep(problem, sweeps, threads, watch)
        else:
            near = structure.looks_like_assignment(problem) or structure.is_expander(problem, watch)
            verdict = Estimate.GOOD if near else Estimate.USELESS
        answer = _by_simplex(convex_arcs.as_parallel_arcs(problem), start, verdict, watch)
    if problem.first_piece is None:
        return answer
    return answer._replace(flow=convex_arcs.from_pieces(problem, answer.flow))


def _nothing(problem: Problem) -> Start:
    return Start(np.zeros(len(problem.cost), np.int64), np.zeros(len(problem.supply), np.int64))


def _own(problem: Problem, start: Start | None) -> Start:
    """Arrays that a finisher may write to."""
    return Start(start.flow.copy(), start.potential.copy()) if start else _nothing(problem)


def _by_structure(
    problem: Problem, start: Start | None, messages: bool, watch: Watch
) -> Answer | None:
    """The answer of a method made for this kind of problem, if there is one and it gets through."""
    if len(problem.cost) < thresholds.SMALL_ARCS:
        return None
    if structure.mostly_free(problem):
        return None if start else _by_scaling(convex_arcs.as_parallel_arcs(problem), watch)
    if messages and structure.looks_like_assignment(problem):
        # Once costs have moved, bidding afresh is quicker than mending the old matching.
        return None if start and prices_fit(problem, *start) else _by_auction(problem, watch)
    if structure.suits_paths(problem):
        return (start and _by_paths(problem, start, watch)) or _by_paths(problem, None, watch)
    return None


def _by_paths(problem: Problem, start: Start | None, watch: Watch) -> Answer | None:
    watch.enter("finish")
    flow, potential = _own(problem, start)
    watch.begin("shortest paths")
    feasible = shortest_paths.finish(problem, flow, potential, bool(start), watch)
    watch.end(_OUTCOME[feasible])
    return None if feasible is None else Answer(feasible, flow, potential, "shortest paths")


def _by_auction(problem: Problem, watch: Watch) -> Answer | None:
    watch.enter("auction")
    watch.begin("auction")
    # Every row pays for one arc, so only the costs above the cheapest tell arcs apart.
    costs = structure.sample(problem.cost)
    auction = Auction(problem, costs.min(), structure.typical_cost(costs - costs.min()), watch)
    matched = auction.match(problem.tail, problem.head, problem.capacity)
    watch.end("every row is matched" if matched else "abandoned: no perfect matching was found")
    if not matched:
        return None
    watch.enter("finish")
    watch.begin("price correction")
    start = _nothing(problem)
    proven = auction.estimate(*start)
    watch.end(_OUTCOME[proven or None])
    if proven:
        return Answer(True, *start, "price correction")
    del auction
    return _by_simplex(problem, start, Estimate.GOOD, watch)


def _sweep(
    problem: Problem, sweeps: int | None, threads: int | None, watch: Watch
) -> tuple[Start | None, Estimate]:
    """BP's estimate, unless it is of no use, and how good it looks."""
    watch.enter("sweeps")
    watch.begin("BP sweeps")
    typical = structure.typical_cost(problem.cost)
    threads = thread_count(threads) if len(problem.tail) >= thresholds.THREADED_ARCS else 1
    sweeper = Sweeper(problem, typical, structure.suits_filling(problem, watch), threads, watch)
    verdict = Estimate.GOOD if sweeps else sweep_while_it_pays(sweeper, problem, watch)
    if verdict is Estimate.USELESS:
        watch.end(verdict.value)
        return None, verdict
    for _ in range(sweeps or 0):
        sweeper.sweep()
        watch.swept()
    start = _nothing(problem)
    sweeper.estimate(*start)
    watch.end("the number of sweeps was given" if sweeps else verdict.value)
    return start, verdict


def _by_simplex(problem: Problem, start: Start | None, verdict: Estimate, watch: Watch) -> Answer:
    """The simplex, from `start` if there is one, helped by cost scaling if its pivots grow long."""
    watch.enter("finish")
    step = 1 + structure.typical_cost(problem.cost) // (
        thresholds.WARM_STEP if start else thresholds.COLD_STEP
    )
    flow, potential = start or _nothing(problem)
    feasible = _pivot(problem, flow, potential, step, _PATIENCE[verdict], watch)
    if feasible is not None:
        return Answer(feasible, flow, potential, "simplex")
    del flow, potential
    if start:  # A poor start can be worse than none, and a short try shows that.
        return _by_simplex(problem, None, Estimate.USELESS, watch)
    return _by_scaling(problem, watch) or _by_big_m(problem, watch)


def _by_scaling(problem: Problem, watch: Watch) -> Answer | None:
    """Phases of cost scaling, until the simplex can finish in about the time of one."""
    watch.enter("finish")
    flow, potential = _nothing(problem)
    first = frexp(structure.mean_cost(problem))[1] - 2
    phases = [first - thresholds.PHASE_BITS * phase for phase in range(thresholds.PHASES)]
    for bits in phases:
        watch.begin("cost scaling")
        work = cost_scaling.refine(problem, bits, flow, potential, watch)
        watch.end(_OUTCOME[None] if work is None else f"within 2**{bits} an arc of optimal")
        if work is None and bits == first:
            return None
        last = work is None or bits == phases[-1]
        patience = np.inf if last else thresholds.PATIENCE_AFTER_PHASE
        patience += 2 * (work or 0) / (len(flow) + len(potential))
        feasible = _pivot(problem, flow, potential, 1 << max(0, bits), patience, watch)
        if feasible is not None:
            return Answer(feasible, flow, potential, "cost scaling, then simplex")
        if last:
            break
    return None


def _by_big_m(problem: Problem, watch: Watch) -> Answer:
    watch.enter("finish")
    watch.begin("big-M simplex")
    answer = Answer._make((*network_simplex.solve(problem, watch), "simplex"))
    watch.end(_OUTCOME[answer.feasible])
    return answer


def _pivot(
    problem: Problem, flow: Integers, potential: Integers, step: int, patience: float, watch: Watch
) -> bool | None:
    watch.begin("simplex")
    feasible = network_simplex.finish(problem, flow, potential, step, patience, watch)
    watch.end(_OUTCOME[feasible])
    return feasible
