"""Remove a super-source whose supply is all that its arcs can carry, and a super-sink likewise.

Every feasible flow fills those arcs and leaves the opposite ones empty. What remains has the
supplies on the nodes that they stood for, so an assignment or a tree looks like one again.
"""

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers, Nodes, Problem
from bpflow._base.watch import Watch

from .convex_arcs import as_parallel_arcs
from .reduction import Reduction, largest_cost, within_bounds


def without_forced_hubs(problem: Problem, watch: Watch, least_arcs: float) -> Reduction | None:
    """Try the largest supply and the largest demand. None if neither fills `least_arcs` arcs."""
    source, sink = int(problem.supply.argmax()), int(problem.supply.argmin())
    sides = [(source, 1, problem.tail), (sink, -1, problem.head)]
    hubs = {v: sign for v, sign, ends in sides if _fills(problem, v, sign, ends, least_arcs)}
    if not hubs or (largest := largest_cost(problem)) is None:
        return None
    watch.check()
    whole = as_parallel_arcs(problem)
    left = np.ones(len(whole.supply), bool)
    left[list(hubs)] = False
    kept = left[whole.tail] & left[whole.head]
    fixed = np.flatnonzero(~kept)
    tail, head, cost = whole.tail[fixed], whole.head[fixed], whole.cost[fixed]
    if (tail == head).any():
        return None
    full = ((tail == source) & (source in hubs)) | ((head == sink) & (sink in hubs))
    amount = whole.capacity[fixed] * full
    supply = whole.supply.copy()
    np.subtract.at(supply, tail, amount)
    np.add.at(supply, head, amount)
    watch.check()
    number = left.cumsum(dtype=np.int32) - np.int32(1)
    rest = whole._replace(
        tail=number[whole.tail[kept]],
        head=number[whole.head[kept]],
        cost=whole.cost[kept],
        capacity=whole.capacity[kept],
        supply=supply[left],
    )

    def postsolve(flow_left: Integers, potential_left: Integers) -> tuple[Integers, Integers]:
        flow, potential = np.empty(len(kept), np.int64), np.zeros(len(left), np.int64)
        flow[kept], flow[fixed], potential[left] = flow_left, amount, potential_left
        # Each arc only asks that a source's price be high enough, or a sink's low enough.
        for v, sign in hubs.items():
            limits = np.r_[(potential[head] + cost)[tail == v], (potential[tail] - cost)[head == v]]
            potential[v] = sign * (sign * limits).max()
        return flow, within_bounds(potential, largest)

    return Reduction(rest, postsolve)


def _fills(problem: Problem, node: int, sign: int, ends: Nodes, least_arcs: float) -> bool:
    """Whether a node's supply, times `sign`, is the capacity of the arcs with this end at it."""
    amount = sign * int(problem.supply[node])
    if amount < max(1, least_arcs) or np.count_nonzero(own := ends == node) < least_arcs:
        return False
    if problem.first_piece is not None:
        own = own.repeat(np.diff(problem.first_piece))
    capacity = problem.capacity[own]
    return bool(capacity.sum(dtype=float) < 1.5 * MAX_FLOW and capacity.sum() == amount)
