"""Seeded networks that each reach one route of the default solver, and ways to vary them."""

from math import inf
from typing import NamedTuple

import numpy as np

import bpflow
from bpflow._presolve.presolved import presolve


class Arcs(NamedTuple):
    """A feasible problem. Its last arc can be given a reverse without leaving the route."""

    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    capacity: np.ndarray
    supply: np.ndarray

    def network(self, **more):
        return bpflow.Network(*self, **more)


def net_outflow(tail, head, flow, nodes):
    return (np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)).astype(np.int64)


def _around_a_flow(rng, tail, head, cost, busy=0.3):
    capacity = rng.integers(0, 12, len(tail))
    flow = rng.integers(capacity + 1) * (rng.random(len(tail)) < busy)
    supply = net_outflow(tail, head, flow, max(tail.max(), head.max()) + 1)
    return Arcs(tail, head, cost, capacity, supply)


def _with_hub(rng, nodes, degree):
    """Random arcs, some of them loops, and then two at a hub for each node."""
    tail, head = rng.integers(nodes, size=(2, degree * nodes))
    other, outward = np.arange(nodes).repeat(2), rng.random(2 * nodes) < 0.5
    ends = np.where(outward, nodes, other), np.where(outward, other, nodes)
    return np.r_[tail, ends[0]], np.r_[head, ends[1]]


def cuts(rng, size=1):
    tail, head = _with_hub(rng, 150 * size, 3)
    top = rng.choice([2, 10, 10**6])
    cost = rng.integers(-top, top, len(tail)) * (np.maximum(tail, head) == 150 * size)
    return _around_a_flow(rng, tail, head, cost)


def hub(rng, size=1):
    tail, head = _with_hub(rng, 150 * size, 4)
    return _around_a_flow(rng, tail, head, rng.integers(-20, 100, len(tail)))


def ties(rng, size=1):
    tail, head = rng.integers(150 * size, size=(2, 900 * size))
    cost = np.where(rng.random(len(tail)) < 0.8, rng.integers(2), rng.integers(-1, 4, len(tail)))
    return _around_a_flow(rng, tail, head, cost)


def near_tree(rng, size=1):
    """A tree of one to three arcs an edge, either way round, and at times more arcs."""
    nodes = 400 * size
    child = np.arange(1, nodes)
    parent = np.maximum(child - rng.integers(1, 5, nodes - 1), 0)
    ends = np.c_[child, parent].repeat(rng.integers(1, 4, nodes - 1), axis=0)
    more = rng.integers(nodes, size=(rng.choice([1, 30]) * size, 2))
    tail, head = rng.permuted(np.r_[ends, more], axis=1).T
    return _around_a_flow(rng, tail, head, rng.integers(-20, 100, len(tail)))


def matrix(rng, size=1):
    height, width = 60 * size, 70 * size
    row, column = np.divmod(np.arange(height * width), width)
    mass = rng.integers(1, 9, height)
    supply = np.r_[mass, -rng.multinomial(mass.sum(), np.ones(width) / width)]
    return Arcs(row, height + column, rng.integers(-50, 1000, len(row)), mass[row], supply)


def few_sinks(rng, size=1):
    sources, sinks = 1030 * size, 8 * size
    between = sources + rng.integers(sinks, size=(2, 6))
    tail = np.r_[np.arange(sources).repeat(4), between[0]]
    head = np.r_[sources + rng.integers(sinks, size=4 * sources), between[1]]
    return _around_a_flow(rng, tail, head, rng.integers(-50, 1000, len(tail)))


def dense(rng, size=1):
    nodes = 70 * size
    tail, head = rng.integers(nodes, size=(2, 70 * nodes * size))
    return _around_a_flow(rng, tail, head, rng.integers(1, 1000, len(tail)), 0.005 / size)


def precedences(rng, size=1):
    """The dual of a schedule: wide arcs of negative cost that lead forwards, and narrow ones."""
    nodes = 200 * size
    tail = rng.integers(nodes - 1, size=5 * nodes)
    head = np.minimum(tail + rng.integers(1, 20, len(tail)), nodes - 1)
    arcs = _around_a_flow(rng, tail, head, -rng.integers(1, 50, len(tail)))
    wide = rng.random(len(tail)) < 0.5
    return arcs._replace(capacity=np.where(wide, 4 * arcs.supply.clip(0).sum(), arcs.capacity))


def timetable(rng, size=1, depot=False):
    """Vehicles wait from one moment to the next, or earn by a short job. With a depot, they may
    also enter and leave at any moment, for a price."""
    moments = 1500 * size
    start = np.r_[np.arange(moments - 1), rng.integers(moments - 12, size=2 * moments)]
    end = start + np.r_[np.ones(moments - 1, int), rng.integers(1, 12, 2 * moments)]
    job = np.arange(len(start)) >= moments - 1
    cost, capacity = -rng.integers(1000, size=len(start)) * job, np.where(job, 1, 6)
    supply = np.r_[6, np.zeros(moments - 2, int), -6]
    if depot:
        moment, hub = np.arange(moments), np.full(moments, moments)
        start, end = np.r_[hub, moment, start], np.r_[moment, hub, end]
        cost, capacity = np.r_[np.full(2 * moments, 900), cost], np.r_[0 * hub, 0 * hub, capacity]
        capacity[: 2 * moments], supply = rng.integers(2, size=2 * moments), np.r_[supply, 0]
    return Arcs(start, end, cost, capacity, supply)


def plain(rng, arcs):
    return arcs.network()


def infeasible(rng, arcs):
    """The largest supply has no way out."""
    shut = arcs.tail == arcs.supply[:-1].argmax()
    return arcs._replace(capacity=np.where(shut, 0, arcs.capacity)).network()


def uncapped(rng, arcs):
    """No capacity on many arcs, some of negative cost, but on no cycle of negative cost."""
    price = bpflow.solve(arcs.network(), sweeps=1).potential
    free = (arcs.cost >= price[arcs.tail] - price[arcs.head]) & (rng.random(len(arcs.tail)) < 0.5)
    return arcs._replace(capacity=np.where(free, inf, arcs.capacity)).network()


def unbounded(rng, arcs):
    tail, head, cost, capacity, supply = arcs
    ends = np.r_[tail, head[-1]], np.r_[head, tail[-1]]
    return bpflow.Network(*ends, np.r_[cost, -cost[-1] - 1], np.r_[capacity[:-1], inf, inf], supply)


def lower_bounds(rng, arcs):
    lower = rng.integers(-5, 6, len(arcs.tail)) * (rng.random(len(arcs.tail)) < 0.3)
    supply = arcs.supply + net_outflow(arcs.tail, arcs.head, lower, len(arcs.supply))
    return arcs._replace(capacity=arcs.capacity + lower, supply=supply).network(lower=lower)


def convex(rng, arcs):
    cost = arcs.cost.tolist()
    for arc in rng.choice(np.flatnonzero(arcs.cost), 60):
        slopes = arcs.cost[arc] + np.array([0, 1, 3])
        cost[arc] = bpflow.PiecewiseLinear([0, 1, 3, inf], slopes)
    return arcs._replace(cost=cost).network()


def node_capacities(rng, arcs):
    """A few nodes may take in no more than in the dearest flow."""
    dearest = bpflow.solve(arcs._replace(cost=-arcs.cost).network(), sweeps=1).flow
    limit, some = np.full(len(arcs.supply), inf), rng.integers(len(arcs.supply) - 1, size=5)
    limit[some] = np.bincount(arcs.head, dearest, len(limit))[some]
    return arcs.network(node_capacity=limit)


def float_costs(rng, arcs):
    return arcs._replace(cost=arcs.cost / 7).network()


def float_amounts(rng, arcs):
    return arcs._replace(capacity=arcs.capacity / 3, supply=arcs.supply / 3).network()


def scaled(arcs, path_cost, ceiling):
    """The network with its numbers multiplied up to these bounds, and the factor in its cost."""
    problem = presolve(arcs.network()).problem
    dearer = path_cost // problem.path_cost
    larger = ceiling // max(problem.ceiling, int(arcs.capacity.max()))
    numbers = arcs.cost * dearer, arcs.capacity * larger, arcs.supply * larger
    return bpflow.Network(arcs.tail, arcs.head, *numbers), dearer * larger


METHOD = {
    cuts: {"minimum cuts"},
    hub: {"BP sweeps"},
    ties: {"primal-dual"},
    near_tree: {"presolve"},
    matrix: {"augmenting paths", "transportation simplex"},
    few_sinks: {"leaf simplex"},
    dense: {"sifting"},
    precedences: {"label correcting"},
}
VARIANTS = [plain, infeasible, uncapped, unbounded, lower_bounds, convex, node_capacities]
VARIANTS += [float_costs, float_amounts]


def methods(sol):
    return {attempt.method for attempt in sol.stats.attempts}


def chain(nodes, cost=0, seed=None):
    """Units go from each node of one half to each of the other, by arcs both ways to the next node
    and the next but one. With a seed, supplies and numbering are random, and a few edges narrow."""
    near = np.r_[np.arange(nodes - 1), np.arange(nodes - 2)]
    far = np.r_[np.arange(1, nodes), np.arange(2, nodes)]
    tail, head, supply = np.r_[near, far], np.r_[far, near], np.repeat([1, -1], nodes // 2)
    capacity = np.full(len(tail), nodes)
    if seed is not None:
        rng = np.random.default_rng(seed)
        half = rng.integers(3, size=nodes // 2)
        narrow = rng.integers(1, nodes, size=(3, 1))
        crossing = (np.minimum(tail, head) < narrow) & (np.maximum(tail, head) >= narrow)
        capacity[crossing.any(axis=0)] = rng.integers(nodes // 5)
        name = rng.permutation(nodes)
        tail, head, supply = name[tail], name[head], np.r_[half, -half][np.argsort(name)]
    return Arcs(tail, head, np.full(len(tail), cost), capacity, supply)
