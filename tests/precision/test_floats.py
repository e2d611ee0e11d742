"""Float data, against exact rational arithmetic."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from math import inf

import numpy as np
import pytest
from oracle import as_floats, cost_of, highs, highs_largest, random_network
from rational import exact_optimum

import bpflow


def spread(rng, count, orders):
    return rng.uniform(1, 10, count) * 10.0 ** rng.uniform(-orders / 2, orders / 2, count)


def wide_network(seed, cost_orders, amount_orders):
    """Sources and sinks come in pairs, so that the supplies balance to the last bit."""
    rng = np.random.default_rng(seed)
    pairs = int(rng.integers(1, 4))
    n = 2 * pairs + int(rng.integers(3))
    m = int(rng.integers(2 * n, 5 * n))
    amounts = spread(rng, pairs, amount_orders)
    supply = rng.permutation(np.r_[amounts, -amounts, np.zeros(n - 2 * pairs)])
    cost = spread(rng, m, cost_orders) * rng.choice([1, 1, 1, 1, 0, -1 if seed % 2 else 1], m)
    capacity = np.where(rng.random(m) < 0.5, inf, spread(rng, m, amount_orders))
    lower = -spread(rng, m, amount_orders) * (rng.random(m) < (0.2 if seed % 3 == 0 else 0))
    return bpflow.Network(*rng.integers(0, n, (2, m)), cost, capacity, supply, lower=lower)


@pytest.mark.parametrize(
    ("cost_orders", "amount_orders", "count"),
    [(1, 1, 100), (30, 0, 100), (0, 30, 100), (12, 8, 100), (30, 30, 200), (280, 280, 20)],
)
def test_against_rationals(cost_orders, amount_orders, count):
    seen = Counter()
    for seed in range(count):
        net = wide_network(seed, cost_orders, amount_orders)
        sol, (status, cost, size) = bpflow.solve(net), exact_optimum(net)
        assert sol.status == status, seed
        bpflow.verify(net, sol)
        if status == "optimal":
            assert abs(Fraction(sol.cost) - cost) <= size / 10**9, seed
        seen[status] += 1
    assert seen["optimal"] > count / 4


def scaled(net, cost, amount):
    """An integer network with its costs and its amounts each multiplied by a float."""
    costs = net.cost
    if isinstance(costs, bpflow.ConvexCosts):
        points, value = as_floats(costs.breakpoints) * amount, costs.value * cost * amount
        costs = bpflow.ConvexCosts(points, costs.slopes * cost, pieces=costs.pieces, value=value)
    else:
        costs = costs * cost
    limit = None if net.node_capacity is None else as_floats(net.node_capacity) * amount
    capacity, lower = as_floats(net.capacity) * amount, as_floats(net.lower) * amount
    supply = net.supply * amount
    return net.replace(
        cost=costs, capacity=capacity, supply=supply, lower=lower, node_capacity=limit
    )


@pytest.mark.parametrize(("cost", "amount"), [(0.1, 1), (1, 0.1), (1e-7 / 3, 1e5 / 7)])
@pytest.mark.slow
def test_rounding_changes_no_status(cost, amount):
    """Scaling breaks every tie and tight capacity by rounding, and must not change the answer."""
    for seed in range(250):
        features = {"convex": seed % 3 == 0, "node_capacity": seed % 4 == 0, "free": seed % 5 == 0}
        net = random_network(seed, **features)
        floats = scaled(net, cost, amount)
        for solver in (bpflow.solve, bpflow.max_flow_min_cost)[: 1 if net.lower.any() else 2]:
            truth, sol = solver(net), solver(floats)
            assert sol.status == truth.status, seed
            bpflow.verify(floats, sol)
            if truth.cost is not None:
                assert sol.cost / cost / amount == pytest.approx(truth.cost, abs=1e-6), seed
            if truth.value is not None and not net.lower.any():
                assert sol.value / amount == pytest.approx(truth.value), seed


def complete(cost, supply, demand):
    rows, columns = np.indices(cost.shape).reshape(2, -1)
    return bpflow.Network(rows, columns + len(cost), cost.ravel(), None, np.r_[supply, -demand])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_normalised_weights(dtype):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, b = (w / w.sum() for w in (rng.random(k).astype(dtype) for k in (7, 30)))
        net = complete(rng.random((7, 30)), a, b)
        sol = bpflow.solve(net)
        bpflow.verify(net, sol)
        exact = complete(
            net.cost.reshape(7, 30), *(w / w.sum(dtype=float, keepdims=True) for w in (a, b))
        )
        assert sol.cost == pytest.approx(highs(exact).cost, rel=1e-5)


@pytest.mark.parametrize(("supply", "status"), [(1 + 1e-15, "optimal"), (1 + 1e-9, "infeasible")])
def test_a_real_imbalance_is_not_rounding(supply, status):
    assert bpflow.solve(bpflow.Network([0], [1], 1, None, [supply / 3, -1 / 3])).status == status


def test_whole_floats_too_large_to_balance():
    supply = np.float32([1e10 / 3, 1e10 / 11, -1e10 / 3 - 1e10 / 11])
    assert supply.astype(int).sum() != 0
    assert bpflow.solve(bpflow.Network([0, 1], [2, 2], 1, None, supply)).status == "optimal"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("forbidden", [1e18, 1e32, 1e300])
def test_rounding_never_travels_on_forbidding_arcs(forbidden, dtype):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        weights = rng.random((2, 3, 4)).astype(dtype)
        weights /= weights.sum(axis=2, keepdims=True)
        blocks, cost = rng.random((3, 4, 4)) * 1e-3, np.full((12, 12), forbidden)
        for k, block in enumerate(blocks):
            cost[4 * k : 4 * k + 4, 4 * k : 4 * k + 4] = block
        sol = bpflow.solve(complete(cost, *weights.reshape(2, 12)))
        apart = sum(bpflow.solve(complete(blocks[k], *weights[:, k])).cost for k in range(3))
        assert sol.cost == pytest.approx(apart, rel=1e-9 if dtype is np.float64 else 1e-4)
        assert np.abs(sol.potential).max() < 100


def test_cheap_arcs_stay_optimal_beside_a_forced_huge_one():
    net = bpflow.Network([0, 1, 1, 1], [1, 2, 2, 2], [1e32, 3e-3, 1e-3, 2e-3], 1, [1, 0, -1])
    sol = bpflow.solve(net)
    assert sol.flow.tolist() == [1, 0, 1, 0]
    assert sol.flow.dtype == np.int64


def test_a_cycle_negative_by_rounding_alone_is_not_unbounded():
    cycle = ([0, 1, 2], [1, 2, 0])
    assert bpflow.solve(bpflow.Network(*cycle, [-0.1, -0.2, 0.3])).cost == 0
    assert bpflow.max_flow_min_cost(bpflow.Network(*cycle, [-0.1, -0.2, 0.3])).cost == 0
    assert bpflow.solve(bpflow.Network(*cycle, [-0.1, -0.2, 0.3 - 1e-10])).status == "unbounded"


def test_whole_floats_are_exact():
    net = bpflow.Network([0, 0], [1, 1], [2.0**53, 2.0**53 - 1], [3.0, 3.0], [5.0, -5.0])
    assert bpflow.solve(net).cost == 5 * 2**53 - 3


def test_large_potentials_cannot_hide_a_wrong_flow():
    net = bpflow.Network([0, 0], [1, 1], [1e-3, 2e-3], None, [0.5, -0.5])
    wrong = replace(bpflow.solve(net), flow=[0, 0.5], cost=1e-3, potential=[1e32, 1e32])
    with pytest.raises(bpflow.VerificationError, match="arc 1"):
        bpflow.verify(net, wrong)


def test_infeasible_floats_route_the_most_at_least_cost():
    net = bpflow.Network([0, 0, 1], [1, 1, 2], [0.7, 0.2, 0.1], [0.5, 0.25, 0.6], [1.5, 0, -1.5])
    sol, truth = bpflow.solve(net), highs_largest(net)
    assert (sol.status, sol.cut.tolist()) == ("infeasible", [0, 1])
    assert (sol.value, cost_of(net, sol.flow)) == pytest.approx((truth.value, truth.cost))


def test_a_total_out_of_range_is_refused():
    with pytest.raises(bpflow.InputError, match="range of float64"):
        bpflow.solve(bpflow.Network([0], [1], 1e300, None, [1e100, -1e100]))


def test_warm_start():
    for seed in range(40):
        net = wide_network(seed, 30 * (seed % 2), 3)
        changed = net.replace(cost=net.cost * np.linspace(0.5, 1.5, net.num_arcs))
        warm, cold = bpflow.solve(changed, warm_start=bpflow.solve(net)), bpflow.solve(changed)
        assert warm.status == cold.status
        assert (warm.cost or 0) == pytest.approx(cold.cost or 0, rel=1e-9)


@pytest.mark.parametrize("amount", [2**24 + 1, 2**53 + 1, 2**62 + 1])
def test_large_whole_amounts_with_float_costs(amount):
    net = bpflow.Network([0, 0], [1, 1], [0.1, 0.7], [amount, inf], [amount + 1, -amount - 1])
    assert bpflow.solve(net).flow.tolist() == [amount, 1]
    net = bpflow.Network([0, 0], [1, 1], [1e-17, 1e18], [amount, 2])
    assert bpflow.max_flow_min_cost(net, 0, 1).value == amount + 2


def kernel_runs(net):
    stages = []
    sol = bpflow.solve(net, callback=lambda progress: stages.append(progress.stage))
    return sol, sum(a != b == "check" for a, b in pairwise(stages))


def test_tiny_supplies_are_met_to_their_own_last_digits():
    x = np.arange(60.0)
    a, b = (w / w.sum() for w in (np.exp(-((x - mean) ** 2) / 30) for mean in (10, 40)))
    sol, runs = kernel_runs(complete((x[:, None] - x) ** 2 / 7, a, b))
    plan = sol.flow.reshape(60, 60)
    assert (a.min() < 1e-30, runs <= 5) == (True, True)
    assert np.r_[plan.sum(1), plan.sum(0)] == pytest.approx(np.r_[a, b], rel=1e-9, abs=0)
    # On a line the optimum pairs equal quantiles.
    cuts = np.sort(np.r_[0, a.cumsum(), b.cumsum()])
    rows, columns = (np.searchsorted(w.cumsum(), cuts[1:]) for w in (a, b))
    assert sol.cost == pytest.approx(np.diff(cuts) @ (rows - columns) ** 2 / 7, rel=1e-9)


def test_costs_that_need_more_digits_than_one_run_has():
    """Heights that cancel along every path leave the optimum to the last digits of the costs."""
    rng, n = np.random.default_rng(0), 3000
    tail, head = rng.integers(0, n, (2, 6 * n))
    small, flow = rng.integers(0, 1000, 6 * n), rng.integers(0, 2, 6 * n)
    supply = np.bincount(tail, flow, n) - np.bincount(head, flow, n)
    height = rng.integers(0, 2**51, n) * (supply == 0)
    net = bpflow.Network(tail, head, small, 2, supply)
    sol, runs = kernel_runs(net.replace(cost=(small + height[tail] - height[head]) / 2.0**60))
    assert (small @ sol.flow, runs) == (bpflow.solve(net).cost, 2)


def test_many_nodes_slack_does_not_add_up_to_a_real_amount():
    side = np.arange(2000)
    tail = np.r_[side, 4000, np.full(2000, 4001)]
    head = np.r_[np.full(2000, 4000), 4001, side + 2000]
    capacity = np.where(tail == 4000, 999.5, inf)
    supply = np.r_[np.full(2000, 0.5), np.full(2000, -0.5), 0, 0]
    sol = bpflow.solve(bpflow.Network(tail, head, 1, capacity, supply))
    assert (sol.status, sol.value) == ("infeasible", 999.5)


def test_the_grids_own_rounding_never_makes_a_network_infeasible():
    """Ten arcs that just carry a small supply, each rounded down on a grid made for a large one."""
    for small in np.geomspace(1e-18, 1e-16, 12):
        tail, head = [0] * 10 + [2], [1] * 10 + [3]
        supply = [10 * small, -10 * small, 0.1 + 0.2, -0.3]
        net = bpflow.Network(tail, head, 1, [small] * 10 + [1], supply)
        assert bpflow.solve(net).status == "optimal"


@pytest.mark.parametrize(
    ("capacity", "supply", "cost"),
    [
        ([9999995, 1e30], [10000001, -10000001], 15999995),
        ([9999995.5, np.inf], [10000001, -10000001], 15499995.5),
        ([1000000.25, np.inf], [1000000.5, -1000000.5], 1250000.25),
        ([9999995.5, 0], [10000001, -10000001], None),
        ([2e7 + 0.5, 0], [10000001, -9999990], None),
    ],
)
def test_exact_supplies_are_not_taken_for_rounded_float32(capacity, supply, cost):
    sol = bpflow.solve(bpflow.Network([0, 0], [1, 1], [1, 10**6], capacity, supply))
    assert (sol.status, sol.cost) == ("infeasible" if cost is None else "optimal", cost)


@pytest.mark.parametrize("supply", [[0.25, 0.25, -0.5, 0], [0.1, 0.2, -0.3, 0]])
def test_large_lower_bounds_do_not_hide_small_supplies(supply):
    net = bpflow.Network([0, 1, 2, 3], [1, 0, 3, 2], 1, None, supply, lower=1e12)
    assert bpflow.solve(net).status == "infeasible"


def test_inner_breakpoints_far_beyond_the_supplies():
    costs = bpflow.ConvexCosts([[0, 1e20, 1e30]] * 2, [[-1, 2], [0, 0]])
    sol = bpflow.solve(bpflow.Network([0, 1], [1, 0], costs, supply=[0.1, -0.1]))
    assert (sol.status, sol.cost) == ("optimal", pytest.approx(-1e20))


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"supply": [2**53 + 1, -(2**53) - 1], "lower": 0.5}, r"supply\[0\]"),
        ({"capacity": [0.5, 2**53 + 1]}, r"capacity\[1\]"),
        ({"capacity": [2**63 - 2, 0.5]}, r"capacity\[0\]"),
        ({"capacity": 2**62 - 1, "supply": [0.5, -0.5]}, r"capacity\[0\]"),
        ({"lower": [0, -(2**53) - 1], "capacity": 0.5}, r"lower\[1\]"),
        ({"cost": [0.5, 2**53 + 1]}, r"cost\[1\]"),
    ],
)
def test_an_integer_is_never_rounded_to_sit_beside_fractions(arguments, name):
    with pytest.raises(bpflow.InputError, match=name):
        bpflow.Network([0, 0], [1, 1], **{"cost": 1} | arguments)


def test_integers_that_floats_hold_may_sit_beside_fractions():
    net = bpflow.Network(0, [1, 1, 1], 1, [10**18, 2**63 - 1, 2**53], [0.5, -0.5])
    assert net.capacity.tolist() == [1e18, np.inf, 2.0**53]
