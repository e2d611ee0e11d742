"""Is a flow the largest for which the supplies are limits? By a cut, or by a search for a path."""

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model import Solution
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._model.conversion import first

from .fields import TOLERANCE, Fault
from .flows import Balance, below_capacity
from .graph_search import origins
from .witnesses import read_cut, shortfall, total


def minimum_cut_fault(net: Arrays, sol: Solution, sums: Balance) -> Fault:
    """No more can be routed than sources outside the cut, sinks inside it and its arcs allow."""
    inside, limits = read_cut(net, sol), net.supply
    full = np.where(inside, limits < 0, limits > 0)
    error = np.broadcast_to(sums.error, len(limits))
    unused = (np.abs(sums.sent) + error < np.abs(limits)) | (np.abs(limits) >= infinity(limits))
    if (node := first(full & unused)) is not None:
        return f"node {node} could route more, on the wrong side of the cut"
    if not shortfall(net, inside, sums.sent[inside]) >= -error[inside].sum():
        return "the arcs that leave the cut have residual capacity"
    return None


def augmenting_path_fault(net: Arrays, flow: Numbers, sums: Balance, watch: Watch) -> Fault:
    """Search the residual network for a path from supply left over to demand not met.

    With floats, residual capacities are passed over if all of them together would not show in the
    amount routed.
    """
    nodes, supply, tail, head = len(net.supply), net.supply, net.tail, net.head
    if flow.dtype.kind == "f":
        negligible = TOLERANCE * abs(total(sums.sent[supply > 0])) / (len(flow) + nodes + 1)
        forward, backward = net.capacity - flow > negligible, flow - net.lower > negligible
        error = sums.error + negligible
    else:
        far, error = infinity(flow), 0
        forward = (flow < net.capacity) | (net.capacity >= far)
        backward = (flow > net.lower) | (net.lower <= -far)
    if net.node_capacity is not None:  # Node v is entered at node v + n.
        every = np.arange(nodes, dtype=np.int32)
        tail, head = np.append(tail, every + nodes), np.append(head + nodes, every)
        forward = np.append(forward, below_capacity(net, sums._replace(error=error)))
        backward = np.append(backward, np.ones(nodes, bool))
    roots = np.zeros(2 * nodes, np.uint8)
    roots[:nodes] = (supply > 0) & (sums.sent + error < supply)
    starts = np.concatenate([tail[forward], head[backward]])
    origin = origins(starts, np.concatenate([head[forward], tail[backward]]), roots, watch)[:nodes]
    if (sink := first((origin >= 0) & (supply < 0) & (sums.sent - error > supply))) is None:
        return None
    return f"more can be routed, from node {origin[sink]} to node {sink}"
