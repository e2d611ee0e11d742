"""What a quick look at a problem says about how to solve it. No answer rests on it being right."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers, Nodes, Problem
from bpflow._base.watch import Watch
from bpflow._presolve import arc_passes
from bpflow._presolve.elimination import sparse_shares

from . import thresholds
from .arc_statistics import frontiers, negative_capacity

NO_GROUND = -1

# Steps of the golden ratio spread evenly and fall in step with no pattern in the arcs.
_SPREAD = (np.arange(512) * (5**0.5 - 1) / 2) % 1


def sample(values: np.ndarray) -> np.ndarray:
    return values[(_SPREAD * len(values)).astype(np.intp)] if len(values) > len(_SPREAD) else values


def typical_cost(cost: Integers) -> int:
    """A large ordinary cost. A few forbidding costs do not move it."""
    sizes = np.abs(sample(cost))
    sizes = np.sort(sizes[sizes > 0])
    if not len(sizes):
        return 1
    return min(int(sizes[len(sizes) * 9 // 10]), 64 * int(sizes[len(sizes) // 2]))


def warm_step(problem: Problem) -> int:
    """A guess at how far the prices of a good start are off."""
    return 1 + typical_cost(problem.cost) // thresholds.WARM_STEP


def mean_cost(problem: Problem) -> float:
    """The mean size of a cost, forbidding ones apart, or what tells paths apart if that is more."""
    sizes = np.minimum(np.abs(sample(problem.cost)), 2 * typical_cost(problem.cost))
    return max(sizes.sum(dtype=float) / max(1, len(sizes)), 2 / (len(problem.supply) + 1))


def free_share(problem: Problem) -> float:
    """About what share of the arcs costs nothing."""
    return float((sample(problem.cost) == 0).mean())


def tied_share(problem: Problem) -> float:
    """About what share of the arcs has one cost, if a majority does."""
    costs = np.sort(sample(problem.cost))
    return float((costs == costs[len(costs) // 2]).mean())


class Degrees(NamedTuple):
    leaving: Nodes
    entering: Nodes

    def total(self) -> Nodes:
        return self.leaving + self.entering


def degrees(problem: Problem, watch: Watch) -> Degrees:
    return Degrees(*(arc_passes.degrees(ends, len(problem.supply), watch) for ends in problem[:2]))


def ground(problem: Problem, degree: Nodes) -> int:
    """The largest hub, or NO_GROUND. Its price is held still, and it hides no structure."""
    node = int(degree.argmax())
    nodes, ends = len(problem.supply), 2 * len(problem.tail)
    least = max(thresholds.HUB_SHARE * nodes, thresholds.HUB_OVER_MEAN * ends / nodes)
    return node if degree[node] >= least else NO_GROUND


def is_map(problem: Problem, ground: int) -> bool:
    """Whether there are few loads to move, in a sparse network with no hub and no negative cost."""
    nodes = len(problem.supply)
    if ground != NO_GROUND or len(problem.cost) > thresholds.PATH_DEGREE * nodes:
        return False
    total = int(np.maximum(problem.supply, 0).sum())
    mean_supply = total // (int(np.count_nonzero(problem.supply)) + 1)
    load = max(1, min(int(sample(problem.capacity).min()), mean_supply))
    return total <= load * nodes * thresholds.PATH_LOADS and bool(problem.cost.min() >= 0)


def suits_filling(problem: Problem, watch: Watch) -> bool:
    """Whether the arcs of negative cost had better start full, as most of that flow could stay."""
    if problem.first_piece is not None or sample(problem.cost).min(initial=0) >= 0:
        return False
    total, stranded = negative_capacity(problem, watch)
    return 2 * stranded < total < MAX_FLOW // 2


def too_wide_to_fill(problem: Problem) -> int | None:
    """The capacity that could carry all supplies, if a sample of arcs shows it on negative ones."""
    negative = sample(problem.capacity)[sample(problem.cost) < 0]
    if not len(negative):
        return None
    wide = int(np.maximum(problem.supply, 0).sum()) or problem.ceiling
    return wide if negative.max() >= wide else None


def is_assignment(problem: Problem) -> bool:
    """Whether a sample of arcs all lead from a supply of one to a demand of one."""
    tails, heads = problem.supply[sample(problem.tail)], problem.supply[sample(problem.head)]
    return bool(((tails == 1) & (heads == -1)).all())


def looks_reducible(problem: Problem, watch: Watch) -> bool:
    """Whether enough nodes could go at once, or most have three neighbours, as in a ladder."""
    # A chain would join two columns, and the auction on the whole beats the simplex on the rest.
    if len(problem.tail) and is_assignment(problem):
        return False
    nodes = len(problem.supply)
    # Leaving arcs out only makes nodes look sparser, so eight a node can dismiss a dense network.
    stride = len(problem.tail) // (8 * max(nodes, 1)) | 1
    for step in (stride, 1) if stride > 1 else (1,):
        tail, head = (np.ascontiguousarray(ends[::step]) for ends in (problem.tail, problem.head))
        two, three = sparse_shares(tail, head, nodes, watch)
        if two < thresholds.PRESOLVE_AT_ONCE and three < thresholds.LADDER_SHARE:
            return False
    return True


def expander_test(problem: Problem, ground: int, watch: Watch) -> Callable[[], bool]:
    """A function that says whether neighbourhoods grow exponentially, in a network without a
    ground and not through its busiest node. It finds out when it is first called."""

    @cache
    def is_expander() -> bool:
        if ground != NO_GROUND:
            return False
        seeds, hub = sample(problem.head)[1:5], int(degrees(problem, watch).total().argmax())
        sizes = frontiers(problem, seeds, hub, thresholds.EXPANDER_HOPS, watch)
        widening = sizes[-1] > thresholds.EXPANDER_GROWTH * sizes[-3]
        return bool(widening or sizes.sum() > len(problem.supply) // 2)

    return is_expander
