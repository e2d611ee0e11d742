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
