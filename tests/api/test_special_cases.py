"""Largest flows, shortest paths and b-matchings."""

from collections import Counter
from itertools import product
from math import inf

import networkx as nx
import numpy as np
import pytest
from oracle import highs_largest, random_network

import bpflow
from bpflow import InputError, Network


@pytest.mark.parametrize("terminals", [False, True])
@pytest.mark.slow
def test_largest_flow_against_highs(terminals):
    seen = Counter()
    for seed in range(200):
        features = {"convex": seed % 4 == 0, "node_capacity": seed % 3 == 0, "free": seed % 7 == 0}
        net = random_network(seed, 2 + seed % 7, **features)
        ends, limits = (), None
        if terminals:
            ends, limits = (1, 0), np.r_[-inf, inf, np.zeros(net.num_nodes - 2)]
        sol, truth = bpflow.max_flow_min_cost(net, *ends), highs_largest(net, limits)
        bpflow.verify(net, sol)
        assert sol.status == truth.status, seed
        assert (sol.value or 0, sol.cost or 0) == pytest.approx((truth.value or 0, truth.cost or 0))
        changed = net.replace(supply=net.supply * 2, node_capacity=None)
        warm, cold = (bpflow.max_flow_min_cost(changed, *ends, warm_start=s) for s in (sol, None))
        assert (warm.status, warm.value, warm.cost) == (cold.status, cold.value, cold.cost), seed
        seen[truth.status] += 1
    assert min(seen.values()) >= 3
    assert len(seen) == 3


def test_an_unbounded_amount_has_a_path():
    sol = bpflow.max_flow_min_cost(Network([1, 0, 0], [2, 1, 2], 0.5, [inf, inf, 4]), 0, 2)
    assert (sol.status, sol.value, sol.path.tolist()) == ("unbounded", inf, [1, 0])


@pytest.mark.parametrize("ends", [(0, 0), (0, None), (None, 1), (0, 2), (-1, 0), (0.5, 1)])
def test_bad_terminals(ends):
    with pytest.raises(InputError, match=r"source|sink"):
        bpflow.max_flow_min_cost(Network([0], [1], 1), *ends)


def test_shortest_path_against_networkx():
    seen = Counter()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        tail, head = rng.integers(0, 8, (2, 16))
        height = rng.integers(0, 5, 8)
        cost = (rng.integers(0, 3, 16) + height[tail] - height[head]) / (1 + 3 * (seed % 2))
        sol = bpflow.shortest_path(Network(tail, head, cost, 1, np.arange(8)), 0, seed % 8)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(8))
        graph.add_weighted_edges_from(zip(tail, head, cost, strict=True))
        assert sol.cost == nx.single_source_bellman_ford_path_length(graph, 0).get(seed % 8)
        if sol.status == "optimal":
            visited = [0, *head[sol.path]]
            assert [*tail[sol.path], seed % 8] == visited
            assert len(set(visited)) == len(visited)
            assert cost[sol.path].sum() == cost @ sol.flow == sol.cost
        seen[str(sol.status)] += 1
    assert min(seen["optimal"], seen["infeasible"]) > 20


def test_shortest_path_with_closed_arcs_and_negative_cycles():
    assert bpflow.shortest_path(Network([0, 0], [1, 1], [1, 2], [0, 0.5]), 0, 1).path.tolist() == [
        1
    ]
    assert bpflow.shortest_path(Network([0, 1], [1, 0], [1, -2], 1), 0, 1).status == "unbounded"


@pytest.mark.parametrize(("perfect", "maximize"), list(product([False, True], repeat=2)))
def test_b_matching_against_enumeration(perfect, maximize):
    subsets, solved = np.array(list(product([0, 1], repeat=9))), 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        left, right, cost = *rng.integers(0, 3, (2, 9)), rng.integers(-9, 10, 9)
        touches = np.c_[left[:, None] == range(3), right[:, None] == range(3)].astype(int)
        degree = rng.integers(0, 2, 9) @ touches if seed % 4 else np.ones(6, int)
        allowed = (np.equal if perfect else np.less_equal)(subsets @ touches, degree).all(axis=1)
        best = (max if maximize else min)(subsets[allowed] @ cost, default=None)
        options = {"perfect": perfect, "maximize": maximize}
        sol = bpflow.b_matching(left, right, cost, degree[:3], degree[3:], **options)
        assert sol.cost == best
        if best is not None:
            assert sol.flow @ cost == best
            assert sol.flow.tolist() in subsets[allowed].tolist()
            solved += 1
    assert solved >= 30


def test_bad_degrees():
    with pytest.raises(InputError, match=r"left_degree\[1\] is 0.5"):
        bpflow.b_matching([0, 1], [0, 0], 1, [1, 0.5])
    with pytest.raises(InputError, match=r"right\[1\] is 1, but right_degree has only 1"):
        bpflow.b_matching([0, 1], [0, 1], 1, 1, [2])
    assert bpflow.b_matching([], [], []).cost == 0
