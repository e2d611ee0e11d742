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
    assert set(solved_again(solver)) <= {"out-of-kilter", "leaf simplex"}


@pytest.mark.parametrize(
    ("family", "method"),
    [("grid-square", "simplex"), ("transport", "simplex"), ("tracking", "out-of-kilter")],
)
def test_wide_trees_go_to_the_simplex_and_a_degenerate_optimum_to_the_searches(family, method):
    solver = bpflow.Solver(net := network(family, 10_000))
    used = np.flatnonzero(solver.solve().flow)[::50]
    solver.set_cost(used, net.cost[used] + net.cost.max() // 10)
    assert solved_again(solver) == [method]
    solver.set_capacity(used[0], solver.solve().flow[used[0]] + 1)
    assert solved_again(solver) == [method]


@pytest.mark.parametrize("column", ["supply", "capacity"])
def test_where_much_flow_must_move_the_try_is_brief(column):
    solver = bpflow.Solver(net := network("netgen-8", 20_000))
    first = solver.solve()
    if column == "supply":
        solver.set_supply(slice(None), np.roll(net.supply, 7))
    else:
        used = np.flatnonzero(first.flow)[::5]
        solver.set_capacity(used, first.flow[used] // 2)
    tried, *fresh = solver.solve().stats.attempts
    assert [a[:3] for a in fresh] == [a[:3] for a in bpflow.solve(solver.network).stats.attempts]
    assert tried.work < sum(attempt.work for attempt in first.stats.attempts) / 8


def test_the_simplex_goes_on_from_slow_searches_and_they_from_its_optimum():
    solver, rng = bpflow.Solver(net := network("shifts", 20_000)), np.random.default_rng(0)
    solver.solve()
    arcs = rng.choice(net.num_arcs, 200, replace=False)
    solver.set_cost(arcs, rng.choice(net.cost, len(arcs)))
    assert solved_again(solver) == ["out-of-kilter", "simplex"]
    solver.set_cost(arcs[0], solver.network.cost[arcs[0]] + 1)
    assert solved_again(solver) == ["out-of-kilter"]


def test_the_searches_go_on_where_an_edit_has_ended_an_assignment():
    solver, rng = (
        bpflow.Solver(net := network("assignment-sparse", 40_000)),
        np.random.default_rng(0),
    )
    solver.solve()
    rows = rng.choice(np.flatnonzero(net.supply > 0), 160, replace=False)
    solver.set_supply(rows, [0, 2] * 80)
    assert solved_again(solver) == ["out-of-kilter"] * 2


def test_a_dense_matching_goes_on_by_the_simplex_whatever_became_of_its_solution(monkeypatch):
    monkeypatch.setattr("bpflow._strategy.thresholds.FEWEST_STEPS", 1)
    monkeypatch.setattr("bpflow._strategy.thresholds.SEARCH_PASSES", 0)
    rng, (tail, head) = np.random.default_rng(0), np.indices((60, 700)).reshape(2, -1)
    tail, head = np.append(tail, 60 + np.arange(700)), np.append(60 + head, [760] * 700)
    cost, supply = rng.integers(1000, size=len(tail)), [5] * 60 + [0] * 700 + [-300]
    solver, runs = bpflow.Solver(bpflow.Network(tail, head, cost, 1, supply)), []
    for spoils in (False, True, False):
        sol = solver.solve()
        used = np.flatnonzero(sol.flow)[:60]
        if spoils:
            sol.flow[:], sol.potential[:] = 2**62, -(2**63)
        solver.set_cost(used, solver.network.cost[used] + 30)
        runs.append(solved_again(solver))
    assert runs[0] == ["out-of-kilter", "simplex"]


def test_a_basis_that_is_outgrown_is_built_again():
    solver, rng = bpflow.Solver(net := network("netgen-8", 2000)), np.random.default_rng(0)
    solver.solve()
    for _ in range(8):
        ends = rng.choice(np.append(solver.add_nodes(30), np.arange(net.num_nodes)), (2, 60))
        solver.add_arcs(*ends, rng.choice(net.cost, 60), 5)
        assert solved_again(solver) == ["simplex"]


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
    assert runs[1:] == [["simplex"]] * 11
