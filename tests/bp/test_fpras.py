"""Section 8: the isolation lemma and the approximation scheme."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from oracle import highs, random_network
from paper_cases import all_optima, feasible_network, figure_6

import bpflow
from bpflow import InputError, Network, fpras
from bpflow._base.watch import Watch
from bpflow._bp import dual_bound
from bpflow._bp.perturbation import Search
from bpflow._presolve.presolved import presolve

TIED_COSTS = [(0, 0), (7, 7), (0, 1), (1, 5), (10**9, 10**9 + 2), (0, 1000)]


def check_promise(net, sol, epsilon, optimum):
    bpflow.verify(net, sol)
    assert sol.status == ("optimal" if sol.cost == sol.lower_bound else "approximate")
    assert sol.lower_bound <= optimum <= sol.cost
    assert sol.cost - sol.lower_bound <= Fraction(epsilon) * min(
        abs(sol.cost), abs(sol.lower_bound)
    )
    assert sol.stats.finisher is None


def test_the_perturbation_isolates_an_optimum_in_half_of_the_draws():
    for seed in range(4):
        tail, head = [0, 0, 1, 1, 0, 2], [1, 1, 2, 2, 2, 0]
        net = Network(tail, head, np.array([1, 1, 1, 1, 2, 0]) * (seed % 2), 2, [3, 0, -3])
        assert len(all_optima(net)) > 10
        search = Search(presolve(net).problem, Watch(), np.random.default_rng(seed), level=-3)
        draws = [search.perturbed_costs(search.draw_noise()) for _ in range(40)]
        assert sum(len(all_optima(net.replace(cost=cost))) == 1 for cost in draws) >= 20


def test_within_epsilon_on_tied_instances():
    statuses = set()
    for seed in range(360):
        nodes, epsilon = 2 + seed % 17, [0.9, 0.5, 0.1, 0.01, 1e-12][seed % 5]
        net = feasible_network(
            seed, nodes, 4 * nodes, costs=TIED_COSTS[seed % 6], width=1 + seed % 7
        )
        sol = fpras(net, epsilon, seed)
        check_promise(net, sol, epsilon, bpflow.solve(net).cost)
        statuses.add(sol.status)
    assert statuses == {"optimal", "approximate"}


def test_full_decimation_keeps_the_promise_of_theorem_8_7():
    for seed in range(60):
        net = feasible_network(seed, 6, 18, costs=TIED_COSTS[seed % 6], width=4)
        sol = fpras(net, 0.5, seed, full_decimation=True)
        check_promise(net, sol, 0.5, bpflow.solve(net).cost)
        assert sol.stats.sweeps >= net.num_arcs
        assert "fell short" not in sol.message


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.slow
def test_every_kind_of_network(full):
    statuses = set()
    for seed in range(50 if full else 150):
        net = random_network(
            seed, convex=seed % 3 == 0, node_capacity=seed % 4 == 0, free=seed % 5 == 0
        )
        sol, truth = fpras(net, 0.3, seed, full_decimation=full), highs(net)
        statuses.add(truth.status)
        if truth.status == "optimal":
            check_promise(net, sol, 0.3, round(truth.cost))
        else:
            assert sol.status == truth.status
            bpflow.verify(net, sol)
    assert statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("full", [False, True])
def test_costs_far_apart(full):
    for seed in range(20):
        net = feasible_network(seed, 6, 20, width=5)
        rng = np.random.default_rng(seed)
        net = net.replace(cost=rng.integers(0, 3, 20) << rng.choice([0, 20, 54], 20))
        check_promise(net, fpras(net, 1e-3, full_decimation=full), 1e-3, bpflow.solve(net).cost)


def test_figure_6_takes_a_few_sweeps():
    for seed in range(20):
        sol = fpras(figure_6(10**9), 0.1, seed)
        check_promise(figure_6(10**9), sol, 0.1, 2 * 10**9 - 1)
        assert sol.stats.sweeps < 100


def test_a_bound_that_was_raised_fails_verification():
    net = feasible_network(0, 60, 400, costs=(1, 1000), width=5)
    sol = fpras(net, 0.5)
    assert sol.status == "approximate"
    assert (sol.flow == fpras(net, 0.5).flow).all()
    with pytest.raises(bpflow.VerificationError):
        bpflow.verify(net, replace(sol, lower_bound=sol.lower_bound + 1))


def test_floats_are_solved_exactly():
    net = Network([0, 1, 0], [1, 2, 2], [0.25, 0.5, 0.8], 1, [1.5, 0, -1.5])
    sol = fpras(net, 0.1)
    assert sol.status == "optimal"
    assert sol.cost == sol.lower_bound == pytest.approx(1.15)
    with pytest.raises(InputError, match="whole"):
        fpras(net, 0.1, full_decimation=True)


def test_a_limit_keeps_the_best_flow_so_far():
    net = feasible_network(0, 60, 400, costs=(1, 1000), width=5)
    assert fpras(net, 0.5, time_limit=0).status == "limit"
    sol = fpras(net, 0.5, callback=lambda progress: progress.stage == "check")
    assert (sol.status, sol.cost) == ("limit", fpras(net, 0.5).cost)


@pytest.mark.parametrize("epsilon", [0, -1, float("nan"), float("inf"), "0.1", None])
def test_bad_epsilon(epsilon):
    with pytest.raises(InputError, match="epsilon"):
        fpras(figure_6(2), epsilon)


@pytest.mark.parametrize(
    ("change", "outcome", "then"),
    [
        ({}, "the flow is optimal", []),
        ({"cost": [0.5, 1.5]}, "handed over: it takes 64-bit", ["exact BP"]),
        ({"supply": [5, -5]}, "handed over: infeasible", ["big-M simplex"]),
        ({"supply": [1, -2]}, "handed over: the supplies", ["big-M simplex"]),
    ],
)
def test_attempts_and_log_say_what_ran(change, outcome, then, caplog):
    net = Network([0, 0], [1, 1], [1, 30], 2, [3, -3]).replace(**change)
    with caplog.at_level("INFO", "bpflow"):
        first, *rest = fpras(net, 1e-6).stats.attempts
    assert first.method == "FPRAS" and first.outcome.startswith(outcome)
    assert [attempt.method for attempt in rest[:1]] == then
    assert "2 nodes, 2 arcs" in caplog.messages[0] and str(first) in caplog.messages


def test_the_check_catches_a_wrong_bound_of_the_scheme(monkeypatch):
    right = dual_bound._dual_value
    monkeypatch.setattr(dual_bound, "_dual_value", lambda *both: right(*both) + 1)
    with pytest.raises(bpflow.VerificationError):
        fpras(feasible_network(0, 60, 400, costs=(1, 1000), width=5), 0.5)


def test_a_fractional_constant_is_not_cut_off():
    net = Network([0], [1], [bpflow.PiecewiseLinear([0, 5], [1], 0.5)], supply=[1, -1])
    assert fpras(net, 0.1).cost == 1.5
