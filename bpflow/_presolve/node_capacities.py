"""Node capacities as arcs, by node splitting. New arcs and nodes follow the given ones."""

import numpy as np

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._model.outcome import Guess


def capped_nodes(net: Arrays) -> Integers:
    """The nodes that `split_nodes` splits."""
    limit = net.node_capacity
    return np.empty(0, np.int64) if limit is None else np.flatnonzero(limit < infinity(limit))


def split_nodes(net: Arrays) -> Arrays:
    """End the arcs that enter a capped node at a new one, joined to it by an arc of that cap."""
    if net.node_capacity is None:
        return net
    capped, nodes = capped_nodes(net), len(net.supply)
    entrance = np.arange(nodes, dtype=np.int32)
    entrance[capped] = nodes + np.arange(len(capped))
    # The new arc's lower bound must never bind: 0, or well below all negative flows together.
    signed = np.flatnonzero(net.lower < 0)
    with np.errstate(over="ignore"):
        lower = 2.0 * np.bincount(net.head[signed], net.lower[signed], nodes)[capped]
    if net.lower.dtype.kind == "i":
        lower = np.where(lower < -(2.0**62), -UNBOUNDED, lower.clip(-(2.0**62)).astype(np.int64))
    supply = np.concatenate([net.supply, np.zeros(len(capped), net.supply.dtype)])
    split = net._replace(head=entrance[net.head], supply=supply, node_capacity=None)
    return split.with_arcs(entrance[capped], capped, 0, lower, net.node_capacity[capped])


def split_guess(net: Arrays, flow: Numbers, potential: Numbers, price: Numbers | None) -> Guess:
    """A flow and prices of a network as a guess for the split one."""
    if net.node_capacity is None:
        return Guess(flow, potential)
    capped, inflow = capped_nodes(net), np.zeros(len(net.supply), flow.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        np.add.at(inflow, net.head, flow)
        entrance = potential[capped] + (0 if price is None else price[capped])
    return Guess(np.concatenate([flow, inflow[capped]]), np.concatenate([potential, entrance]))


def node_prices(net: Arrays, potential: Numbers) -> Numbers | None:
    """The price of each node's capacity, from the potentials of the split network."""
    if net.node_capacity is None:
        return None
    capped, nodes = capped_nodes(net), len(net.supply)
    price = np.zeros(nodes, potential.dtype)
    # A negative difference belongs to a node with no inflow, whose arcs are right at 0 as well.
    price[capped] = np.maximum(potential[nodes : nodes + len(capped)] - potential[capped], 0)
    return price
