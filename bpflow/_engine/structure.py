"""What a quick look at a problem says about how to solve it."""

import numpy as np
from numpy.typing import NDArray

from bpflow._problem import Integers, Problem

# Steps of the golden ratio spread evenly and fall in step with no pattern in the arcs.
_SPREAD = (np.arange(512) * (5**0.5 - 1) / 2) % 1


def typical_cost(cost: Integers) -> int:
    """A large ordinary cost. A few forbidding costs do not move it."""
    sample = np.abs(_sample(cost))
    sample = np.sort(sample[sample > 0])
    if not len(sample):
        return 1
    return min(int(sample[len(sample) * 9 // 10]), 64 * int(sample[len(sample) // 2]))


def suits_paths(problem: Problem, total: int) -> bool:
    """Whether `total` is a few loads to move in a network like a map, with no negative cost."""
    nodes = len(problem.supply)
    if problem.first_piece is not None or len(problem.cost) > 6 * nodes:
        return False
    load = min(int(_sample(problem.capacity).min()), total // (np.count_nonzero(problem.supply) + 1))
    if total > max(1, load) * nodes // 4:
        return False
    return not (_has_hub(problem.tail) or _has_hub(problem.head)) and problem.cost.min() >= 0


def looks_like_assignment(problem: Problem) -> bool:
    """Whether a sample of arcs all lead from a supply of one to a demand of one."""
    supply = problem.supply
    return (
        problem.first_piece is None
        and (supply[_sample(problem.tail)] == 1).all()
        and (supply[_sample(problem.head)] == -1).all()
    )


def _has_hub(ends: NDArray[np.integer]) -> bool:
    """Whether one node has a thirtieth of the arcs, which every search would have to read."""
    sample = np.sort(_sample(ends))
    return bool((sample[16:] == sample[:-16]).any())


def _sample(values: NDArray[np.integer]) -> NDArray[np.integer]:
    return values[(_SPREAD * len(values)).astype(np.intp)] if len(values) > len(_SPREAD) else values
