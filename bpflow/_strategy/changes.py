"""How a problem differs from the last one solved: where, how widely and how deeply."""

from collections.abc import Hashable

import numpy as np

from bpflow._base.problem import Integers, Problem, Start
from bpflow._flow.out_of_kilter import OutOfKilter

from . import structure

# A change is large if it touches this share of the arcs, or moves this share of the supply.
LARGE_SHARE = 1 / 16
# So few changed arcs are not worth sampling.
FEW_ARCS = 64
# A fault is deep if its flow is cut, or its reduced cost is off by this share of a typical cost.
DEEP = 1 / 16
# Deep faults for each arc in use, with which nothing is tried: in a small change, and a large one.
MOST_DEEP, MOST_DEEP_IF_LARGE = 1 / 4, 1 / 16


def extends(problem: Problem, old: Problem) -> bool:
    """Whether a problem begins with the nodes and the arcs of another."""
    return len(problem.supply) >= len(old.supply) and all(
        ends is known or np.array_equal(ends[: len(known)], known)
        for ends, known in ((problem.tail, old.tail), (problem.head, old.head))
    )


def is_rescaled(problem: Problem, old: Problem) -> bool:
    """Whether most costs are in another unit, as when floats have moved to another grid."""
    new, was = structure.sample(problem.cost[: len(old.cost)]), structure.sample(old.cost)
    ratios = new[was != 0] / was[was != 0]
    return len(ratios) > 0 and not 0.6 < np.median(ratios) < 1.9


def changed_arcs(problem: Problem, old: Problem) -> Integers:
    """The arcs that are new, or have another cost or capacity. Some may be listed twice."""
    pairs = (problem.cost, old.cost), (problem.capacity, old.capacity)
    edited = [np.flatnonzero(new[: len(was)] != was) for new, was in pairs if new is not was]
    return np.concatenate([*edited, np.arange(len(old.cost), len(problem.cost))])


def has_same_bounds(problem: Problem, old: Problem, changed: Integers) -> bool:
    new, was = problem.capacity, old.capacity
    return new is was or (len(new) == len(was) and np.array_equal(new[changed], was[changed]))


def changed_supplies(problem: Problem, old: Problem) -> int:
    """How many of the old nodes have another supply."""
    if problem.supply is old.supply:
        return 0
    return int(np.count_nonzero(problem.supply[: len(old.supply)] != old.supply))


def deep_faults(problem: Problem, start: Start, changed: Integers) -> int:
    """How many a sample of the changed arcs stands for, new ones apart; 0 if few have changed."""
    if len(changed) <= FEW_ARCS:
        return 0
    arcs = structure.sample(changed)
    weight, arcs = len(changed) / len(arcs), arcs[arcs < len(start.flow)]
    drop = start.potential[problem.tail[arcs]] - start.potential[problem.head[arcs]]
    reduced, deep = problem.cost[arcs] - drop, DEEP * structure.typical_cost(problem.cost)
    capacity, flow = problem.capacity[arcs], start.flow[arcs]
    least, most = np.where(reduced < -deep, capacity, 0), np.where(reduced > deep, 0, capacity)
    # One arc of the sample may stand for more arcs than are in use, so two are let pass.
    return int(weight * max(int(np.count_nonzero((flow < least) | (flow > most))) - 2, 0))


def has_changed_much(start: Start, changed: Integers, deep: int) -> bool:
    allowed = MOST_DEEP_IF_LARGE if len(changed) > LARGE_SHARE * len(start.flow) else MOST_DEEP
    is_many = len(structure.sample(changed)) < len(changed)
    return is_many and deep > 0 and deep > allowed * int(np.count_nonzero(start.flow))


def kind_of_change(problem: Problem, old: Problem, changed: Integers, deep: int) -> Hashable:
    """Changes are alike if they touch the same columns, and their counts are within about 8."""
    nodes = changed_supplies(problem, old)
    sizes = ((count.bit_length() + 2) // 3 for count in (len(changed), deep, nodes))
    return problem.cost is old.cost, problem.capacity is old.capacity, *sizes


def has_moved_much(problem: Problem, old: Problem, method: OutOfKilter) -> bool:
    """Whether the supplies have changed by a large share of themselves, or of a circulation."""
    if problem.supply is old.supply:
        return False
    moved = np.abs(problem.supply[: len(old.supply)] - old.supply).sum(dtype=float)
    total = np.abs(old.supply).sum(dtype=float) or method.arcs_in_use()
    return bool(moved > LARGE_SHARE * total)
