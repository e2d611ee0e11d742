"""Presolve by exact messages: remove the series-parallel parts of a network, and put them back."""

from collections.abc import Callable

from bpflow._base.problem import MAX_FLOW, Integers, Problem
from bpflow._base.watch import Watch

from .convex_arcs import as_parallel_arcs
from .elimination import Elimination
from .forced_arcs import without_forced_hubs
from .range_sums import measure
from .reduction import Reduction, largest_cost, within_bounds

# Chains may store this many pieces for each arc, which keeps time and memory linear. A ring of
# 125,000 nodes with two-way links needs about all of them.
PIECES_PER_ARC = 6
SPARE_PIECES = 2**16


def reduce_network(
    problem: Problem,
    watch: Watch,
    least_gain: float,
    is_promising: Callable[[Problem], bool] = lambda _: True,
) -> Reduction | None:
    """Remove forced hubs, then leaves and chains, each if it touches `least_gain` of the nodes.

    Leaves and chains are sought only if what the hubs leave `is_promising`. None if nothing is
    removed, or if the numbers would outgrow a Problem.
    """
    if not len(problem.supply):
        return None
    watch.begin("presolve")
    first = without_forced_hubs(problem, watch, least_gain * len(problem.supply))
    rest = first.problem if first else problem
    second = _without_leaves_and_chains(rest, watch, least_gain) if is_promising(rest) else None
    reduction = first.then(second) if first and second else first or second
    if reduction is None:
        watch.forget()
    else:
        left = f"{len(reduction.problem.supply):,} nodes and {len(reduction.problem.cost):,} arcs"
        watch.end("infeasible" if reduction.infeasible else f"{left} are left")
    return reduction


def _without_leaves_and_chains(
    problem: Problem, watch: Watch, least_gain: float
) -> Reduction | None:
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
