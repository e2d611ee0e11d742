"""Of all minimum cuts, the one with the fewest nodes on the source's side."""

import numpy as np
from numpy.typing import NDArray

from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._presolve.node_capacities import split_guess, split_nodes
from bpflow._verify.graph_search import origins

ROUNDING = 2.0**-40
"""The share of a float flow's value that may be put down to rounding."""


def smallest_side(
    net: Arrays, flow: Numbers, value: float, source: int, cut: NDArray[np.bool_], watch: Watch
) -> NDArray[np.bool_]:
    """The nodes that the source reaches in the residual network, within one minimum `cut`.

    With floats, a residual capacity is passed over if it is next to nothing both for its arc and
    for the value. Cuts then tie where only rounding tells them apart; the caller checks that the
    result is still a minimum one.
    """
    nodes = len(cut)
    net, flow = split_nodes(net), split_guess(net, flow, np.zeros(nodes), None).flow
    if flow.dtype.kind == "f":
        negligible = np.minimum(np.abs(net.capacity) * ROUNDING**0.5, abs(value) * ROUNDING)
        forward, backward = net.capacity - flow > negligible, flow - net.lower > negligible
    else:
        forward = (flow < net.capacity) | (net.capacity >= infinity(flow))
        backward = (flow > net.lower) | (net.lower <= -infinity(flow))
    allowed, root = np.ones(len(net.supply), bool), np.zeros(len(net.supply), np.uint8)
    allowed[:nodes], root[source] = cut, 1
    forward &= allowed[net.head]
    backward &= allowed[net.tail]
    tail = np.concatenate([net.tail[forward], net.head[backward]])
    head = np.concatenate([net.head[forward], net.tail[backward]])
    return origins(tail, head, root, watch)[:nodes] >= 0
