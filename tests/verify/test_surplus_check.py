"""With supplies as upper limits, the check passes only what HiGHS and arithmetic find true."""

from collections import Counter
from dataclasses import replace

import numpy as np
import oracle
import pytest

import bpflow
from bpflow import Network, Solution, VerificationError
from bpflow._base.watch import Watch
from bpflow._verify.sources import proven_cost_with_surplus

UNITS = pytest.mark.parametrize("unit", [1, 0.1])


def two_sources(unit=1):
    return Network([0, 1], [2, 2], [1, 4], supply=np.multiply([2, 5, -3], unit), surplus=True)


def claim(flow, potential, unit=1, **fields):
    fields = {"status": "optimal", "cost": (flow[0] + 4 * flow[1]) * unit} | fields
    return Solution(flow=np.multiply(flow, unit), potential=potential, **fields)


@UNITS
def test_only_the_network_can_allow_it(unit):
    net = two_sources(unit)
    sol = bpflow.solve(net)
    with pytest.raises(VerificationError, match="its supply is"):
        bpflow.verify(net.replace(surplus=False), sol)
    with pytest.raises(VerificationError, match="proves nothing"):
        bpflow.verify(net, bpflow.solve(net.replace(surplus=False)))


@UNITS
def test_potentials_may_be_shifted(unit):
    bpflow.verify(two_sources(unit), claim([2, 1], [97, 100, 96], unit))


@UNITS
@pytest.mark.parametrize(
    ("flow", "words"),
    [([1, 2], "could replace node 1"), ([3, 0], "node 0 sends"), ([2, 0], "node 2 sends")],
)
def test_wrong_flows_whose_arcs_all_fit_the_potentials(flow, words, unit):
    with pytest.raises(VerificationError, match=words):
        bpflow.verify(two_sources(unit), claim(flow, [-3, 0, -4], unit))


@pytest.mark.parametrize("dtype", [np.int64, np.float32, np.float64])
def test_a_large_source_may_not_absorb(dtype):
    supply = np.array([3, 10**9] if dtype is np.int64 else [0.3, 1e9], dtype)
    net = Network([0], [1], cost=-1, supply=supply, surplus=True)
    with pytest.raises(VerificationError, match="node 1 sends"):
        bpflow.verify(net, Solution(status="optimal", flow=supply[:1], cost=0, potential=[0, 1]))


def test_a_lower_bound_must_count_the_choice_of_sources():
    bpflow.verify(two_sources(), claim([0, 3], [-3, 0, -4], status="approximate", lower_bound=6))
    with pytest.raises(VerificationError, match="lower bound"):
        bpflow.verify(
            two_sources(), claim([0, 3], [-3, 0, -4], status="approximate", lower_bound=7)
        )


def test_the_solvers_quick_check_can_fail():
    def cost(flow, potential, sent):
        arrays = (np.array(values) for values in (flow, potential, sent))
        return proven_cost_with_surplus(two_sources()._arrays, *arrays, Watch())

    assert cost([2, 1], [-3, 0, -4], [2, 1, -3]) == 6
    assert cost([1, 2], [-3, 0, -4], [1, 2, -3]) is None
    assert cost([1, 2], [0, 3, -1], [1, 2, -3]) is None
    assert cost([1, 2], [-3, 0, -4], [2, 1, -3]) is None
    assert cost([3, 0], [-3, 0, -4], [3, 0, -3]) is None
    assert cost([2, 0], [-3, 0, -4], [2, 0, -2]) is None


@pytest.mark.slow
def test_answers_to_neighbouring_problems_pass_only_if_true():
    verdicts = Counter()
    for seed in range(80):
        net, rng = (
            oracle.random_network(seed, 4, node_capacity=seed % 3 == 0),
            np.random.default_rng(seed),
        )
        net = net.replace(
            supply=net.supply + rng.integers(0, 4, 4) * (net.supply >= 0), surplus=True
        )
        supply, balance = net.supply, oracle.incidence(net)[1]
        truth = oracle._program(net, np.minimum(supply, 0), supply)(oracle._total_cost(net))
        for _ in range(8):
            change = rng.integers(-3, 3, 4) * (supply > 0)
            sol = bpflow.solve(net.replace(supply=supply + change, surplus=bool(rng.integers(4))))
            sol = replace(sol, flow=None, value=None) if sol.status == "infeasible" else sol
            try:
                bpflow.verify(net, sol)
            except VerificationError:
                verdicts["rejected", sol.status] += 1
                continue
            verdicts["passed", sol.status] += 1
            assert sol.status == truth.status
            if sol.status == "optimal":
                assert sol.cost == pytest.approx(truth.cost)
                sent = balance @ sol.flow
                assert ((np.minimum(supply, 0) <= sent) & (sent <= supply)).all()
    assert (
        min(verdicts[v, s] for v in ("passed", "rejected") for s in ("optimal", "infeasible")) > 10
    )
