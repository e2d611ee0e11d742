"""Routes for cost matrices written as arcs, many sources with few sinks, and many arcs a node."""

from typing import NamedTuple

import numpy as np

from bpflow._base.problem import Answer, Integers, Nodes, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow import leaf_simplex
from bpflow._presolve import arc_passes
from bpflow._presolve.two_sided import Marks, merge_sources, mirrored, reverse_arcs

from . import thresholds
from .arcs_as_matrix import EXACT_IN_DOUBLES, by_matrix_kernels, is_two_sided
from .sifting import Optimise, by_sifting
from .structure import Degrees, is_assignment, typical_cost

_OUTCOME = {True: "optimal", False: "infeasible", None: "abandoned: too slow, or past its range"}


def by_bipartite_structure(
    problem: Problem, degrees: Degrees, watch: Watch, optimise: Optimise
) -> Answer | None:
    """Solve a linear problem that has one of these structures, or else return None.

    `optimise(problem, start)` solves the lists of sifting, and finishes a run that gives up.
    It must not come back here.
    """
    if len(problem.tail) < thresholds.BIPARTITE_ARCS:
        return None
    (leaving, entering), side = degrees, _larger_side(*degrees)
    arcs, few = len(problem.tail), side.sources >= thresholds.SOURCES_PER_SINK * side.sinks
    if problem.path_cost > EXACT_IN_DOUBLES and (few or is_two_sided(leaving, entering)):
        answer = _from_rounded_costs(problem, degrees, watch, optimise)
        if answer:
            return answer
    if problem.path_cost > leaf_simplex.MAX_PATH_COST:
        return None
    answer = None
    if not (few and arcs < thresholds.NARROW_MATRIX * side.sources):
        answer = by_matrix_kernels(problem, leaving, entering, watch)
    if few and not answer:
        answer = _by_leaf_simplex(problem, side, watch, optimise)
    return answer or by_sifting(problem, watch, optimise)


def from_earlier_optimum(
    problem: Problem, degrees: Degrees, start: Start, watch: Watch
) -> Answer | None:
    """The leaf simplex, with the optimum of a like problem in place of the coarse one."""
    if problem.path_cost > leaf_simplex.MAX_PATH_COST:
        return None
    most = 32 * problem.path_cost
    start = Start(start.flow, start.potential.clip(-most, most))
    return _by_leaf_simplex(problem, _larger_side(*degrees), watch, None, start)


def _from_rounded_costs(
    problem: Problem, degrees: Degrees, watch: Watch, optimise: Optimise
) -> Answer | None:
    """Costs made from floats are too wide for these kernels, whose answer for the leading digits
    is then a start for the simplex. The auction rounds an assignment's costs by itself."""
    shift = (2 * problem.path_cost // EXACT_IN_DOUBLES).bit_length()
    if typical_cost(problem.cost) >> shift < len(problem.supply) or is_assignment(problem):
        return None
    # Rounding up makes no cycle negative.
    cost = problem.cost + ((1 << shift) - 1)
    cost >>= shift
    path_cost = (problem.path_cost >> shift) + len(problem.supply)
    rounded = problem._replace(cost=cost, path_cost=path_cost)
    answer = by_bipartite_structure(rounded, degrees, watch, optimise)
    if not (answer and answer.feasible):
        return answer
    del rounded, cost
    watch.reject("the costs were rounded, so it is only a start")
    middle = np.partition(answer.potential, len(answer.potential) // 2)[len(answer.potential) // 2]
    potential = (answer.potential - middle).clip(-path_cost, path_cost) << shift
    return optimise(problem, Start(answer.flow, potential))


class _Side(NamedTuple):
    """The nodes with at most one arc in and more out, in the problem or (sign -1) its mirror."""

    sign: int
    source: Marks
    entering: Nodes
    sources: int
    sinks: int


def _side(sign: int, leaving: Nodes, entering: Nodes) -> _Side:
    source = (entering <= 1) & (leaving > entering)
    sources, sinks = np.count_nonzero(source), np.count_nonzero(~source & (entering > 0))
    return _Side(sign, source, entering, int(sources), int(sinks))


def _larger_side(leaving: Nodes, entering: Nodes) -> _Side:
    return max(_side(1, leaving, entering), _side(-1, entering, leaving), key=lambda s: s.sources)


def _by_leaf_simplex(
    problem: Problem,
    side: _Side,
    watch: Watch,
    optimise: Optimise | None,
    start: Start | None = None,
) -> Answer | None:
    if problem.ceiling > leaf_simplex.MAX_CEILING:
        return None
    sign, source, oriented = side.sign, side.source, problem if side.sign > 0 else mirrored(problem)
    limits = arc_passes.arcs_at(oriented.head, source & (side.entering == 1), watch)
    source[oriented.tail[limits]] = False
    if 2 * np.count_nonzero(source) < side.sources:  # They feed each other, as in a tree.
        return None
    turned = reverse_arcs(oriented, limits, leaf_simplex.MAX_CEILING)
    if turned is None:
        return None
    watch.enter("finish")
    source &= turned.part.supply >= 0
    oriented = turned.apply(oriented)
    if start:
        start = Start(np.where(source[oriented.tail], 0, start.flow), sign * start.potential)
    feasible, flow, potential = from_cheapest_sinks(oriented, source, "leaf simplex", watch, start)
    flow, potential = turned.postsolve(flow), sign * potential
    if feasible is None:
        return optimise(problem, Start(flow, potential)) if optimise else None
    return Answer(feasible, flow, potential, "simplex")


def from_cheapest_sinks(
    problem: Problem, source: Marks, method: str, watch: Watch, start: Start | None = None
) -> tuple[bool | None, Integers, Integers]:
    """Send each source's supply where it looks cheapest, and let the simplex mend the rest.

    It works in the arrays of `start`, which has the sinks' prices and the flows between them.
    """
    flow, potential = start or _coarse_start(problem, source, watch)
    watch.begin(method)
    best, value = arc_passes.two_cheapest(problem, potential, watch)
    sources = np.flatnonzero(source & (best[:, 0] >= 0))
    flow[best[sources, 0]], potential[sources] = problem.supply[sources], value[sources, 0]
    divided = np.zeros(len(source), bool)
    divided[sources] = problem.capacity[best[sources, 0]] < problem.supply[sources]
    arcs = arc_passes.arcs_at(problem.tail, divided, watch)
    arcs = arcs[np.argsort(problem.tail[arcs], kind="stable")]
    arc_passes.fill_cheapest(problem, arcs, flow, potential, watch)
    # Prices first move by what a typical source would lose by its second choice.
    sources = np.flatnonzero(source & (best[:, 1] >= 0) & (value[:, 1] > value[:, 0]))
    margins = value[sources, 1] - value[sources, 0]
    step = int(np.partition(margins, len(margins) // 2)[len(margins) // 2]) if len(margins) else 1
    del best, value, arcs
    # A source whose one arc is full would make every pivot through it degenerate.
    problem = problem._replace(capacity=arc_passes.loosened(problem, source, watch))
    budget = thresholds.PATIENCE_LEAVES * (len(flow) + len(potential))
    feasible = leaf_simplex.finish(problem, flow, potential, step, budget, watch)
    watch.end(_OUTCOME[feasible])
    return feasible, flow, potential


def _coarse_start(problem: Problem, source: Marks, watch: Watch) -> Start:
    """The sinks' prices, and the flows between them, in a problem of fewer sources; or zeros."""
    start = Start(np.zeros(len(problem.tail), np.int64), np.zeros(len(source), np.int64))
    sources = np.flatnonzero(source)
    if len(sources) < max(
        thresholds.FEWEST_MERGED, thresholds.MERGED_SOURCES * (len(source) - len(sources))
    ):
        return start
    # Like sources have the same two cheapest sinks, and as much to lose by the second.
    best, value = arc_passes.two_cheapest(problem, start.potential, watch)
    first, second = problem.head[best[sources]].T
    margin = value[sources, 1].astype(float) - value[sources, 0]
    margin[best[sources, 1] < 0] = 0
    order = np.argsort(first * float(len(source)) + second + margin / (2 * margin.max() + 1))
    del best, value
    merged = merge_sources(
        problem, source, sources[order], first[order], thresholds.MERGED_SOURCES, watch
    )
    if 2 * len(merged.problem.supply) > len(source):
        return start
    feasible, flow, prices = from_cheapest_sinks(
        merged.problem, source[merged.nodes], "coarse prices", watch
    )
    if feasible:
        between_sinks = ~source[problem.tail[merged.arcs]]
        start.flow[merged.arcs[between_sinks]] = flow[between_sinks]
        start.potential[merged.nodes] = prices
    return start
