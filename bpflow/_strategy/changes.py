"""How a problem differs from the last one solved: where, how widely and how deeply."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import Integers, Problem, Start

from . import structure, thresholds
from .arc_statistics import differences

# So few changed arcs are not worth sampling.
_FEW_ARCS = 64
_NONE = np.empty(0, np.int64)


class Change(NamedTuple):
    arcs: Integers
    """Those that are new, or have another cost or capacity. Some may be listed twice."""
    is_large: bool
    """Whether so much flow must move that a fresh solve may well be quicker."""
    is_sweeping: bool
    """Whether so many arcs disagree with the last optimum that it mostly is."""
    kind: Hashable
    """Changes are alike if they touch the same columns, and their counts are within about 8."""


def between(old: Problem, new: Problem, start: Start) -> Change:
    """`new` extends `old`, of which `start` was the optimum."""
    costs, capacities, nodes = (
        _NONE if now is was else differences(now, was)
        for now, was in zip(new[2:5], old[2:5], strict=True)
    )
    arcs = np.concatenate([costs, capacities, np.arange(len(old.cost), len(new.cost))])
    deep = _deep_faults(new, start, arcs)
    is_large = _has_moved_much(old, new, nodes, start) or _has_cut_much(new, capacities, start)
    counts = len(costs), len(capacities), len(nodes), deep
    kind = tuple((count.bit_length() + 2) // 3 for count in counts)
    return Change(arcs, is_large, _is_too_deep(deep, arcs, start), kind)


def is_far_off(problem: Problem, start: Start, arcs: Integers) -> bool:
    """Whether so many of these arcs disagree with a start that it is of no use."""
    return _is_too_deep(_deep_faults(problem, start, arcs), arcs, start)


def extends(problem: Problem, old: Problem) -> bool:
    """Whether a problem begins with the nodes and the arcs of another."""
    return len(problem.supply) >= len(old.supply) and all(
        ends is known or np.array_equal(ends[: len(known)], known)
        for ends, known in ((problem.tail, old.tail), (problem.head, old.head))
    )


def has_same_flows(problem: Problem, old: Problem) -> bool:
    """Whether two problems differ in their costs at most."""
    return all(
        np.array_equal(getattr(problem, name), getattr(old, name))
        for name in ("supply", "capacity", "tail", "head")
    )


def is_rescaled(problem: Problem, old: Problem) -> bool:
    """Whether most costs are in another unit, as when floats have moved to another grid."""
    new, was = structure.sample(problem.cost[: len(old.cost)]), structure.sample(old.cost)
    ratios = new[was != 0] / was[was != 0]
    return len(ratios) > 0 and not 0.6 < np.median(ratios) < 1.9


def _deep_faults(problem: Problem, start: Start, changed: Integers) -> int:
    """How many a sample of the changed arcs stands for, new ones apart; 0 if few have changed."""
    if len(changed) <= _FEW_ARCS:
        return 0
    arcs = structure.sample(changed)
    weight, arcs = len(changed) / len(arcs), arcs[arcs < len(start.flow)]
    drop = start.potential[problem.tail[arcs]] - start.potential[problem.head[arcs]]
    reduced = problem.cost[arcs] - drop
    deep = thresholds.DEEP * structure.typical_cost(problem.cost)
    capacity, flow = problem.capacity[arcs], start.flow[arcs]
    least, most = np.where(reduced < -deep, capacity, 0), np.where(reduced > deep, 0, capacity)
    # One arc of the sample may stand for more arcs than are in use, so two are let pass.
    return int(weight * max(int(np.count_nonzero((flow < least) | (flow > most))) - 2, 0))


def _is_too_deep(deep: int, changed: Integers, start: Start) -> bool:
    if not deep or len(structure.sample(changed)) == len(changed):
        return False
    is_wide = len(changed) > thresholds.LARGE_SHARE * len(start.flow)
    most = thresholds.MOST_DEEP_IF_WIDE if is_wide else thresholds.MOST_DEEP
    return deep > most * int(np.count_nonzero(start.flow))


def _has_cut_much(new: Problem, arcs: Integers, start: Start) -> bool:
    """Whether the new capacities of these arcs leave no room for a large share of all flow."""
    lost = np.maximum(start.flow[arcs] - new.capacity[arcs], 0).sum(dtype=float)
    return bool(lost and lost > thresholds.LARGE_SHARE / 2 * start.flow.sum(dtype=float))


def _has_moved_much(old: Problem, new: Problem, nodes: Integers, start: Start) -> bool:
    """Whether the supplies have changed by a large share of themselves, or of a circulation."""
    if not len(nodes):
        return False
    moved = np.abs(new.supply[nodes] - old.supply[nodes]).sum(dtype=float)
    total = np.abs(old.supply).sum(dtype=float) or np.count_nonzero(start.flow)
    return bool(moved > thresholds.LARGE_SHARE * total)
