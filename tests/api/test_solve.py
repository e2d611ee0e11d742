"""Integer networks against HiGHS."""

from collections import Counter

import numpy as np
import pytest
from oracle import cost_of, highs, highs_largest, random_network

import bpflow

SWEEPS = [None, 0, 1, 3, 8]


def agree_with_highs(seeds, nodes=lambda seed: None, **features):
    seen = Counter()
    for seed in seeds:
        net = random_network(seed, nodes(seed), **features)
        sol, truth = bpflow.solve(net, sweeps=SWEEPS[seed % 5]), highs(net)
        assert sol.status == truth.status, seed
        bpflow.verify(net, sol)
        if sol.status == "optimal":
            assert type(sol.cost) is int
            assert sol.cost == round(truth.cost) == cost_of(net, sol.flow), seed
        else:
            assert sol.cost is None
        seen[str(sol.status)] += 1
    return seen


@pytest.mark.slow
def test_small_networks():
    seen = agree_with_highs(range(2000))
    assert min(seen[status] for status in ("optimal", "infeasible", "unbounded")) > 100


def test_medium_networks():
    assert agree_with_highs(range(100), lambda seed: 50 + seed * 5 // 2)["optimal"] > 40


@pytest.mark.parametrize(
    "features",
    ["free", "convex", "node_capacity", "convex free", "convex free node_capacity"],
)
@pytest.mark.slow
def test_features(features):
    features = dict.fromkeys(features.split(), True)
    seen = agree_with_highs(range(120), lambda seed: None if seed % 20 else 60, **features)
    assert seen["optimal"] > 30
    assert seen["infeasible"] > 5


@pytest.mark.slow
def test_infeasible_gives_the_cheapest_largest_flow():
    compared = 0
    for seed in range(400):
        net = random_network(seed, convex=seed % 3 == 0, node_capacity=seed % 4 == 0)
        sol = bpflow.solve(net)
        if sol.status != "infeasible":
            continue
        truth = highs_largest(net)
        assert np.all((net.lower <= sol.flow) & (sol.flow <= net.capacity))
        assert sol.value == (None if truth.value is None else round(truth.value)), seed
        if truth.status == "optimal":
            assert cost_of(net, sol.flow) == round(truth.cost), seed
            compared += 1
    assert compared > 40


@pytest.mark.slow
def test_warm_start_from_anything_gives_the_optimum():
    for seed in range(300):
        features = {"convex": seed % 4 == 0, "node_capacity": seed % 3 == 0, "free": seed % 5 == 0}
        net, rng = (
            random_network(seed, None if seed % 10 else 80, **features),
            np.random.default_rng(seed),
        )
        top = rng.choice([3, 2**40, 2**63 - 1])
        flow, potential = (rng.integers(-top, top, k) for k in (net.num_arcs, net.num_nodes))
        cold = bpflow.solve(net)
        nearby = bpflow.solve(net.replace(supply=np.roll(net.supply, 1), capacity=None))
        for start in (
            cold,
            nearby,
            bpflow.Solution(status="limit", flow=flow, potential=potential),
        ):
            warm = bpflow.solve(net, warm_start=start, sweeps=SWEEPS[seed // 2 % 5])
            assert (warm.status, warm.cost) == (cold.status, cold.cost), seed


def test_a_warm_start_is_not_changed():
    net = random_network(3, 100)
    start = bpflow.solve(net.replace(cost=np.abs(net.cost)))
    before = start.flow.copy(), start.potential.copy()
    bpflow.solve(net.replace(cost=np.abs(net.cost[::-1])), warm_start=start)
    assert all(map(np.array_equal, before, (start.flow, start.potential)))


def test_bp_alone_agrees_on_every_feature():
    for seed in range(150):
        features = {"convex": seed % 4 == 0, "node_capacity": seed % 3 == 0, "free": seed % 5 == 0}
        net = random_network(seed, **features)
        sol, truth = bpflow.solve(net, method="bp", seed=seed), bpflow.solve(net)
        assert (sol.status, sol.cost, sol.value) == (truth.status, truth.cost, truth.value), seed
        assert sol.status != "optimal" or sol.stats.finisher is None


def test_node_prices_bracket_what_capacity_is_worth():
    priced = 0
    for seed in range(150):
        net = random_network(seed, node_capacity=True)
        sol = bpflow.solve(net)
        for node in np.flatnonzero(sol.node_price)[:1] if sol.status == "optimal" else ():
            step = np.arange(net.num_nodes) == node
            more = bpflow.solve(net.replace(node_capacity=net.node_capacity + step))
            assert 0 <= sol.cost - more.cost <= sol.node_price[node]
            priced += sol.cost > more.cost
    assert priced > 5


@pytest.mark.parametrize("method", ["auto", "bp"])
@pytest.mark.parametrize(
    ("supply", "status"),
    [(None, "optimal"), ([0, 0], "optimal"), ([1, -1], "infeasible"), ([0.5], "infeasible")],
)
def test_no_arcs(supply, status, method):
    net = bpflow.Network([], [], [], supply=supply)
    sol = bpflow.solve(net, method=method)
    assert (sol.status, sol.flow.tolist()) == (status, [])
    bpflow.verify(net, sol)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"supply": [2, -1]}, "the supplies total 2 but the demands 1; 1 of 2 can be routed"),
        ({"supply": [7, -7]}, "the arcs at node 0 cannot carry a net supply of 7; 5 of 7 can"),
        ({"supply": [1, -1], "lower": 2}, "the lower bounds cannot be met at node 0"),
        ({"tail": [1], "cost": -1, "capacity": None}, "a cycle of negative cost (arc 0)"),
    ],
)
def test_the_message_says_why(changes, words):
    assert words in bpflow.solve(bpflow.Network([0], [1], 1, 5).replace(**changes)).message


def test_stats():
    stats = bpflow.solve(random_network(3, 100), sweeps=0).stats
    assert dict(stats) == {name: getattr(stats, name) for name in stats}
    assert (list(stats), stats.sweeps) == (["sweeps", "finisher", "seconds", "attempts"], 0)
    assert isinstance(stats.finisher, str)
    assert stats.seconds.keys() >= {"prepare", "finish", "check"}


def test_the_log_has_the_problem_each_pass_and_the_result(caplog):
    net = bpflow.Network([0, 0, 0], [1, 1, 1], [1e32, 2e-3, 1e-3], supply=[2, -2])
    assert bpflow.solve(net).cost == 2e-3
    assert caplog.messages == []
    with caplog.at_level("INFO", "bpflow"):
        bpflow.solve(net)
    assert caplog.messages[0] == "minimum-cost flow: 2 nodes, 3 arcs; float costs"
    assert [line for line in caplog.messages if line.startswith(("pass", "rejected"))] == [
        "pass: floats rounded to 64-bit integers",
        "rejected: the costs need more digits",
        "pass: the largest costs clipped",
    ]
    assert caplog.messages[-1].startswith("optimal, cost 0.002, in ")


@pytest.mark.parametrize(
    ("solver", "first", "last"),
    [
        (lambda net: bpflow.max_flow_min_cost(net, 0, 1), "maximum", "optimal, cost 6, value 2,"),
        (lambda net: bpflow.shortest_path(net, 1, 0), "shortest path", "infeasible"),
        (lambda net: bpflow.b_matching([0], [0], 5, maximize=True), "b-match", "optimal, cost 5,"),
        (lambda net: bpflow.solve(net, time_limit=0), "minimum", "limit"),
    ],
)
def test_every_solver_opens_and_closes_the_log(solver, first, last, caplog):
    with caplog.at_level("INFO", "bpflow"):
        solver(bpflow.Network([0], [1], 3, 2))
    assert caplog.messages[0].startswith(first)
    assert caplog.messages[-1].startswith(last)
