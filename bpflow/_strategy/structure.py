"""What a quick look at a problem says about how to solve it. No answer rests on it being right."""

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers, Problem
from bpflow._base.watch import Watch

from . import thresholds
from .arc_statistics import frontiers, negative_capacity

# Steps of the golden ratio spread evenly and fall in step with no pattern in the arcs.
_SPREAD = (np.arange(thresholds.SAMPLE) * (5**0.5 - 1) / 2) % 1


def sample(values: np.ndarray) -> np.ndarray:
    return values[(_SPREAD * len(values)).astype(np.intp)] if len(values) > len(_SPREAD) else values


def typical_cost(cost: Integers) -> int:
    """A large ordinary cost. A few forbidding costs do not move it."""
    sizes = np.abs(sample(cost))
    sizes = np.sort(sizes[sizes > 0])
    if not len(sizes):
        return 1
    return min(int(sizes[len(sizes) * 9 // 10]), 64 * int(sizes[len(sizes) // 2]))


def mean_cost(problem: Problem) -> float:
    """The mean size of a cost, forbidding ones apart, or what tells paths apart if that is more."""
    sizes = np.minimum(np.abs(sample(problem.cost)), 2 * typical_cost(problem.cost))
    mean = 0 if mostly_free(problem) else sizes.sum(dtype=float) / max(1, len(sizes))
    return max(mean, 2 / (len(problem.supply) + 1))


def mostly_free(problem: Problem) -> bool:
    """Whether next to no arc has a cost, as in a maximum flow."""
    costs = sample(problem.cost)
    return int(np.count_nonzero(costs)) < int(len(costs) * thresholds.PAID_SHARE)


def suits_paths(problem: Problem) -> bool:
    """Whether there are few loads to move, in a network like a map, with no negative cost."""
    nodes = len(problem.supply)
    if (
        problem.first_piece is not None
        or not 0 < len(problem.cost) <= thresholds.PATH_DEGREE * nodes
    ):
        return False
    total = int(np.maximum(problem.supply, 0).sum())
    mean_supply = total // (int(np.count_nonzero(problem.supply)) + 1)
    load = max(1, min(int(sample(problem.capacity).min()), mean_supply))
    if total > load * nodes * thresholds.PATH_LOADS:
        return False
    if _has_hub(problem.tail) or _has_hub(problem.head):
        return False
    return bool(problem.cost.min() >= 0)


def suits_filling(problem: Problem, watch: Watch) -> bool:
    """Whether the arcs of negative cost had better start full, as most of that flow could stay."""
    if problem.first_piece is not None or sample(problem.cost).min(initial=0) >= 0:
        return False
    total, stranded = negative_capacity(problem, watch)
    return 2 * stranded < total < MAX_FLOW // 2


def looks_like_assignment(problem: Problem) -> bool:
    """Whether a sample of arcs all lead from a supply of one to a demand of one."""
    tails, heads = problem.supply[sample(problem.tail)], problem.supply[sample(problem.head)]
    linear = problem.first_piece is None
    return linear and len(tails) > 0 and bool(((tails == 1) & (heads == -1)).all())


def is_expander(problem: Problem, watch: Watch) -> bool:
    """Whether neighbourhoods grow exponentially, so that no node is many arcs from another."""
    sizes = frontiers(problem, sample(problem.head)[1:5], thresholds.EXPANDER_HOPS, watch)
    widening = sizes[-1] > thresholds.EXPANDER_GROWTH * sizes[-3]
    return bool(widening or sizes.sum() > len(problem.supply) // 2)


def _has_hub(ends: np.ndarray) -> bool:
    ends = np.sort(sample(ends))
    return bool((ends[thresholds.HUB_ARCS :] == ends[: -thresholds.HUB_ARCS]).any())
