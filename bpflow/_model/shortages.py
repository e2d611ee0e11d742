"""Who is short in an infeasible network and why, from the residual network of a largest flow.

The nodes that can reach unmet demand there are the smallest sink side of a minimum cut. They are
the same for every largest flow, and so is the demand that they lack. Who among them goes without is
not: a node that has received something can pass it on to any that it reaches.
"""

from typing import Any, NamedTuple

import numpy as np

from .answer_columns import NOISE
from .arrays import Arrays, Numbers, infinity


class Shortage(NamedTuple):
    """Each field lists arcs or nodes."""

    exposed: Numbers
    """The nodes that are short in some largest flow."""
    group: Numbers
    """For each of those, a number shared by the nodes between which a shortfall can move."""
    cut_off: Numbers
    """Those to which no path leads from a source, whatever the capacities."""
    full_arcs: Numbers
    """At their capacity on the way in."""
    forced_arcs: Numbers
    """At their lower bound on the way out."""
    full_nodes: Numbers
    empty_sources: Numbers
    """Those that have a way to the nodes that are short, and have sent all they have."""
    supplied: Numbers
    """For each node, whether supply that is left has a way to leave it."""
    admitted: Numbers
    """For each node, whether supply that is left has a way to its entrance."""


def find_shortage(net: Arrays, flow: Numbers, sent: Numbers, left: Numbers) -> Shortage:
    """`sent` is each node's net outflow under `flow`, and `left` is its supply less that."""
    nodes, tail, head = len(net.supply), net.tail, net.head
    forward, backward = has_room(flow, net.capacity), has_room(-flow, -net.lower)
    entrance, size = np.arange(nodes), nodes
    if net.node_capacity is not None:  # Node v is entered at node v + n.
        inflow = np.zeros(nodes, flow.dtype if flow.dtype.kind == "f" else object)
        np.add.at(inflow, head[flow != 0], flow[flow != 0].astype(inflow.dtype))
        entrance, size = entrance + nodes, 2 * nodes
        tail, head = np.append(tail, entrance), np.append(head + nodes, entrance - nodes)
        forward = np.append(forward, has_room(inflow, net.node_capacity))
        backward = np.append(backward, np.ones(nodes, bool))
    starts = np.concatenate([tail[forward], head[backward]])
    ends = np.concatenate([head[forward], tail[backward]])
    demands = net.supply < 0
    in_need = _reached(ends, starts, demands & (left < 0), size)
    supplied = _reached(starts, ends, (net.supply > 0) & (left > 0), size)
    can_yield = _reached(starts, ends, demands & (sent < 0), size)
    moves = can_yield[starts] & in_need[ends]
    exposed = np.flatnonzero(demands & in_need[:nodes] & ((sent < 0) | (left < 0)))
    into, out_of = (in_need[b] & ~in_need[a] for a, b in ((tail, head), (head, tail)))
    arcs, signed = len(net.tail), net.lower < 0
    ways = np.append(net.tail, net.head[signed]), np.append(net.head, net.tail[signed])
    connected = _reached(*ways, net.supply > 0, nodes)
    return Shortage(
        exposed,
        _components(starts[moves], ends[moves], size)[exposed],
        exposed[~connected[exposed]],
        np.flatnonzero(into[:arcs]),
        np.flatnonzero(out_of[:arcs] & (net.lower != 0)),
        np.flatnonzero(into[arcs:]),
        np.flatnonzero(in_need[:nodes] & (net.supply > 0)),
        supplied[:nodes],
        supplied[entrance],
    )


def has_room(amount: Numbers, limit: Numbers) -> Numbers:
    """Whether each amount is below its limit by more than rounding."""
    margin = NOISE * np.abs(amount) if amount.dtype.kind == "f" else 0
    return np.asarray((amount + margin < limit) | (limit >= infinity(limit)), bool)


def _graph(tail: Numbers, head: Numbers, nodes: int) -> Any:
    from scipy.sparse import csr_matrix  # SciPy takes longer to import than most solves take.

    return csr_matrix((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))


def _reached(tail: Numbers, head: Numbers, is_root: Numbers, nodes: int) -> Numbers:
    """Whether a path leads to each node from a root."""
    from scipy.sparse.csgraph import breadth_first_order

    roots, reached = np.flatnonzero(is_root), np.zeros(nodes + 1, bool)
    graph = _graph(np.append(tail, np.full(len(roots), nodes)), np.append(head, roots), nodes + 1)
    reached[breadth_first_order(graph, nodes, return_predecessors=False)] = True
    return reached[:nodes]


def _components(tail: Numbers, head: Numbers, nodes: int) -> Numbers:
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(_graph(tail, head, nodes), directed=False)[1])
