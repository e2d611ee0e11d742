"""Which methods run on a problem, and in what order.

First come the methods made for one structure, then the general ones. Those that may be slow give up
on their own count of work, which bounds what a wrong choice costs; only a maximum flow and a phase
of cost scaling, which are polynomial, always run to their end. The last method is a big-M simplex
that never gives up. The answer is that of the first method in this order that gets through. A
second thread at most starts the next one early, so the flow never depends on it.
"""

from functools import partial
from typing import NamedTuple

from bpflow._base.ahead import Ahead
from bpflow._base.problem import Answer, Problem, Start
from bpflow._base.threads import thread_count
from bpflow._base.watch import Watch
from bpflow._presolve import convex_arcs

from . import methods, reoptimisation, structure, thresholds
from .arc_statistics import paid_node, prices_fit
from .bipartite_routes import by_bipartite_structure
from .return_arc import by_return_arc
from .structure import NO_GROUND, Degrees


class _Options(NamedTuple):
    sweeps: int | None
    threads: int | None
    reducing: bool = True
    """False within a reduction."""
    repricing: bool = True
    """False once the costs are reduced ones."""


def is_small(arcs: int, sweeps: int | None) -> bool:
    """Whether the plain simplex is done before any other method, or a warm start, is set up."""
    return arcs == 0 or (arcs < thresholds.SMALL_ARCS and not sweeps)


def optimise(
    problem: Problem,
    watch: Watch,
    *,
    sweeps: int | None = None,
    threads: int | None = None,
    start: Start | None = None,
) -> Answer:
    """Solve a bounded problem exactly. A `start` takes the place of the sweeps."""
    watch.enter("finish")
    if problem.first_piece is None:
        return _route(problem, problem, _Options(sweeps, threads), start, watch)
    start = start and Start(convex_arcs.to_pieces(problem, start.flow), start.potential)
    linear = convex_arcs.as_parallel_arcs(problem)
    answer = _route(problem, linear, _Options(sweeps, threads), start, watch)
    return answer._replace(flow=convex_arcs.from_pieces(problem, answer.flow))


def _route(
    convex: Problem, problem: Problem, options: _Options, start: Start | None, watch: Watch
) -> Answer:
    """`problem` has an arc for each piece of `convex`, which only the sweeps take as it is."""
    sweeps, answer = options.sweeps, None
    if is_small(len(problem.cost), sweeps):
        return methods.by_last_resort(problem, NO_GROUND, watch)
    threads = thread_count(options.threads) if len(problem.cost) >= thresholds.THREADED_ARCS else 1
    if not sweeps and (node := paid_node(problem)) != NO_GROUND:
        answer = by_return_arc(problem, watch)
        if start and not answer:
            answer = reoptimisation.from_start(problem, start, watch)
        answer = answer or methods.by_cuts(problem, node, threads, watch)
    if answer:
        return answer
    degrees = structure.degrees(problem, watch)
    if not (sweeps or start) and options.reducing:
        answer = _by_reduction(convex, problem, degrees, options._replace(reducing=False), watch)
    if not (answer or sweeps or start) and options.repricing:
        rest = options._replace(reducing=False, repricing=False)
        answer = methods.by_repricing(problem, lambda p: _route(p, p, rest, None, watch), watch)
    if answer:
        return answer
    ground = structure.ground(problem, degrees.total())
    del degrees
    if start:
        answer = _warm(problem, start, ground, sweeps, watch)
    if not (answer or sweeps):
        answer = _by_structure(problem, ground, sweeps is None, watch)
    return answer or _in_general(convex, problem, ground, sweeps, threads, watch)


def _by_reduction(
    convex: Problem, problem: Problem, degrees: Degrees, options: _Options, watch: Watch
) -> Answer | None:
    """As a matrix, by its few sinks, or after presolve, if the problem allows one of them."""

    def solve(smaller: Problem, start: Start | None = None) -> Answer:
        return _route(smaller, smaller, options, start, watch)

    answer = by_bipartite_structure(problem, degrees, watch, solve) if convex is problem else None
    return answer or methods.by_presolve(problem, solve, watch)


def _warm(
    problem: Problem, start: Start, ground: int, sweeps: int | None, watch: Watch
) -> Answer | None:
    # Once costs have moved, bidding afresh is quicker than mending the old matching.
    if sweeps is None and structure.is_assignment(problem) and not prices_fit(problem, *start):
        return None
    if structure.is_map(problem, ground):
        return methods.by_shortest_paths(problem, start, watch)
    own = Start(start.flow.copy(), start.potential.copy())
    return methods.by_warm_simplex(problem, own, ground, watch)


def _by_structure(problem: Problem, ground: int, messages: bool, watch: Watch) -> Answer | None:
    if messages and structure.is_assignment(problem):
        return methods.by_auction(problem, watch)
    is_map, answer = structure.is_map(problem, ground), None
    if is_map and structure.free_share(problem) < thresholds.PATH_FREE_SHARE:
        answer = methods.by_shortest_paths(problem, None, watch)
    elif is_map or structure.tied_share(problem) > thresholds.TIED_SHARE:
        answer = methods.by_primal_dual(problem, watch)
    return answer


def _in_general(
    convex: Problem, problem: Problem, ground: int, sweeps: int | None, threads: int, watch: Watch
) -> Answer:
    """The simplex after BP, or from nothing while its pivots are short, or after cost scaling."""
    hedged = threads > 1 and sweeps is None and ground != NO_GROUND
    hedged = hedged and len(problem.cost) >= thresholds.HEDGED_DEGREE * len(problem.supply)
    sweepers = threads - hedged if len(convex.tail) >= thresholds.THREADED_SWEEP_ARCS else 1
    with Ahead(partial(methods.by_cold_simplex, problem, ground), watch, hedged) as cold:
        start = sweeps != 0 and methods.sweep(convex, ground, sweeps, sweepers, watch)
        if start:
            cold.cancel()
            if answer := methods.by_warm_simplex(problem, start, ground, watch):
                return answer
            del start
        answer = cold.result() or methods.by_cost_scaling(problem, ground, threads, watch)
    return answer or methods.by_last_resort(problem, ground, watch)
