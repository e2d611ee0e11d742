"""Networks and brute-force answers that the tests of the paper's results share."""

from itertools import product

import numpy as np
from oracle import cost_of

import bpflow


def figure_6(d):
    return bpflow.Network([0, 1, 0], [1, 2, 2], [d, d, 2 * d - 1], 1, [1, 0, -1])


def feasible_network(seed, nodes, arcs, *, costs=(0, 3), width=2, extras=False, loops=True):
    """Built around a random flow. `extras` adds lower bounds, node capacities or convex costs."""
    rng = np.random.default_rng(seed)
    tail = rng.integers(0, nodes, arcs)
    head = (tail + rng.integers(not loops, nodes, arcs)) % nodes
    cost = rng.integers(costs[0], costs[1] + 1, arcs)
    lower = rng.integers(-1, 2, arcs) * (extras and rng.random() < 0.4)
    capacity = lower + rng.integers(0, width + 1, arcs)
    flow = rng.integers(lower, capacity + 1)
    inflow, supply = np.zeros((2, nodes), np.int64)
    np.add.at(inflow, head, flow)
    np.add.at(supply, tail, flow)
    limit = None
    if extras and rng.random() < 0.4:
        limit = np.where(
            rng.random(nodes) < 0.6, inflow.clip(0) + rng.integers(0, 2, nodes), np.inf
        )
    if extras and rng.random() < 0.4:
        slopes = np.sort(rng.integers(costs[0], costs[1] + 1, (arcs, 2)))
        cost = bpflow.ConvexCosts(np.c_[lower, rng.integers(lower, capacity + 1), capacity], slopes)
    return bpflow.Network(
        tail, head, cost, capacity, supply - inflow, lower=lower, node_capacity=limit
    )


def all_optima(net):
    """Every optimal integer flow, by enumeration."""
    ranges = (range(low, high + 1) for low, high in zip(net.lower, net.capacity, strict=True))
    flows = np.array(list(product(*ranges)))
    nodes = np.arange(net.num_nodes)
    inflow = flows @ (net.head[:, None] == nodes)
    allowed = (flows @ (net.tail[:, None] == nodes) - inflow == net.supply).all(axis=1)
    if net.node_capacity is not None:
        allowed &= (inflow <= net.node_capacity).all(axis=1)
    costs = np.array([cost_of(net, flow) for flow in flows[allowed]])
    return flows[allowed][costs == costs.min()].tolist()
