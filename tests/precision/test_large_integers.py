"""The whole int64 range, against exact arithmetic."""

from collections import Counter

import numpy as np
import pytest
from oracle import random_network
from rational import exact_optimum

import bpflow
from bpflow import InputError, Network
from bpflow._presolve.presolved import presolve

TOP = 2**63 - 1


def sizes(rng, count, bits):
    """Numbers of one of these lengths, with random digits to the last."""
    return rng.integers(0, TOP, count, endpoint=True) >> (63 - rng.choice(bits, count))


@pytest.mark.parametrize(
    ("cost_bits", "amount_bits"),
    [([63], [4]), ([4, 63], [4]), ([4], [4, 63]), ([57, 58], [59, 60]), ([3, 30, 63], [3, 30, 63])],
)
def test_against_rationals(cost_bits, amount_bits):
    seen = Counter()
    for seed in range(80):
        rng = np.random.default_rng(seed)
        n, m = 5, 14
        cost = sizes(rng, m, cost_bits) * rng.choice([1, 1, -1 if seed % 2 else 1], m)
        capacity = np.where(rng.random(m) < 0.2, TOP, sizes(rng, m, amount_bits))
        least = -sizes(rng, m, amount_bits) * (rng.random(m) < 0.1 * (seed % 3))
        amount = sizes(rng, 2, amount_bits) // 2
        ends = rng.integers(0, n, (2, m))
        net = Network(*ends, cost, capacity, [*amount, 0, *-amount], lower=least)
        try:
            sol = bpflow.solve(net, sweeps=[None, 0, 2][seed % 3])
        except InputError as error:
            assert "would carry" in str(error)
            continue
        assert (sol.status, sol.cost) == exact_optimum(net)[:2], seed
        bpflow.verify(net, sol)
        seen[str(sol.status)] += 1
    assert seen["optimal"] > 20


@pytest.mark.slow
def test_scaling_up_scales_the_answer():
    """Every feature, on the route for numbers that no single kernel run can hold."""
    for seed in range(120):
        features = {"convex": seed % 2, "node_capacity": seed % 3 == 0, "free": seed % 5 == 0}
        net, cost = random_network(seed, **features), 2**53 - 1
        if features["convex"] and net.num_arcs and not isinstance(net.cost, np.ndarray):
            points, slopes = net.cost.breakpoints, net.cost.slopes
            small = bpflow.ConvexCosts(points, slopes, pieces=net.cost.pieces)
            large = bpflow.ConvexCosts(points, slopes * cost, pieces=net.cost.pieces)
        else:
            small, large = net.cost, net.cost * cost
        for solver in (bpflow.solve, bpflow.max_flow_min_cost):
            truth, sol = solver(net.replace(cost=small)), solver(net.replace(cost=large))
            assert (sol.status, sol.value) == (truth.status, truth.value), seed
            assert sol.cost == (truth.cost and truth.cost * cost), seed


@pytest.mark.parametrize("method", ["auto", "bp"])
@pytest.mark.parametrize("cost", [2**59, 2**59 + 1, TOP, -TOP - 1])
@pytest.mark.parametrize("amount", [1, 2**62 - 2, 2**62 - 1, TOP])
def test_both_sides_of_the_kernels_limits(cost, amount, method):
    net = Network([0, 1], [1, 2], cost, None, [amount, 0, -amount])
    sol = bpflow.solve(net, method=method)
    assert (sol.cost, sol.flow.tolist()) == (2 * cost * amount, [amount, amount])
    bpflow.verify(net, sol)


def test_one_kernel_run_names_its_limits():
    chain = Network([0, 1], [1, 2], 2**59, None, [2**62 - 2, 0, 2 - 2**62])
    assert presolve(chain).problem[5:7] == (2**62 - 1, 2**60)
    with pytest.raises(InputError, match=r"limit is 2\*\*60"):
        presolve(chain.replace(cost=2**59 + 1))
    with pytest.raises(InputError, match=r"limit is 2\*\*62 - 2"):
        presolve(chain.replace(supply=[2**62 - 1, 0, 1 - 2**62]))


def test_both_sides_of_the_flow_limit():
    def funnel(extra):
        supply = [2**62, 2**62 - 1 + extra, 0, -TOP - extra]
        return Network([0, 1, 2], [2, 2, 3], 1, None, supply)

    assert bpflow.solve(funnel(0)).cost == 2 * TOP
    with pytest.raises(InputError, match=rf"arc 2 would carry {2**63}.* 2\*\*63 - 1"):
        bpflow.solve(funnel(1))


def test_the_largest_int64_stands_for_infinity():
    cycle = Network([0, 1], [1, 0], -1, TOP)
    assert bpflow.solve(cycle).status == "unbounded"
    assert bpflow.solve(cycle.replace(capacity=TOP - 1)).cost == -2 * (TOP - 1)
    forbidding = Network([0, 0, 0], [1, 1, 1], [TOP, 2, 1], [TOP, TOP, 1], [3, -3])
    assert bpflow.solve(forbidding).flow.tolist() == [0, 2, 1]
    assert bpflow.max_flow_min_cost(Network([0], [1], 1, 5, [TOP, -TOP])).value == 5


def test_many_saturated_arcs_at_the_limit():
    for count in (2, 3, 16):
        room = (2**62 - 2) // count
        net = Network(
            [0] * count + [1], [1] * count + [0], [-1] * count + [0], [room] * count + [TOP]
        )
        assert bpflow.solve(net).cost == -room * count
        net = Network([0] * count, [1] * count, -1, None, [2**62 - 2, 2 - 2**62])
        assert bpflow.solve(net).cost == 2 - 2**62


def test_infeasible_past_64_bits():
    net = Network([0, 1, 0], [2, 3, 3], [1, 2, 9], TOP - 5, [TOP, TOP, -TOP, -TOP])
    sol = bpflow.solve(net)
    assert (sol.status, sol.value) == ("infeasible", 2 * TOP - 5)
    assert bpflow.solve(Network([], [], [], supply=[2**62] * 4)).status == "infeasible"


def test_costs_of_a_trillion_on_a_million_nodes():
    nodes = 10**6
    supply = np.r_[nodes - 1, np.full(nodes - 1, -1)] * 10**4
    star = Network(0, np.arange(1, nodes), 10**12, None, supply)
    assert presolve(star).problem.path_cost == (nodes - 1) * 10**12
    assert bpflow.solve(star).cost == (nodes - 1) * 10**16


@pytest.mark.parametrize("seed", [18, 204])
def test_a_free_circulation_past_64_bits_is_taken_out(seed):
    """Many cycles cost 0 and have no limit, and the first optimum found fills some."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(20, 400), rng.integers(520, 2500)
    tail = rng.integers(0, n, (2, m))[0]
    head, price = np.clip(tail + rng.integers(-3, 4, m), 0, n - 1), rng.integers(0, 1000, n)
    cost = price[tail] - price[head] + rng.choice([0, 0, 1, 50], m)
    capacity = rng.choice([np.inf, np.inf, 1000, 0, 3, 40], m)
    cost -= 500 * ((capacity <= 3) & (rng.random(m) < 0.3))
    flow = np.minimum(capacity, rng.integers(0, 3, m))
    flow *= rng.random(m) < rng.choice([0, 0.02, 0.5])
    supply = np.bincount(tail, flow, n) - np.bincount(head, flow, n)
    small, large = (Network(tail, head, cost, capacity * k, supply * k) for k in (1, 2**50))
    assert bpflow.solve(large).cost == bpflow.solve(small).cost * 2**50
