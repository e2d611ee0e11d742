"""Reductions that bring a two-sided network into one form: sources, with arcs that only leave."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers, Nodes, Problem
from bpflow._base.watch import Watch

from . import arc_passes

Marks = NDArray[np.bool_]


def mirrored(problem: Problem) -> Problem:
    """Every arc and supply reversed. Its flows are the problem's, and its potentials negated."""
    return problem._replace(tail=problem.head, head=problem.tail, supply=-problem.supply)


class Reversed(NamedTuple):
    """Some arcs, saturated and replaced by their reverses.

    That turns a super-source into one more sink, and the limits on its arcs into supplies (Ahuja,
    Magnanti and Orlin, "Network Flows", Section 2.4). Potentials keep their meaning. Flows may now
    reach the ceiling.
    """

    arcs: Integers
    part: Problem
    """The reverses alone, with the new supplies."""

    def apply(self, problem: Problem) -> Problem:
        """The whole problem, with the reverses in the places of their arcs."""
        if not len(self.arcs):
            return problem
        tail, head, cost = problem.tail.copy(), problem.head.copy(), problem.cost.copy()
        tail[self.arcs], head[self.arcs], cost[self.arcs] = self.part[:3]
        return problem._replace(tail=tail, head=head, cost=cost, supply=self.part.supply)

    def postsolve(self, flow: Integers) -> Integers:
        """Turn `flow`, in place, into that of the original arcs."""
        flow[self.arcs] = self.part.capacity - flow[self.arcs]
        return flow


def reverse_arcs(problem: Problem, arcs: Integers, most_supply: int) -> Reversed | None:
    """None if the supplies might then total more than `most_supply`."""
    bound = np.minimum(problem.capacity[arcs], problem.ceiling)
    if bound.sum(dtype=float) + np.abs(problem.supply).sum(dtype=float) > most_supply:
        return None
    tail, head, supply = problem.head[arcs], problem.tail[arcs], problem.supply.copy()
    np.add.at(supply, tail, bound)
    np.subtract.at(supply, head, bound)
    limits = problem.ceiling, problem.path_cost
    return Reversed(arcs, Problem(tail, head, -problem.cost[arcs], bound, supply, *limits))


class Merged(NamedTuple):
    """A smaller problem with about the same prices, and its nodes and arcs in the larger one."""

    problem: Problem
    nodes: Marks
    arcs: Integers


def merge_sources(
    problem: Problem, source: Marks, ordered: Integers, kind: Nodes, group: int, watch: Watch
) -> Merged:
    """Let the middle one of each `group` of sources of a `kind` take on the supply of them all.

    `ordered` lists sources so that like ones are neighbours, and `kind` goes with it.
    """
    position = np.arange(len(ordered))
    first_of_kind = np.maximum.accumulate(np.where(np.diff(kind, prepend=-1), position, 0))
    starts = np.flatnonzero((position - first_of_kind) % group == 0)
    # An even group has two middles, and always taking the same one would bias the prices.
    stops = np.append(starts[1:], len(ordered))
    chosen = ordered[(starts + stops - position[: len(starts)] % 2) // 2]
    supply, nodes = problem.supply.copy(), np.ones(len(source), bool)
    supply[chosen] = np.add.reduceat(supply[ordered], starts)
    nodes[ordered], nodes[chosen] = False, True
    arcs = arc_passes.arcs_at(problem.tail, nodes, watch)
    tail, capacity = problem.tail[arcs], np.minimum(problem.capacity[arcs], problem.ceiling)
    was, now = problem.supply[tail], supply[tail]
    scaled = np.ceil(np.minimum(capacity / np.maximum(was, 1), 1) * now).astype(np.int64)
    capacity = np.where(source[tail], np.where(capacity >= was, now, scaled), capacity)
    number = np.cumsum(nodes, dtype=np.int32) - 1
    ends = number[tail], number[problem.head[arcs]]
    ceiling = max(problem.ceiling, int(supply.max()) + 1)
    merged = Problem(*ends, problem.cost[arcs], capacity, supply[nodes], ceiling, problem.path_cost)
    return Merged(merged, nodes, arcs)
