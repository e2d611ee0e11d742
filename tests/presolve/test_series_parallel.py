"""The presolve, held to an exact certificate of the original problem and to HiGHS."""

from functools import partial

import numpy as np
import pytest
from oracle import highs, random_network

import bpflow
from bpflow._base.problem import MAX_FLOW, MAX_PATH_COST, UNBOUNDED
from bpflow._base.watch import Stopped, Watch
from bpflow._presolve.convex_arcs import as_parallel_arcs
from bpflow._presolve.presolved import presolve
from bpflow._presolve.series_parallel import reduce_network
from bpflow._strategy.routes import optimise
from bpflow._strategy.structure import looks_reducible


def problem_of(tail, head, cost, capacity, supply):
    return presolve(bpflow.Network(tail, head, cost, capacity, supply)).problem


def certify(problem, flow, potential):
    """Check bounds, balance and slackness in Python integers, and return the reduced costs."""
    problem = as_parallel_arcs(problem)
    assert flow.dtype == potential.dtype == np.int64
    flow, potential = flow.astype(object), potential.astype(object)
    capacity = np.minimum(problem.capacity, problem.ceiling)
    assert ((flow >= 0) & (flow <= capacity)).all()
    excess = problem.supply.astype(object)
    np.subtract.at(excess, problem.tail, flow)
    np.add.at(excess, problem.head, flow)
    assert not excess.any()
    reduced = problem.cost.astype(object) - potential[problem.tail] + potential[problem.head]
    assert not ((reduced > 0) & (flow > 0)).any()
    assert not ((reduced < 0) & (flow < capacity)).any()
    assert np.abs(potential).max() <= 2 * MAX_PATH_COST + 1
    return reduced


def status_through(problem, reduction):
    """The status that solving the reduction gives, certified if there is a flow."""
    if reduction.infeasible:
        return "infeasible"
    flow = potential = np.zeros(0, np.int64)
    if len(reduction.problem.supply):
        feasible, flow, potential, _ = optimise(reduction.problem, Watch())
        if not feasible:
            return "infeasible"
    reduced = certify(problem, *reduction.postsolve(flow, potential))
    endless = as_parallel_arcs(problem).capacity == UNBOUNDED
    return "unbounded" if (reduced[endless] < 0).any() else "optimal"


def two_way(first, second, supply, rng, capacity=UNBOUNDED):
    tail, head = np.r_[first, second], np.r_[second, first]
    supply[0] -= supply.sum()
    return problem_of(tail, head, rng.integers(1, 100, len(tail)), capacity, supply)


def ladder(rungs):
    nodes = np.arange(2 * rungs)
    return np.r_[nodes[::2], nodes[:-2]], np.r_[nodes[1::2], nodes[2:]]


def grid(side):
    nodes = np.arange(side * side).reshape(side, side)
    return np.r_[nodes[1:].flat, nodes[:, 1:].flat], np.r_[nodes[:-1].flat, nodes[:, :-1].flat]


def grown(seed):
    """A clique with leaves, chains, loops and parallel arcs grown on it."""
    rng = np.random.default_rng(seed)
    core = int(rng.choice([2, 5]))
    edges, nodes = [(a, b) for a in range(core) for b in range(a)], core
    for _ in range(rng.integers(1, 60)):
        a, b = edges[k := rng.integers(len(edges))]
        kind = rng.integers(5)
        if kind == 0:
            del edges[k]
        edges += [(a, nodes), (nodes, b)] if kind < 3 else [(a, nodes), (b, a), (a, a)][: kind - 1]
        nodes += 1
    ends = np.repeat(edges, rng.integers(1, 4, len(edges)), axis=0)
    tail, head = rng.permuted(ends, axis=1).T
    top = rng.choice([1, 50])
    cost = rng.integers(-top * rng.integers(2), top + 1, len(tail))
    capacity = rng.integers(0, rng.choice([3, 40]), len(tail))
    flow = rng.integers(0, capacity + 1) * (rng.random(len(tail)) < rng.choice([0.1, 1]))
    supply = (np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)).astype(int)
    supply[rng.choice(nodes, 2, replace=False)] += rng.choice([0, 0, 5]) * np.array([1, -1])
    capacity[rng.random(len(tail)) < rng.choice([0, 0.1, 0.7])] = UNBOUNDED
    return bpflow.Network(tail, head, cost, capacity, supply)


@pytest.mark.parametrize(
    "make", [grown, random_network, lambda seed: random_network(seed, 12, convex=True, free=True)]
)
@pytest.mark.slow
def test_every_status_agrees_with_highs(make):
    seen = set()
    for seed in range(60):
        net = make(seed)
        whole = presolve(net)
        if whole.balanced and (reduction := reduce_network(whole.problem, Watch(), 0)):
            status = status_through(whole.problem, reduction)
            assert status == highs(net).status, seed
            seen.add(status)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.slow
def test_the_remainder_is_a_fixed_point_with_no_new_negative_cost():
    checked = 0
    for seed in range(200):
        problem = presolve(grown(seed)).problem
        reduction = reduce_network(problem, Watch(), 0)
        if reduction and not reduction.infeasible and len(reduction.problem.cost):
            left = reduction.problem
            assert len(left.supply) <= 5
            assert left.supply.clip(0).sum() <= problem.supply.clip(0).sum()
            assert left.cost.min() >= 0 or problem.cost.min() < 0
            checked += 1
    assert checked > 20


@pytest.mark.parametrize("shape", ["tree", "ring", "ladder", "fan", "theta"])
def test_series_parallel_networks_are_solved_outright(shape):
    rng, nodes = np.random.default_rng(1), 3000
    rest = np.arange(1, nodes)
    first, second = {
        "tree": (rng.integers(rest), rest),
        "ring": (np.r_[0, rest], np.r_[rest, 0]),
        "ladder": ladder(nodes // 2),
        "fan": (np.r_[0 * rest, rest[:-1]], np.r_[rest, rest[1:]]),
        "theta": (np.tile(rest[1:], 2), np.repeat([0, 1], nodes - 2)),
    }[shape]
    problem = two_way(first, second, rng.integers(-9, 10, nodes), rng)
    assert looks_reducible(problem, Watch())
    reduction = reduce_network(problem, Watch(), 0.9)
    assert len(reduction.problem.supply) == len(reduction.problem.tail) == 0
    assert status_through(problem, reduction) == "optimal"


def test_work_stays_near_linear_where_functions_keep_growing():
    def work(rungs):
        first, second = ladder(rungs)
        capacity = np.tile(np.where(second - first == 1, 1, 10**6), 2)
        problem = two_way(first, second, np.zeros(2 * rungs, int), rng, capacity)
        reduction = reduce_network(problem, watch := Watch(), 0)
        assert status_through(problem, reduction) == "optimal"
        return watch.work

    rng = np.random.default_rng(2)
    assert work(4000) < 6 * work(1000)


def test_untouched_arcs_and_nodes_keep_their_order():
    tail, head = np.array([(a, b) for a in (4, 0, 3, 1) for b in (0, 1, 3, 4) if a != b]).T
    problem = problem_of(np.r_[2, tail], np.r_[3, head], range(13), 5, [-4, 1, 3, 0, 0])
    left = reduce_network(problem, Watch(), 0.2).problem
    assert left.tail.tolist() == (tail - (tail > 2)).tolist()
    assert left.head.tolist() == (head - (head > 2)).tolist()
    assert left.cost.tolist() == list(range(1, 13))
    assert left.supply.tolist() == [-4, 1, 3, 0]
    assert reduce_network(problem, Watch(), 0.21) is None


def test_a_grid_is_declined_in_one_pass():
    problem = two_way(*grid(100), np.zeros(10000, int), np.random.default_rng(3))
    assert not looks_reducible(problem, watch := Watch())
    assert watch.work < 2 * len(problem.tail)


def test_free_opposed_arcs_carry_no_circulation():
    tail, head = [0, 1, 1, 2, 2, 0, 1], [1, 0, 2, 1, 0, 2, 1]
    problem = problem_of(tail, head, 0, UNBOUNDED, [7, -7, 0])
    nothing = np.zeros(0, np.int64)
    flow, _ = reduce_network(problem, Watch(), 0).postsolve(nothing, nothing)
    assert flow.tolist() == [7, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("lanes", [1, 3])
@pytest.mark.parametrize("amount", [MAX_FLOW // 8, MAX_FLOW - 1])
def test_the_largest_amounts_and_costs(amount, lanes):
    tail, head = np.tile([[0, 1, 2, 3, 4], [1, 2, 3, 0, 0]], lanes)
    cost = MAX_PATH_COST // 4 - np.arange(5 * lanes)
    problem = problem_of(tail, head, cost, UNBOUNDED, [0, 0, -amount, 0, amount])
    assert status_through(problem, reduce_network(problem, Watch(), 0)) == "optimal"


def test_prices_stay_within_bounds_when_those_of_the_remainder_are_at_them():
    tail, head = np.array([(4, 0), *((a, b) for a in range(4) for b in range(a))]).T
    problem = problem_of(tail, head, [2**57] + [0] * 6, 5, [-1, 0, 0, 0, 1])
    high = np.full(4, 2 * MAX_PATH_COST + 1)
    certify(problem, *reduce_network(problem, Watch(), 0).postsolve(np.zeros(6, np.int64), high))


def test_the_time_limit_stops_it():
    problem = two_way(*ladder(5000), np.zeros(10000, int), np.random.default_rng(4))
    with pytest.raises(Stopped):
        reduce_network(problem, Watch(0), 0)


def with_hubs(net, rng):
    """The same network fed by a super-source and a super-sink, with some arcs of no use at them."""
    nodes = net.num_nodes
    givers, takers = np.flatnonzero(net.supply > 0), np.flatnonzero(net.supply < 0)
    tail = np.r_[net.tail, np.full(len(givers), nodes), takers, nodes, nodes + 1, 0, nodes + 1]
    head = np.r_[net.head, givers, np.full(len(takers), nodes + 1), nodes + 1, nodes, nodes, 1]
    cost = np.r_[net.cost, rng.integers(-9, 10, len(tail) - net.num_arcs)]
    capacity = np.r_[net.capacity, net.supply[givers], -net.supply[takers], 2, [UNBOUNDED] * 3]
    total = net.supply[givers].sum() + 2
    return bpflow.Network(tail, head, cost, capacity, np.r_[0 * net.supply, total, -total])


@pytest.mark.parametrize("slack", [0, 1])
def test_forced_hubs_go_and_come_back(slack):
    seen = set()
    for seed in range(60):
        problem = presolve(with_hubs(grown(seed), np.random.default_rng(seed))).problem
        capacity = problem.capacity + slack * (problem.head == len(problem.supply) - 1)
        capacity[-4] -= slack
        problem = problem._replace(capacity=capacity)
        reduction = reduce_network(problem, Watch(), 0)
        assert reduction.infeasible or slack or len(reduction.problem.supply) <= 5
        seen.add(status := status_through(problem, reduction))
        assert (status != "infeasible") == optimise(problem, Watch()).feasible
    assert seen == {"optimal", "infeasible", "unbounded"}


def test_an_assignment_is_uncovered_and_then_left_alone():
    rows = np.arange(50)
    tail, head = np.tile(rows, 2), 50 + np.r_[rows, np.roll(rows, 1)]
    net = bpflow.Network(tail, head, tail * head % 17, 1, np.repeat([1, -1], 50))
    is_promising = partial(looks_reducible, watch=Watch())
    assert reduce_network(presolve(net).problem, Watch(), 0.2, is_promising) is None
    problem = presolve(with_hubs(net, np.random.default_rng(5))).problem
    reduction = reduce_network(problem, Watch(), 0.2, is_promising)
    assert reduction.problem.supply.tolist() == net.supply.tolist()
    assert reduction.problem.head.tolist() == head.tolist()
    assert status_through(problem, reduction) == "optimal"
