"""Networks with many arcs a node: solve on a short list, and add the arcs that its prices want.

Invariant: unlisted arcs carry no flow, and the flow is optimal on the list. Artificial arcs join
each supply and demand to a root, at more than any path costs, so every list has a feasible flow.

R. E. Bixby, J. W. Gregory, I. J. Lustig, R. E. Marsten and D. F. Shanno, "Very large-scale linear
programming: a case study in combining interior point and simplex methods", Operations Research 40
(1992).
"""

from collections.abc import Callable

import numpy as np

from bpflow._base.problem import MAX_PATH_COST, UNBOUNDED, Answer, Integers, Problem, Start
from bpflow._base.watch import Watch
from bpflow._presolve import shortlist

from . import thresholds

Optimise = Callable[[Problem, Start | None], Answer]


def by_sifting(problem: Problem, watch: Watch, optimise: Optimise) -> Answer | None:
    """Solve a linear problem with many arcs a node; None if it has few, or needs most of them."""
    arcs, nodes = len(problem.tail), len(problem.supply)
    if arcs < thresholds.SIFTING_DEGREE * nodes or 3 * problem.path_cost + 2 > MAX_PATH_COST:
        return None
    if (np.abs(problem.supply) == 1).all():  # An auction is 2.5 times as fast on an assignment.
        return None
    if not problem.supply.any():  # Any arc of a circulation may be worth filling.
        return None
    picks, most_picks = max(thresholds.SIFTING_PICKS, _arcs_needed(problem)), arcs // (3 * nodes)
    if picks > most_picks:
        return None
    listed, chosen = np.zeros(arcs, bool), np.empty(0, np.int64)
    potential, artificial = np.zeros(nodes, np.int64), np.count_nonzero(problem.supply)
    answer, unsent, total = None, 0.0, max(1.0, np.abs(problem.supply).sum(dtype=float))
    for _ in range(thresholds.SIFTING_ROUNDS):
        watch.begin("sifting")
        below = 0 if answer else UNBOUNDED
        added = shortlist.extend(problem, potential, below, picks, listed, watch)
        watch.end(f"listed {len(added)} more arcs")
        if not len(added) or len(chosen) + len(added) > thresholds.MOST_LISTED * arcs:
            break
        used = np.count_nonzero(answer.flow[artificial:]) if answer else 0
        if used > thresholds.MOST_USED * len(chosen) or unsent > thresholds.MOST_UNSENT:
            break
        start = None
        if answer and unsent < thresholds.WARM_UNSENT:
            start = Start(np.append(answer.flow, np.zeros_like(added)), answer.potential)
        chosen = np.concatenate([chosen, added])
        answer = optimise(_with_root(problem, chosen), start)
        potential = answer.potential[:nodes]
        unsent = answer.flow[:artificial].sum(dtype=float) / total
        if unsent or (start and len(added) > nodes):
            picks = min(2 * picks, most_picks)
    if answer is None or len(added):
        watch.reject("too many arcs are needed")
        return None
    flow = np.zeros(arcs, np.int64)
    flow[chosen] = answer.flow[artificial:]
    return Answer(not unsent, flow, potential, answer.finisher)


def _arcs_needed(problem: Problem) -> int:
    """Twice as many arcs as a typical end of an arc needs to ship its own supply or demand."""
    step = len(problem.tail) // 256 | 1
    capacity = np.maximum(problem.capacity[::step], 1)
    sides = problem.supply[problem.tail[::step]], -problem.supply[problem.head[::step]]
    return 2 * max(int(np.sort(side // capacity)[len(side) // 2]) for side in sides)


def _with_root(problem: Problem, arcs: Integers) -> Problem:
    """The artificial arcs, and then `arcs`."""
    node, root = np.flatnonzero(problem.supply).astype(np.int32), np.int32(len(problem.supply))
    amount = problem.supply[node]
    tail = np.concatenate([np.where(amount > 0, node, root), problem.tail[arcs]])
    head = np.concatenate([np.where(amount > 0, root, node), problem.head[arcs]])
    cost = np.concatenate([np.full(len(node), problem.path_cost // 2 + 1), problem.cost[arcs]])
    capacity = np.concatenate([np.abs(amount), problem.capacity[arcs]])
    supply = np.append(problem.supply, 0)
    return Problem(tail, head, cost, capacity, supply, problem.ceiling, 3 * problem.path_cost + 2)
