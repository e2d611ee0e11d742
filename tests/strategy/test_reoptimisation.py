"""Which method takes up which change, with the optimum of a cold solve each time."""

import numpy as np
import pytest
from kernel_cases import network

import bpflow


def solved_again(solver):
    sol = solver.solve()
    assert sol.cost == bpflow.solve(solver.network).cost
    return [attempt.method for attempt in sol.stats.attempts]


def test_a_warm_start_takes_the_place_of_minimum_cuts():
    net = network("evacuation", 5000)
    first = bpflow.solve(net)
    assert first.stats.finisher == "minimum cuts"
    capacity = net.capacity.copy()
    capacity[np.flatnonzero(first.flow == capacity)[::50]] += 1
    for edited in (net, net.replace(capacity=capacity)):
        sol = bpflow.solve(edited, warm_start=first)
        assert [attempt.method for attempt in sol.stats.attempts] == ["out-of-kilter"]
        assert sol.cost == bpflow.solve(edited).cost


def test_a_slight_change_of_every_cost_is_no_large_one():
    solver = bpflow.Solver(net := network("kmeans", 20_000))
    solver.solve()
    solver.set_cost(slice(None), net.cost + np.random.default_rng(0).integers(-9, 10, net.num_arcs))
    assert set(solved_again(solver)) <= {"out-of-kilter", "simplex"}


@pytest.mark.slow
def test_wide_trees_go_to_the_simplex_and_a_bulk_of_flow_to_cost_scaling():
    solver = bpflow.Solver(net := network("grid-square", 40_000))
    assert "cost scaling" in solver.solve().stats.finisher
    solver.set_cost(slice(None, None, 100), net.cost[1::100][: len(net.cost[::100])])
    assert solved_again(solver) == ["out-of-kilter", "simplex"]
    solver.set_supply(slice(None), np.sign(net.supply) * (np.abs(net.supply) // 2))
    assert solved_again(solver)[:2] == ["out-of-kilter", "cost scaling"]
    assert solved_again(solver) == ["out-of-kilter"]
    solver.set_cost(slice(None), np.random.default_rng(0).permutation(net.cost))
    assert solved_again(solver)[:2] == ["out-of-kilter", "cost scaling"]


@pytest.mark.parametrize("mirrored", [False, True])
def test_few_sinks_resume_from_their_prices(mirrored):
    net, rng = network("few-sinks", 40_000), np.random.default_rng(0)
    if mirrored:
        net = bpflow.Network(net.head, net.tail, net.cost, net.capacity, -net.supply)
    solver = bpflow.Solver(net)
    assert solver.solve().stats.attempts[-1].method == "leaf simplex"
    runs = []
    for _ in range(4):
        solver.set_cost(slice(None), np.rint(net.cost * rng.uniform(0.98, 1.02, net.num_arcs)))
        runs.append(solved_again(solver))
    assert ["out-of-kilter", "leaf simplex"] in runs
    solver.set_capacity(0, 0)
    assert solved_again(solver) == ["out-of-kilter"]


@pytest.mark.slow
def test_searches_that_keep_failing_are_left_out():
    net, rng = network("assignment-sparse", 40_000), np.random.default_rng(0)
    solver, outcomes = bpflow.Solver(net), []
    solver.solve()
    for _ in range(12):
        arcs = rng.choice(net.num_arcs, net.num_arcs // 25, replace=False)
        solver.set_cost(arcs, rng.choice(net.cost, len(arcs)))
        sol = solver.solve()
        assert sol.cost == bpflow.solve(solver.network).cost
        outcomes.append(sol.stats.attempts[0].outcome)
    assert "too slow" in outcomes[0]
    assert sum("like changes" in outcome for outcome in outcomes) >= 4


def test_cost_edits_go_on_from_the_basis_between_other_edits_and_spoilt_answers():
    net, rng = network("congestion", 20_000), np.random.default_rng(0)
    solver, runs = bpflow.Solver(net), []
    for turn in range(12):
        arcs = rng.choice(net.num_arcs, 200, replace=False)
        solver.set_cost(arcs, rng.choice(net.cost, len(arcs)))
        if turn % 5 == 4:
            solver.set_capacity(arcs[:9], 10**6)
        runs.append(solved_again(solver))
        if turn % 3 == 2 and (flow := solver.solve().flow).flags.writeable:
            flow[:] = -7
    assert ["simplex"] in runs
