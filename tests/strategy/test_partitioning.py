"""The simplex on parts of a long network, and the prices that prove its flow."""

from math import inf

import numpy as np
import pytest
import route_cases as cases
from kernel_cases import is_proven
from oracle import highs

import bpflow
from bpflow._base.problem import Start
from bpflow._base.watch import Watch
from bpflow._flow.label_correcting import proving_prices
from bpflow._presolve.arc_passes import incidence
from bpflow._presolve.presolved import presolve
from bpflow._strategy import methods, routes, thresholds

STATUS = {cases.infeasible: "infeasible", cases.unbounded: "unbounded"}


@pytest.fixture
def by_parts(monkeypatch):
    """Solve by cost scaling and parts, with the same result on any number of threads."""
    monkeypatch.setattr(thresholds, "SMALL_ARCS", 64)
    monkeypatch.setattr(thresholds, "THREADED_ARCS", 1)
    monkeypatch.setattr(routes, "thread_count", lambda requested: requested or 1)
    for method in "by_cold_simplex", "by_presolve":
        monkeypatch.setattr(methods, method, lambda *_: None)

    def solve(net):
        one, other = (bpflow.solve(net, threads=threads, sweeps=0) for threads in (1, 3))
        assert np.array_equal(one.flow, other.flow)
        assert np.array_equal(one.potential, other.potential)
        assert [a[:3] for a in one.stats.attempts] == [a[:3] for a in other.stats.attempts]
        return one

    return solve


def outcomes(sol):
    return [a.outcome for a in sol.stats.attempts if a.method == "simplex on parts"]


@pytest.mark.parametrize("depot", [False, True])
@pytest.mark.parametrize("variant", cases.VARIANTS, ids=lambda variant: variant.__name__)
@pytest.mark.slow
def test_parts_agree_with_highs(by_parts, variant, depot):
    rng = np.random.default_rng(cases.VARIANTS.index(variant))
    net = variant(rng, cases.timetable(rng, depot=depot))
    sol, truth = by_parts(net), highs(net)
    assert sol.status == truth.status == STATUS.get(variant, "optimal")
    assert truth.cost is None or sol.cost == pytest.approx(truth.cost, rel=1e-9)
    assert variant in STATUS or outcomes(sol)


@pytest.mark.parametrize("depot", [False, True])
def test_parts_alone_can_reach_the_optimum_with_numbers_of_any_size(by_parts, depot):
    arcs = cases.timetable(np.random.default_rng(0), depot=depot)
    cost = round(highs(arcs.network()).cost)
    for limits in (2**60, 2**62 - 2), (2**60, 2**56), (2**58, 2**20), (2**40, 2**20):
        net, factor = cases.scaled(arcs, *limits)
        assert (sol := by_parts(net)).cost == cost * factor
    assert outcomes(sol) == ["optimal"]


def test_the_simplex_finishes_where_the_parts_do_not(by_parts, monkeypatch):
    monkeypatch.setattr(thresholds, "PATIENCE_LABELS", 0)
    net = cases.timetable(np.random.default_rng(1)).network()
    assert (sol := by_parts(net)).cost == round(highs(net).cost)
    assert outcomes(sol) == ["not yet proven"]


def test_a_random_network_has_no_parts(by_parts):
    sol = by_parts(cases.hub(np.random.default_rng(0), 6).network())
    assert outcomes(sol)[0].startswith("abandoned")


def prices_for(problem, flow, potential, watch):
    return proving_prices(problem, incidence(problem, Watch()), Start(flow, potential), inf, watch)


@pytest.mark.parametrize("seed", range(10))
def test_prices_are_found_for_optimal_flows_alone(seed):
    rng = np.random.default_rng(seed)
    net = [cases.hub, cases.near_tree][seed % 2](rng).network()
    problem, guess = presolve(net).problem, rng.integers(-(10**seed), 10**seed, net.num_nodes)
    best = bpflow.solve(net)
    assert is_proven(problem, best.flow, prices_for(problem, best.flow, guess, Watch()))
    for cost in -net.cost, net.cost + rng.integers(-2, 3, net.num_arcs):
        flow = bpflow.solve(net.replace(cost=cost)).flow
        found = prices_for(problem, flow, guess, Watch())
        assert (found is None) == (flow @ net.cost > best.cost)
