"""Supplies as upper limits, against HiGHS and by hand."""

import copy
import pickle

import numpy as np
import oracle
import pytest

import bpflow
from bpflow import Network

TOP = 2**63 - 1


def with_surplus(seed, **features):
    net, rng = oracle.random_network(seed, **features), np.random.default_rng(seed)
    extra = rng.integers(0, rng.choice([2, 5, 100]), net.num_nodes) * (net.supply >= 0)
    return net.replace(supply=net.supply + extra * (rng.random(net.num_nodes) < 0.6), surplus=True)


def highs(net):
    supply = np.array(net.supply, float)
    if net.num_arcs == 0:
        return oracle.Truth("infeasible") if (supply < 0).any() else oracle.Truth("optimal", 0)
    return oracle._program(net, np.minimum(supply, 0), supply)(oracle._total_cost(net))


def features(seed):
    return {"convex": seed % 3 == 1, "node_capacity": seed % 4 == 1, "free": seed % 5 == 1}


def scaled(net, amount, cost):
    """The same problem in other units."""
    names = ["capacity", "lower"] + ["node_capacity"] * (net.node_capacity is not None)
    bounds = {name: oracle.as_floats(getattr(net, name)) * amount for name in names}
    return net.replace(cost=net.cost * cost, supply=net.supply * amount, **bounds)


def agrees(net, sol, truth, unit=1):
    assert sol.status == truth.status
    bpflow.verify(net, sol)
    if truth.status == "optimal":
        assert sol.cost == pytest.approx(truth.cost * unit, abs=1e-6 * unit)


def cases(quick, slow):
    return [range(quick), pytest.param(range(quick, slow), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", cases(20, 200))
def test_every_status_agrees_with_highs(seeds):
    seen = set()
    for seed in seeds:
        net = with_surplus(seed, **features(seed))
        truth, sol = highs(net), bpflow.solve(net)
        seen.add(truth.status)
        agrees(net, sol, truth)
        agrees(net, bpflow.solve(net, "bp"), truth)
        agrees(net, bpflow.solve(net, sweeps=2, warm_start=sol), truth)
        if truth.status == "infeasible":
            value = oracle.highs_largest(net).value
            assert sol.value == (value and pytest.approx(value))
        if not features(seed)["convex"]:
            for amount, cost in (1, 0.1), (0.1, 1), (1e7 / 3, 1e-5 / 7):
                floats = scaled(net, amount, cost)
                agrees(floats, bpflow.solve(floats), truth, amount * cost)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("seeds", cases(12, 150))
def test_the_papers_algorithms_honour_it(seeds):
    for seed in seeds:
        net = with_surplus(seed, **features(seed))
        best, near = bpflow.solve(net), bpflow.fpras(net, 0.3)
        bpflow.verify(net, near)
        if best.status != "optimal":
            assert near.status == best.status
            continue
        assert near.lower_bound <= best.cost <= near.cost <= best.cost + 0.3 * abs(best.cost)
        unique, flows = bpflow.is_unique(net, return_flows=True)
        assert unique or flows[0].tolist() != flows[1].tolist()
        assert {oracle.cost_of(net, flow) for flow in flows} == {best.cost}
        if unique and (rounds := bpflow.iteration_bound(net)) < 300:
            bp = bpflow.BeliefPropagation(net)
            bp.step(rounds)
            assert bp.estimate().tolist() == best.flow.tolist()


def test_uniqueness_counts_the_choice_of_source():
    net = Network([0, 1], [2, 2], cost=1, capacity=3, supply=[2, 2, -1], surplus=True)
    for method in "residual", "bp":
        assert not bpflow.is_unique(net, method)
        assert bpflow.is_unique(net.replace(cost=[1, 2]), method)


def test_a_source_neither_absorbs_nor_exceeds_its_supply():
    # Sending from node 0 to the source 1 would pay, and so would more from node 0.
    net = Network([0, 0, 1], [1, 2, 2], cost=[-5, -1, 9], supply=[3, 9, -4], surplus=True)
    sol = bpflow.solve(net)
    assert (sol.flow.tolist(), sol.cost) == ([0, 3, 1], 6)
    forced = Network([0], [1], cost=0, lower=1, supply=[5, 5], surplus=True)
    assert bpflow.solve(forced).status == "infeasible"


def test_a_sources_own_supply_does_not_count_against_its_capacity():
    net = Network([0], [1], cost=1, supply=[9, -4], node_capacity=[0, 4], surplus=True)
    assert bpflow.solve(net).cost == bpflow.fpras(net, 0.1).cost == 4


@pytest.mark.parametrize("cost", [1, 2**62, 0.5])
def test_totals_past_64_bits(cost):
    supply = [TOP, TOP, -(2**62) - 5, -(2**62), -7]
    costs = [cost * c for c in (0, 0, 0, 1, 1, 1)]
    net = Network([0, 0, 0, 1, 1, 1], [2, 3, 4] * 2, costs, supply=supply, surplus=True)
    assert bpflow.solve(net).cost == 13 * cost
    short = bpflow.solve(net.replace(supply=[TOP, 12, *supply[2:]]))
    assert (short.status, short.value) == ("infeasible", TOP + 12)


@pytest.mark.parametrize("plenty", [10**18, TOP, 1e30, 1e300])
def test_a_huge_supply_takes_no_digits_from_small_demands(plenty):
    demand = 3 if isinstance(plenty, int) else 3e-9
    net = Network([0, 1], [2, 2], [2, 1], supply=[plenty, demand / 3, -demand], surplus=True)
    net = net.replace(supply=[plenty, 1, -3]) if demand == 3 else net
    assert bpflow.solve(net).flow == pytest.approx([2 * demand / 3, demand / 3], rel=1e-12, abs=0)


def test_rounding_is_no_shortage_but_a_typed_one_is():
    net = Network([0, 0], [1, 2], cost=1, supply=[0.3, -0.1, -0.2], surplus=True)
    assert bpflow.solve(net).status == "optimal"
    assert "moved" not in bpflow.solve(net.replace(supply=[0.5, -0.1, -0.2])).message
    single = np.array([0.7, -0.3, -0.4], np.float32)
    assert bpflow.solve(net.replace(supply=single)).status == "optimal"
    short = [9e12, -5e12 - 0.5, -4e12]
    assert bpflow.solve(net.replace(supply=short)).status == "infeasible"
    assert bpflow.solve(net.replace(supply=[*short, 1e13])).status == "infeasible"


def test_a_demand_far_above_the_supply():
    net = Network([0], [1], cost=1, supply=[0.1, -1e9 / 3], surplus=True)
    assert bpflow.solve(net).value == pytest.approx(0.1)


def test_it_never_makes_a_balanced_float_network_infeasible():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        offered, wanted = 10 ** (12 * rng.random((2, 3)))
        supply = np.r_[offered * wanted.sum() / offered.sum(), -wanted] / 1e7
        tail, head = np.divmod(np.arange(9), 3)
        net = Network(tail, head + 3, rng.random(9), supply=supply.astype(np.float32))
        if bpflow.solve(net).status == "optimal":
            assert bpflow.solve(net.replace(surplus=True)).status == "optimal"


def test_potentials_count_from_a_source_with_supply_left():
    net = Network([0, 1, 2], [3, 3, 3], [1, 4, 9], supply=[2, 5, 5, -3], surplus=True)
    assert bpflow.solve(net).potential.tolist() == [-3, 0, 0, -4]


def test_a_warm_start_is_taken_up():
    rng = np.random.default_rng(0)
    tail, head = rng.integers(0, 300, (2, 3000))
    supply = np.r_[np.full(30, 50), np.zeros(210, int), np.full(60, -10)]
    net = Network(tail, head, rng.integers(1, 999, 3000), 20, supply, surplus=True)
    cold = bpflow.solve(net)
    warm = bpflow.solve(net, warm_start=cold)
    assert warm.cost == cold.cost == pytest.approx(highs(net).cost)
    work = [sum(attempt.work for attempt in sol.stats.attempts) for sol in (warm, cold)]
    assert work[0] < work[1] / 2


def test_a_solver_keeps_it():
    solver = bpflow.Solver(Network([0, 1], [2, 2], [1, 4], supply=[2, 5, -3], surplus=True))
    assert solver.solve().cost == 6
    solver.set_supply(0, 9)
    assert solver.solve().cost == 3


def test_the_message_without_it_gives_the_totals_and_the_option():
    net = Network([0], [1], cost=1, supply=[950, -900])
    for words in "950", "900", "surplus=True", "--surplus":
        assert words in bpflow.solve(net).message
        assert words in bpflow.solve(net.replace(supply=[900, -950])).message
    assert "surplus" not in bpflow.solve(net.replace(supply=[900, -950], surplus=True)).message
    assert "surplus" not in bpflow.b_matching([0, 1], [0, 0], 1).message


def test_other_questions_keep_their_own_meaning():
    net = Network([0, 1], [1, 2], cost=1, capacity=4, supply=[9, 0, -6], surplus=True)
    for sol in bpflow.max_flow_min_cost(net), bpflow.max_flow(net, 0, 2):
        assert (sol.status, sol.value) == ("optimal", 4)
        bpflow.verify(net, sol)
    assert bpflow.shortest_path(net, 0, 2).cost == 2


def test_copies_keep_it_and_older_releases_cannot_lose_it():
    net = Network([0], [1], cost=1, supply=[5, -3], surplus=True)
    for twin in copy.copy(net), copy.deepcopy(net), pickle.loads(pickle.dumps(net)), net.replace():
        assert bpflow.solve(twin).cost == 3
    assert net.__getstate__()["version"] == 2
    assert net.replace(surplus=False).__getstate__()["version"] == 1


@pytest.mark.parametrize("flag", ["no", 1, [True]])
def test_it_must_be_true_or_false(flag):
    with pytest.raises(bpflow.InputError, match="True or False"):
        Network([0], [1], cost=1, surplus=flag)
