"""`max_flow`, against HiGHS and SciPy."""

import itertools
import pickle
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from oracle import highs_largest, random_network, scipy_max_flow

import bpflow
from bpflow._base.watch import Watch
from bpflow._bench.families import generate
from bpflow._verify.integer_optimum import proves_largest


@pytest.mark.slow
def test_every_kind_of_network_and_status_matches_highs():
    statuses = set()
    for seed in range(90):
        kinds = {"convex": seed % 5 == 0, "node_capacity": seed % 4 == 0, "free": seed % 7 == 0}
        net = random_network(seed, nodes=[3, 8, 200][seed % 3], **kinds)
        limits = np.r_[inf, -inf, np.zeros(net.num_nodes - 2)]
        truth = highs_largest(net.replace(cost=0, lower=net.lower, capacity=net.capacity), limits)
        sol = bpflow.max_flow(net, 0, 1)
        statuses.add(sol.status)
        assert (sol.status, sol.cost) == (truth.status, None)
        assert sol.value == pytest.approx(truth.value)
        bpflow.verify(net, pickle.loads(pickle.dumps(sol)))
    assert statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("family", ["cut-3d", "grid-square"])
@pytest.mark.parametrize("unit", [1, 0.1, 2**50])
def test_cuts_match_scipy_in_any_unit(family, unit):
    tail, head, cost, capacity, supply = generate(family, 5000, 0).as_arcs()
    ends = (head[-1], tail[-1]) if family == "cut-3d" else (supply.argmax(), supply.argmin())
    tail, head, capacity = (array[cost >= 0] for array in (tail, head, np.minimum(capacity, 99)))
    most = scipy_max_flow(tail, head, capacity, len(supply), *ends)
    net = bpflow.Network(tail, head, 7, capacity * unit)
    sol = bpflow.max_flow(net, *ends)
    assert sol.value == pytest.approx(most * unit, rel=1e-12)
    crossing = np.isin(tail, sol.cut) & ~np.isin(head, sol.cut)
    assert sum(net.capacity[crossing].tolist()) == pytest.approx(sol.value, rel=1e-12)
    bpflow.verify(net, sol)


def test_false_claims_are_rejected():
    net = bpflow.Network([0, 0, 1], [1, 2, 2], cost=1, capacity=[5, 1, 2])
    sol = bpflow.max_flow(net, 0, 2)
    less = {"flow": [1, 1, 1], "value": 2}
    for fields in less, {"value": 4}, {"cut": [0]}, {"cost": 0}, {"terminals": (1, 2)}:
        with pytest.raises(bpflow.VerificationError):
            bpflow.verify(net, replace(sol, **fields))


def test_bad_terminals_and_the_time_limit():
    net = generate("cut-3d", 5000, 0).network()
    for source, sink, message in (0, 0, "both"), (0, 10**6, "sink"), (None, 1, "source"):
        with pytest.raises(bpflow.InputError, match=message):
            bpflow.max_flow(net, source, sink)
    assert bpflow.max_flow(net, 0, 1, time_limit=0).status == "limit"


def smallest_minimum_cut(tail, head, lower, capacity, nodes):
    """By trying every set that holds node 0 and not node 1. Returns its capacity and nodes."""
    cuts = []
    for chosen in itertools.product([False, True], repeat=nodes - 2):
        inside = np.array([True, False, *chosen])
        out, back = inside[tail] & ~inside[head], ~inside[tail] & inside[head]
        size = sum(capacity[out].tolist()) - sum(lower[back].tolist())
        cuts.append((size, inside.sum(), np.flatnonzero(inside).tolist()))
    return min(cuts)[::2]


@pytest.mark.parametrize("unit", [1, 0.1, 1e-200, 2**58, 2**61])
@pytest.mark.parametrize("lower", [0, pytest.param(-1, marks=pytest.mark.slow)])
def test_the_cut_is_the_smallest_of_the_minimum_ones(unit, lower):
    rng = np.random.default_rng(0)
    for _ in range(12 if lower or unit == 2**61 else 30):
        tail, head = rng.integers(0, 6, (2, 14))
        least, capacity = lower * rng.integers(0, 2, 14), rng.integers(0, 4, 14)
        value, cut = smallest_minimum_cut(tail, head, least, capacity, 6)
        net = bpflow.Network(tail, head, 0, capacity * unit, [0] * 6, lower=least * unit)
        sol = bpflow.max_flow(net, 0, 1)
        assert (sol.value, sol.cut.tolist()) == (pytest.approx(value * unit, 1e-12, 0), cut)
        bpflow.verify(net, sol)


def test_rounding_does_not_break_the_ties_of_a_larger_cut():
    tail, head, _, capacity, _ = generate("cut-3d", 50_000, 0).as_arcs()
    nets = (bpflow.Network(tail, head, 0, capacity * unit) for unit in (1, 0.1))
    whole, tenths = (bpflow.max_flow(net, head[-1], tail[-1]).cut.tolist() for net in nets)
    assert whole == tenths


def test_the_cut_is_smallest_with_node_capacities():
    net = bpflow.Network([0, 1, 2], [1, 2, 3], 0, [9, 9, 4], node_capacity=[inf, inf, 4, inf])
    assert bpflow.max_flow(net, 0, 3).cut.tolist() == [0, 1]


@pytest.mark.parametrize("wide", [inf, 1e30, 2**62])
@pytest.mark.parametrize("narrow", [3, 0.3])
def test_wide_arcs_at_both_terminals_hide_nothing(wide, narrow):
    if wide == 1e30 and narrow == 3:
        narrow = 3.5
    net = bpflow.Network([0, 0, 1, 2, 3], [1, 2, 3, 3, 4], 0, [wide, wide, narrow, narrow, wide])
    sol = bpflow.max_flow(net, 0, 4)
    assert (sol.value, sol.cut.tolist()) == (2 * narrow, [0, 1, 2])
    assert sol.flow.tolist() == [narrow] * 4 + [2 * narrow]
    assert {attempt.method for attempt in sol.stats.attempts} == {"minimum cuts"}


def test_floats_of_all_sizes_are_proven():
    rng = np.random.default_rng(1)
    for spread in [0, 3, 20, 200] * 15:
        capacity = rng.random(60) * 10.0 ** rng.integers(-spread, spread + 1, 60)
        net = bpflow.Network(*rng.integers(0, 12, (2, 60)), 0, capacity, [0] * 12)
        bpflow.verify(net, bpflow.max_flow(net, 0, 1))


def test_excess_that_is_stuck_in_a_deep_network_goes_back():
    rng, side = np.random.default_rng(0), 60
    inner, source, sink = np.arange(side * (side - 1)).repeat(3), side**2, side**2 + 1
    onward = (inner // side + 1) * side + rng.integers(0, side, len(inner))
    tail = np.r_[[source] * side, inner, source - 1 - np.arange(side)]
    head = np.r_[np.arange(side), onward, [sink] * side]
    capacity = np.r_[[10**5] * side, rng.integers(1, 1000, len(inner)), [10**5] * side]
    net = bpflow.Network(tail, head, 0, capacity)
    sol = bpflow.max_flow(net, source, sink)
    assert sol.value == scipy_max_flow(tail, head, capacity, sink + 1, source, sink)
    assert [attempt.outcome for attempt in sol.stats.attempts] == ["optimal"]
    bpflow.verify(net, sol)


def test_a_callback_stops_it_and_may_itself_solve():
    net, small = generate("cut-3d", 5000, 0).network(), bpflow.Network([0], [1], 0, 3)
    assert bpflow.max_flow(net, 0, 1, callback=lambda _: True).status == "limit"
    assert (
        bpflow.max_flow(small, 0, 1, callback=lambda _: bpflow.max_flow(small, 1, 0).value).value
        == 3
    )


def test_terminals_by_name():
    net = bpflow.Network([0, 1], [1, 2], 0, [5, 2], names=["well", "pump", "town"])
    sol = bpflow.max_flow(net, "well", "town")
    assert (sol.value, sol.terminals) == (2, (0, 2))


@pytest.mark.parametrize(
    "change",
    [
        {"value": 2},
        {"flow": [1, 1, 1, 0], "value": 2},
        {"flow": [3, 1, 2, 0]},
        {"flow": [2, 1, 2, -1]},
        {"flow": [2, 1, 2, 1], "value": 2},
        {"capacity": [1, 1, 2, 1]},
        {"side": [1, 0, 0]},
        {"side": [0, 0, 0], "flow": [0, 0, 0, 0], "value": 0},
        {"side": [1, 1, 2]},
        {"flow": [2, 1, 2]},
    ],
)
def test_the_quick_check_refuses_each_false_claim(change):
    def proves(value, **lists):
        arrays = (np.array(lists[name], np.int64) for name in ("capacity", "flow", "side"))
        return proves_largest(
            *np.int32([[0, 0, 1, 2], [1, 2, 2, 0]]), *arrays, 0, 2, value, Watch()
        )

    truth = {"capacity": [5, 1, 2, 1], "flow": [2, 1, 2, 0], "side": [1, 1, 0], "value": 3}
    assert proves(**truth)
    assert not proves(**truth | change)
