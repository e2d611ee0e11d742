"""`max_flow`, against HiGHS and SciPy."""

import pickle
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from oracle import highs_largest, random_network, scipy_max_flow

import bpflow
from bpflow._bench.families import generate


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
