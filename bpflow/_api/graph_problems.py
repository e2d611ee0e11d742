"""Shortest paths and b-matchings as flows (Section 4.2 of the paper)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Nodes
from bpflow._base.watch import Watch
from bpflow._flow.decomposition import cycles
from bpflow._model import ConvexCosts, Network, Solution, Status
from bpflow._model.arrays import Numbers
from bpflow._model.conversion import as_array, column, first, node_column

from .min_cost_flow import check_network, check_node, solve


def shortest_path(net: Network, source: int, sink: int, **options: Any) -> Solution:
    """A cheapest path: its arcs, in order, are in `path`, and its length in `cost`.

    Costs may be negative. Arcs of capacity 0 are closed; other bounds and the supplies are ignored.
    The status is `infeasible` if there is no path, and `unbounded` if there is one and the network
    has a negative cycle anywhere. The options are those of `solve`.

    >>> sol = shortest_path(Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1]), 0, 2)
    >>> sol.path.tolist(), sol.cost
    ([0, 2], 2)
    """
    check_network(net)
    source, sink = check_node(net, source, "source"), check_node(net, sink, "sink")
    if isinstance(net.cost, ConvexCosts):
        raise InputError("a shortest path needs one cost for each arc, not convex costs")
    supply = np.zeros(net.num_nodes, np.int64)
    supply[source] += 1
    supply[sink] -= 1
    capacity = np.where(net.capacity > 0, UNBOUNDED, 0)
    unit = net.replace(capacity=capacity, supply=supply, lower=None, node_capacity=None)
    sol = solve(unit, **options)
    if sol.status is Status.INFEASIBLE:
        return replace(sol, message=f"no path leads from node {source} to node {sink}")
    if sol.status is not Status.OPTIMAL:
        return sol
    # An arc back to the source closes the path. Any other cycle in the flow costs nothing.
    back = net.num_arcs
    tail, head = np.append(net.tail, np.int32(sink)), np.append(net.head, np.int32(source))
    used = np.append(np.flatnonzero(sol.flow), back)
    repeats = np.append(sol.flow[used[:-1]], 1)
    cycle = next(c for c in cycles(tail, head, used.repeat(repeats), Watch()) if back in c)
    path = np.roll(cycle, -cycle.index(back))[1:]
    return replace(sol, path=path, flow=np.bincount(path, minlength=back))


def b_matching(
    left: ArrayLike,
    right: ArrayLike,
    cost: ArrayLike,
    left_degree: ArrayLike = 1,
    right_degree: ArrayLike = 1,
    *,
    perfect: bool = True,
    maximize: bool = False,
    **options: Any,
) -> Solution:
    """The best set of edges of a bipartite graph in which every node has its degree.

    Edge e joins `left[e]` and `right[e]`, each side numbered from 0, and is chosen if `flow[e]` is
    1. With `perfect=False` the degrees are only upper limits. With `maximize`, the costs are
    weights, and `cost` is the largest total. In `potential` and `cut` the right side's nodes
    follow the left's. The options are those of `solve`, apart from `warm_start`.

    >>> b_matching([0, 0, 1, 1], [0, 1, 0, 1], [4, 1, 2, 6]).flow.tolist()
    [0, 1, 1, 0]
    """
    edges = np.size(as_array(left, "left"))
    tail, sent = _side(left, left_degree, "left", edges)
    head, taken = _side(right, right_degree, "right", edges)
    costs, nodes = column(cost, "cost", edges), len(sent) + len(taken)
    if maximize:
        costs = -(costs.astype(object) if costs.min(initial=0) == -(2**63) else costs)
    head = head + len(sent)
    if perfect:
        net = Network(tail, head, costs, 1, np.concatenate([sent, -taken]))
    else:  # One more node feeds the left side and drains the right.
        net = Network(
            np.concatenate([tail, np.full(len(sent), nodes), np.arange(len(sent), nodes)]),
            np.concatenate([head, np.arange(len(sent)), np.full(len(taken), nodes)]),
            np.concatenate([costs, np.zeros(nodes, costs.dtype)]),
            np.concatenate([np.ones(edges, np.int64), sent, taken]),
        )
    sol = solve(net, warm_start=None, **options)
    if sol.status is not Status.OPTIMAL:
        return sol
    assert sol.cost is not None
    total = 0 - sol.cost if maximize else sol.cost
    potential = sol.potential if perfect else sol.potential[:nodes] - sol.potential[nodes:].sum()
    return replace(sol, flow=sol.flow[:edges], cost=total, potential=potential)


def _side(ends: ArrayLike, degree: ArrayLike, name: str, edges: int) -> tuple[Nodes, Numbers]:
    ids, nodes = node_column(as_array(ends, name), name, edges)
    given = as_array(degree, f"{name}_degree")
    degrees = column(given, f"{name}_degree", None if given.ndim else nodes)
    if (node := first((degrees < 0) | (degrees % 1 != 0) | (degrees >= 2.0**63))) is not None:
        raise InputError(f"{name}_degree[{node}] is {degrees[node]}, but must be a count of edges")
    if (edge := first(ids >= len(degrees))) is not None:
        raise InputError(
            f"{name}[{edge}] is {ids[edge]}, but {name}_degree has only {len(degrees)} nodes"
        )
    return ids, degrees
