"""Which stages run on a problem, and in what order.

Each stage but the last may give up, judging by its own count of work. The last is a strict simplex,
which always ends.
"""

import numpy as np

from bpflow._problem import Answer, Problem, Start
from bpflow._threads import thread_count
from bpflow._watch import Watch

from . import paths, pieces, scaling, simplex
from .auction import Auction
from .pace import sweep_while_it_pays
from .structure import looks_like_assignment, suits_paths, typical_cost
from .sweep import Sweeper

# Below these counts of arcs, setting a stage or a thread up takes longer than it can save.
_WORTH_CHOOSING = 512
_WORTH_THREADS = 32_768
# Steps an arc that the simplex may spend on long pivots before cost scaling takes over.
_COLD_PATIENCE = 32
_WARM_PATIENCE = 1024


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
        start = Start(pieces.spread(problem, start.flow), start.potential.copy())
    elif not sweeps and len(problem.cost) < _WORTH_CHOOSING:
        watch.enter("finish")
        return _gathered(problem, _strictly(pieces.as_parallel_arcs(problem), watch))
    elif not sweeps and (answer := _by_paths(problem, watch)):
        return answer
    typical = typical_cost(problem.cost)
    if start is None and sweeps is None and looks_like_assignment(problem):
        start, optimal = _bid(problem, typical, watch)
        if start and optimal:
            return Answer(True, *start, "price correction")
    if start is None and sweeps != 0 and len(problem.cost):
        start = _sweep(problem, typical, sweeps, threads, watch)
    watch.enter("finish")
    return _gathered(problem, _finish(pieces.as_parallel_arcs(problem), typical, start, watch))


def _gathered(problem: Problem, answer: Answer) -> Answer:
    if problem.first_piece is None:
        return answer
    return answer._replace(flow=pieces.gather(problem, answer.flow))


def _nothing(problem: Problem) -> Start:
    return Start(np.zeros(len(problem.cost), np.int64), np.zeros(len(problem.supply), np.int64))


def _by_paths(problem: Problem, watch: Watch) -> Answer | None:
    total = int(np.maximum(problem.supply, 0).sum())
    if not suits_paths(problem, total):
        return None
    watch.enter("finish")
    flow, potential = _nothing(problem)
    feasible = paths.finish(problem, total, flow, potential, watch)
    return None if feasible is None else Answer(feasible, flow, potential, "shortest paths")


def _bid(problem: Problem, typical: int, watch: Watch) -> tuple[Start | None, bool]:
    """The auction's matching, if it found one, and whether its prices prove it optimal."""
    watch.enter("auction")
    auction = Auction(problem, typical, watch)
    if not auction.match(problem.tail, problem.head, problem.capacity):
        return None, False
    watch.enter("finish")
    start = _nothing(problem)
    return start, auction.estimate(*start)


def _sweep(
    problem: Problem, typical: int, sweeps: int | None, threads: int | None, watch: Watch
) -> Start | None:
    """BP's estimate, or None where it shows that it will not help."""
    watch.enter("sweeps")
    threads = thread_count(threads) if len(problem.tail) >= _WORTH_THREADS else 1
    sweeper = Sweeper(problem, typical, threads, watch)
    if sweeps is None and not sweep_while_it_pays(sweeper, len(problem.supply), watch):
        return None
    for _ in range(sweeps or 0):
        sweeper.sweep()
        watch.swept()
    start = _nothing(problem)
    sweeper.estimate(*start)
    return start


def _finish(problem: Problem, typical: int, start: Start | None, watch: Watch) -> Answer:
    """The simplex, from `start` if there is one, helped by cost scaling if its pivots grow long."""
    step, patience = (typical // 64, _WARM_PATIENCE) if start else (typical // 16, _COLD_PATIENCE)
    flow, potential = start or _nothing(problem)
    feasible = simplex.finish(problem, flow, potential, step + 1, patience, watch)
    if feasible is not None:
        return Answer(feasible, flow, potential, "simplex")
    flow[:], potential[:] = 0, 0
    error = scaling.approach(problem, typical, flow, potential, watch) if len(flow) else None
    if error is not None:
        feasible = simplex.finish(problem, flow, potential, error, np.inf, watch)
        if feasible is not None:
            return Answer(feasible, flow, potential, "cost scaling, then simplex")
    return _strictly(problem, watch)


def _strictly(problem: Problem, watch: Watch) -> Answer:
    flow, potential = _nothing(problem)
    return Answer(simplex.solve(problem, flow, potential, watch), flow, potential, "simplex")
