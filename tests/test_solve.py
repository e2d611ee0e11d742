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


def test_small_networks():
    seen = agree_with_highs(range(2000))
    assert min(seen[status] for status in ("optimal", "infeasible", "unbounded")) > 100


def test_medium_networks():
    assert agree_with_highs(range(100), lambda seed: 50 + seed * 5 // 2)["optimal"] > 40


@pytest.mark.parametrize(
    "features",
    ["free", "convex", "node_capacity", "convex free", "convex free node_capacity"],
)
def test_features(features):
    features = dict.fromkeys(features.split(), True)
    seen = agree_with_highs(range(120), lambda seed: None if seed % 20 else 60, **features)
    assert seen["optimal"] > 30
    assert seen["infeasible"] > 5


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
