"""Shortest paths and b-matchings as flows (Section 4.2 of the paper)."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Nodes
from bpflow._base.watch import Watch
from bpflow._flow.decomposition import cycles
from bpflow._model import ConvexCosts, Network, Solution, Status
from bpflow._model.arrays import Numbers
from bpflow._model.conversion import as_array, column, first, is_rounded, node_column
from bpflow._model.series_labels import check_node_labels, check_same_labels, labels_of
from bpflow._strategy.run import Run

from .min_cost_flow import Callback, cheapest_flow, check_network, check_node
from .results import SHORTAGE_HINT, SURPLUS_HINT, concluded, log_problem, shown_with


def shortest_path(
    net: Network,
    source: Hashable,
    sink: Hashable,
    *,
    method: str = "auto",
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    seed: int = 0,
    callback: Callback | None = None,
) -> Solution:
    """Find a cheapest path from one node to another.

    Parameters
    ----------
    net : Network
        Costs may be negative. Of an arc's or a node's capacity it only matters whether it is above
        0. Lower bounds and supplies are ignored, and ``message`` says so if there are any.
    source, sink : int or name
        Where the path starts and ends.
    method, sweeps, threads, time_limit, warm_start, seed, callback
        As for `solve`.

    Returns
    -------
    Solution
        The arcs, in order, are in ``path``, and the length in ``cost``. The status is
        ``infeasible`` if there is no path, and ``unbounded`` if there is one and the network has a
        negative cycle anywhere.

    Raises
    ------
    InputError
        If the source or the sink is no node, if the costs are convex, and as for `solve`.

    Examples
    --------
    >>> sol = shortest_path(Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1]), 0, 2)
    >>> sol.path.tolist(), sol.cost
    ([0, 2], 2)
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    check_network(net)
    source, sink = check_node(net, source, "source"), check_node(net, sink, "sink")
    if isinstance(net.cost, ConvexCosts):
        raise InputError("a shortest path needs one cost for each arc, not convex costs")
    supply = np.zeros(net.num_nodes, np.int64)
    supply[source] += 1
    supply[sink] -= 1
    is_open = net.capacity > 0
    if net.node_capacity is not None:
        is_open &= net.node_capacity[net.head] > 0
    capacity = np.where(is_open, UNBOUNDED, 0)
    unit = net.replace(
        capacity=capacity, supply=supply, lower=None, node_capacity=None, surplus=False
    )
    if run.watch.logging:
        log_problem("shortest path", unit)
    sol = cheapest_flow(unit, run, warm_start)
    if sol.status is Status.INFEASIBLE:
        sol = replace(sol, message=f"no path leads from node {source} to node {sink}")
    elif sol.status is Status.OPTIMAL:
        path = _path(net, sol.flow, source, sink)
        sol = replace(sol, path=path, flow=np.bincount(path, minlength=net.num_arcs))
    given = {"supply": net.supply.any(), "lower": net.lower.any()}
    sol = concluded(unit, sol, run.watch, [name for name in given if given[name]])
    return shown_with(None if sol.status is Status.INFEASIBLE else net, sol)


def _path(net: Network, flow: Numbers, source: int, sink: int) -> Numbers:
    # An arc back to the source closes the path. Any other cycle in the flow costs nothing.
    back = net.num_arcs
    tail, head = np.append(net.tail, np.int32(sink)), np.append(net.head, np.int32(source))
    used = np.append(np.flatnonzero(flow), back)
    repeats = np.append(flow[used[:-1]], 1)
    cycle = next(c for c in cycles(tail, head, used.repeat(repeats), Watch()) if back in c)
    return np.roll(cycle, -cycle.index(back))[1:]


def b_matching(
    left: ArrayLike,
    right: ArrayLike,
    cost: ArrayLike,
    left_degree: ArrayLike = 1,
    right_degree: ArrayLike = 1,
    *,
    perfect: bool = True,
    maximize: bool = False,
    method: str = "auto",
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callback | None = None,
) -> Solution:
    """Find the best set of edges of a bipartite graph in which every node has its degree.

    Parameters
    ----------
    left, right : array_like of int
        The two ends of each edge, each side numbered from 0.
    cost : array_like
        For each edge, or one for all.
    left_degree, right_degree : array_like of int
        How many chosen edges meet each node of that side, or one number for all.
    perfect : bool
        If false, the degrees are only upper limits.
    maximize : bool
        If true, the costs are weights, and their largest total is sought.
    method, sweeps, threads, time_limit, seed, callback
        As for `solve`.

    Returns
    -------
    Solution
        ``flow`` is 1 on the chosen edges, and ``cost`` is their total. In ``potential`` and ``cut``
        the right side's nodes follow the left's.

    Raises
    ------
    InputError
        If an end or a degree is not a whole number in range, and as for `solve`.

    Examples
    --------
    >>> b_matching([0, 0, 1, 1], [0, 1, 0, 1], [4, 1, 2, 6]).flow.tolist()
    [0, 1, 1, 0]
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    labels = labels_of({"left": left, "right": right, "cost": cost})
    check_same_labels(labels, tuple(labels))
    left, cost = as_array(left, "left"), as_array(cost, "cost")
    edges = np.size(left)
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
    if is_rounded(cost):
        net._given["rounded"] = ["cost"]
    if run.watch.logging:
        log_problem("b-matching", net)
    sol = cheapest_flow(net, run)
    if sol.cost is not None:
        total, potential = 0 - sol.cost if maximize else sol.cost, sol.potential
        potential = potential if perfect else potential[:nodes] - potential[nodes:].sum()
        sol = replace(sol, flow=sol.flow[:edges], cost=total, potential=potential)
    elif sol.message.endswith((SURPLUS_HINT, SHORTAGE_HINT)):
        reason = sol.message.removesuffix(SURPLUS_HINT).removesuffix(SHORTAGE_HINT)
        sol = replace(sol, message=f"{reason}; with perfect=False the degrees are upper limits")
    return shown_with(None, concluded(net, sol, run.watch))


def _side(ends: ArrayLike, degree: ArrayLike, name: str, edges: int) -> tuple[Nodes, Numbers]:
    ids, nodes = node_column(as_array(ends, name), name, edges)
    for label, index in labels_of({f"{name}_degree": degree}).items():
        check_node_labels(index, label, ids)
    given = as_array(degree, f"{name}_degree")
    degrees = column(given, f"{name}_degree", None if given.ndim else nodes)
    if (node := first((degrees < 0) | (degrees % 1 != 0) | (degrees >= 2.0**63))) is not None:
        raise InputError(f"{name}_degree[{node}] is {degrees[node]}, but must be a count of edges")
    if (edge := first(ids >= len(degrees))) is not None:
        raise InputError(
            f"{name}[{edge}] is {ids[edge]}, but {name}_degree has only {len(degrees)} nodes"
        )
    return ids, degrees
