"""Independent answers, from SciPy's HiGHS, and seeded random networks to ask it about."""

from math import inf
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import maximum_flow

import bpflow

# The presolve of SciPy 1.11's HiGHS aborts the process on some programs with free variables.
OPTIONS = {"presolve": not scipy.__version__.startswith("1.11.")}


class Truth(NamedTuple):
    status: str
    cost: float | None = None
    value: float | None = None


def as_floats(values):
    """Bounds as floats, infinite where int64 has its stand-in for that."""
    floats = np.array(values, float)
    return (
        np.where(np.abs(floats) >= 2.0**63, np.copysign(inf, floats), floats)
        if (np.asarray(values).dtype.kind == "i")
        else floats
    )


def incidence(net):
    """Matrices that give each node's inflow, and its outflow less its inflow."""
    shape, arcs, ones = (
        (net.num_nodes, net.num_arcs),
        np.arange(net.num_arcs),
        np.ones(net.num_arcs),
    )
    entering = sparse.csr_array((ones, (net.head, arcs)), shape)
    return entering, sparse.csr_array((ones, (net.tail, arcs)), shape) - entering


def _lines(net):
    """Each arc's cost as the largest of some lines: their arcs, slopes and heights at 0."""
    if not isinstance(net.cost, bpflow.ConvexCosts):
        return np.arange(net.num_arcs), np.array(net.cost, float), np.zeros(net.num_arcs)
    lines = []
    for arc in range(net.num_arcs):
        f = net.cost[arc]
        for k, slope in enumerate(f.slopes or [0]):
            z = next((z for z in f.breakpoints[k : k + 2] if abs(z) != inf), 0)
            lines.append((arc, slope, f(z) - slope * z))
    arcs, slopes, heights = np.array(lines, float).reshape(-1, 3).T
    return arcs.astype(int), slopes, heights


def _program(net, least, most, value=None):
    """A function that minimises over (flow, cost of each arc, net outflow of each node)."""
    n, m = net.num_nodes, net.num_arcs
    entering, balance = incidence(net)
    arcs, slopes, heights = _lines(net)
    pick = sparse.csr_array((np.ones(len(arcs)), (np.arange(len(arcs)), arcs)), (len(arcs), m))
    rows = [[pick * slopes[:, None], -pick, sparse.csr_array((len(arcs), n))]]
    tops = [-heights]
    if net.node_capacity is not None:
        limit = as_floats(net.node_capacity)
        capped = np.flatnonzero(limit < inf)
        rows.append([entering[capped], *(sparse.csr_array((len(capped), k)) for k in (m, n))])
        tops.append(limit[capped])
    equal = sparse.hstack([balance, sparse.csr_array((n, m)), -sparse.identity(n)])
    totals = np.zeros(n)
    if value is not None:
        equal = sparse.vstack([equal, [np.r_[np.zeros(2 * m), most > 0]]])
        totals = np.r_[totals, value]
    low = np.r_[as_floats(net.lower), np.full(m, -inf), least]
    high = np.r_[as_floats(net.capacity), np.full(m, inf), most]
    upper = sparse.vstack([sparse.hstack(row) for row in rows])

    def minimise(objective):
        arguments = (upper, np.concatenate(tops), equal, totals, np.c_[low, high])
        result = linprog(objective, *arguments, options=OPTIONS)
        if result.status == 0:
            return Truth("optimal", result.fun)
        # HiGHS may leave open which of the two it is.
        return Truth(
            "unbounded"
            if linprog(0 * objective, *arguments, options=OPTIONS).status == 0
            else "infeasible"
        )

    return minimise


def _total_cost(net):
    return np.r_[np.zeros(net.num_arcs), np.ones(net.num_arcs), np.zeros(net.num_nodes)]


def highs(net):
    """The status and the optimal cost of a network."""
    supply = np.array(net.supply, float)
    if net.num_arcs == 0:
        return Truth("infeasible") if supply.any() else Truth("optimal", 0)
    if isinstance(net.cost, bpflow.ConvexCosts) or net.node_capacity is not None:
        return _program(net, supply, supply)(_total_cost(net))
    bounds = np.c_[as_floats(net.lower), as_floats(net.capacity)]
    balance = np.zeros((net.num_nodes, net.num_arcs)) if net.num_arcs < 100 else None
    if balance is None:
        balance = incidence(net)[1]
    else:  # Dense is several times quicker to set up.
        balance[net.tail, np.arange(net.num_arcs)] += 1
        balance[net.head, np.arange(net.num_arcs)] -= 1
    result = linprog(net.cost, A_eq=balance, b_eq=supply, bounds=bounds)
    if result.status == 0:
        return Truth("optimal", result.fun)
    feasible = linprog(0 * net.cost, A_eq=balance, b_eq=supply, bounds=bounds).status == 0
    return Truth("unbounded" if feasible else "infeasible")


def highs_largest(net, limits=None):
    """The largest amount for which the supplies (or `limits`) are upper limits, and its cost."""
    limits = np.array(net.supply if limits is None else limits, float)
    if net.num_arcs == 0:
        return Truth("optimal", 0, 0)
    least, most = np.minimum(limits, 0), np.maximum(limits, 0)
    amount = _program(net, least, most)(np.r_[np.zeros(2 * net.num_arcs), -1.0 * (limits > 0)])
    if amount.status != "optimal":
        return Truth(amount.status, None, inf if amount.status == "unbounded" else None)
    cheapest = _program(net, least, most, -amount.cost)(_total_cost(net))
    return cheapest._replace(value=-amount.cost)


def cost_of(net, flow):
    """The cost of a flow in Python's own arithmetic."""
    if isinstance(net.cost, bpflow.ConvexCosts):
        return sum(net.cost[arc](x) for arc, x in enumerate(flow.tolist()))
    return sum(c * x for c, x in zip(net.cost.tolist(), flow.tolist(), strict=True))


def random_network(seed, nodes=None, *, convex=False, node_capacity=False, free=False):
    """A small integer network, most often feasible, that has a random mix of awkward features.

    They are ties, negative costs, lower bounds, unbounded and parallel arcs, self-loops, isolated
    nodes and several components. `free` adds arcs with no lower bound.
    """
    rng = np.random.default_rng(seed)
    n = nodes or int(rng.integers(1, 10))
    m = int(rng.integers(0 if nodes is None else n, 5 * n))
    tail, head = rng.integers(0, n, (2, m))
    if rng.random() < 0.2:
        head = np.where(tail % 2 == head % 2, head, tail)
    top, room = rng.choice([1, 3, 20, 1000]), rng.choice([1, 4, 30])
    cost = rng.integers(-top if rng.random() < 0.5 else 0, top + 1, m)
    lower = rng.integers(-room, room + 1, m) * (rng.random(m) < rng.choice([0, 0, 0.3]))
    capacity = lower + rng.integers(0, room + 1, m)
    flow = rng.integers(lower, capacity + 1)
    supply = (np.bincount(tail, flow, n) - np.bincount(head, flow, n)).astype(int)
    if rng.random() < 0.25:
        amount = rng.integers(1, 3 * room + 1)
        supply[rng.integers(n)] += amount
        supply[rng.integers(n)] -= amount if rng.random() < 0.8 else 2 * amount * rng.integers(2)
    capacity = np.where(rng.random(m) < rng.choice([0, 0.1, 0.6]), inf, capacity)
    if free:
        lower = np.where(rng.random(m) < rng.choice([0.05, 0.3]), -inf, lower)
    limit = None
    if node_capacity:
        limit = np.maximum(np.bincount(head, flow, n) + rng.integers(-1, 12, n) // 4, 0.0)
        limit[rng.random(n) < 0.4] = inf
    if convex:
        cost = [_random_function(rng, x, top, room) if rng.random() < 0.8 else 1 for x in flow]
    return bpflow.Network(tail, head, cost, capacity, supply, lower=lower, node_capacity=limit)


def _random_function(rng, inside, top, room):
    left, right = inside - rng.integers(room + 1), inside + rng.integers(room + 1)
    points = sorted({left, right, *rng.integers(left, right + 1, 3)})
    points = [-inf] * (rng.random() < 0.3) + points + [inf] * (rng.random() < 0.3)
    slopes = np.sort(rng.integers(-top, top + 1, len(points) - 1))
    return bpflow.PiecewiseLinear(points, slopes, rng.integers(-5, 5))


def scipy_max_flow(tail, head, capacity, nodes, source, sink):
    """The value of a maximum flow. SciPy 1.11 takes 32-bit indices only."""
    tail, head, capacity = (array.astype(np.int32) for array in (tail, head, capacity))
    graph = sparse.coo_array((capacity, (tail, head)), shape=(nodes, nodes)).tocsr()
    return int(maximum_flow(graph, source, sink).flow_value)
