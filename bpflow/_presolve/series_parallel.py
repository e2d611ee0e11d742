"""Presolve by exact messages: remove the series-parallel parts of a network, and put them back."""

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers, Problem
from bpflow._base.watch import Watch

from .convex_arcs import as_parallel_arcs
from .elimination import Elimination, sparse_shares
from .forced_arcs import without_forced_hubs
from .range_sums import measure
from .reduction import Reduction, largest_cost, within_bounds

# Chains may store this many pieces for each arc, which keeps time and memory linear. A ring of
# 125,000 nodes with two-way links needs about all of them.
PIECES_PER_ARC = 6
SPARE_PIECES = 2**16
# Of the nodes that go, at least this share could go at the start, on all but ladders.
AT_ONCE = 2 / 3
# Streets with dead ends have 0.47 of their nodes at three neighbours or fewer, and lose only 0.1.
LADDER_SHARE = 0.6
# So many arcs a node show nearly every node of a dense network more than three neighbours.
ARCS_TO_DISMISS = 8


def reduce_network(problem: Problem, watch: Watch, least_gain: float) -> Reduction | None:
    """Remove forced hubs, then leaves and chains, each if it touches `least_gain` of the nodes.

    None if neither does, or if the numbers would outgrow a Problem.
    """
    if not len(problem.supply):
        return None
    watch.begin("presolve")
    first = without_forced_hubs(problem, watch, least_gain * len(problem.supply))
    second = _without_leaves_and_chains(first.problem if first else problem, watch, least_gain)
    reduction = first.then(second) if first and second else first or second
    if reduction is None:
        watch.forget()
    else:
        left = f"{len(reduction.problem.supply):,} nodes and {len(reduction.problem.cost):,} arcs"
        watch.end("infeasible" if reduction.infeasible else f"{left} are left")
    return reduction


def _is_assignment(problem: Problem) -> bool:
    some = slice(None, None, len(problem.tail) // 64 + 1)
    tails, heads = problem.supply[problem.tail[some]], problem.supply[problem.head[some]]
    return len(tails) > 0 and bool(((tails == 1) & (heads == -1)).all())


def _looks_reducible(problem: Problem, watch: Watch, least_gain: float) -> bool:
    """Whether enough nodes can go at once, or most have three neighbours, as in a ladder."""
    nodes = len(problem.supply)
    # Leaving arcs out only makes nodes look sparser, so a few of them can dismiss a dense network.
    stride = len(problem.tail) // (ARCS_TO_DISMISS * max(nodes, 1)) | 1
    for step in (stride, 1) if stride > 1 else (1,):
        tail, head = (np.ascontiguousarray(ends[::step]) for ends in (problem.tail, problem.head))
        two, three = sparse_shares(tail, head, nodes, watch)
        if two < least_gain * AT_ONCE and three < LADDER_SHARE:
            return False
    return True


def _without_leaves_and_chains(
    problem: Problem, watch: Watch, least_gain: float
) -> Reduction | None:
    # A chain would join two columns, and the auction on the whole beats the simplex on the rest.
    if _is_assignment(problem):
        return None
    if least_gain and not _looks_reducible(problem, watch, least_gain):
        return None
    if (largest := largest_cost(problem)) is None:
        return None
    problem = as_parallel_arcs(problem)
    elimination = Elimination(problem, PIECES_PER_ARC * len(problem.cost) + SPARE_PIECES, watch)
    elimination.run()

    def postsolve(flow: Integers, potential: Integers) -> tuple[Integers, Integers]:
        flow, potential = elimination.expand(flow, potential)
        return flow, within_bounds(potential, largest)

    if elimination.infeasible:
        return Reduction(problem, postsolve, infeasible=True)
    if elimination.eliminated < max(1, least_gain * len(problem.supply)):
        return None
    tail, head, cost, capacity, supply = elimination.remainder()
    path_cost, ceiling, _, _ = measure(cost, capacity, supply)
    # The capacities are finite now, and a simple path here is one in the original.
    ceiling = min(ceiling, max(problem.ceiling, int(capacity.max(initial=0)) + 1))
    if ceiling > MAX_FLOW:
        return None
    path_cost = min(path_cost, problem.path_cost)
    return Reduction(Problem(tail, head, cost, capacity, supply, ceiling, path_cost), postsolve)
