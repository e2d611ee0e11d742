"""The short sweeps by themselves."""

import numpy as np
import pytest
from kernel_cases import is_proven, network, zeros

import bpflow
from bpflow._base.watch import Watch
from bpflow._bench.families import generate
from bpflow._bp.sweep import Sweeper
from bpflow._presolve import convex_arcs
from bpflow._presolve.presolved import presolve
from bpflow._strategy import structure


@pytest.mark.parametrize("convex", [False, True])
def test_short_sweeps_alone_find_most_of_the_optimal_flow(convex):
    presolved = presolve(generate("convex" if convex else "netgen-8", 8000, 1).network())
    problem, best = presolved.problem, bpflow.solve(presolved.network, sweeps=0).flow
    sweeper = Sweeper(problem, structure.typical_cost(problem.cost), False, 1, Watch())
    for _ in range(60):
        sweeper.sweep()
    flow, potential = zeros(problem)
    sweeper.estimate(flow, potential)
    assert np.abs(convex_arcs.from_pieces(problem, flow) - best).sum() < 0.1 * best.sum()


@pytest.mark.parametrize(("family", "filled"), [("tracking", True), ("kmeans", False)])
def test_negative_arcs_start_full_only_where_most_of_that_flow_could_stay(family, filled):
    arcs = generate(family, 3000, 0).as_arcs()
    net = arcs.network()
    if family == "kmeans":
        net = net.replace(cost=arcs.cost - arcs.cost.max() - 1)
    problem = presolve(net).problem
    flow, potential = zeros(problem)
    Sweeper(
        problem,
        structure.typical_cost(problem.cost),
        structure.suits_filling(problem, Watch()),
        1,
        Watch(),
    ).estimate(flow, potential)
    assert np.array_equal(flow, np.where(problem.cost < 0, problem.capacity, 0) * filled)
    sol = bpflow.solve(net)
    assert is_proven(problem, sol.flow, sol.potential)


def test_every_vector_width_gives_the_same_sweeps():
    problem = presolve(network("tracking", 3000)).problem
    estimates = []
    for width in 1, 8, 16:
        sweeper = Sweeper(problem, 10**7, True, 1, Watch())
        sweeper.lanes = min(width, sweeper.lanes)
        for _ in range(3):
            sweeper.sweep()
        estimate = zeros(problem)
        sweeper.estimate(*estimate)
        estimates.append(np.concatenate(estimate).tolist())
    assert any(estimates[0])
    assert estimates[0] == estimates[1] == estimates[2]


def test_sweeps_break_off_once_too_many_arcs_hold_messages():
    net = network("labelling", 5000)
    sol = bpflow.solve(net)
    assert (sol.stats.sweeps, sol.stats.attempts[0].method) == (0, "BP sweeps")
    assert sol.stats.attempts[0].outcome.startswith("abandoned")
    assert sol.cost == bpflow.solve(net, sweeps=3).cost


def test_the_ground_keeps_its_price_while_the_others_find_theirs():
    net = network("tracking", 8000)
    problem, best = presolve(net).problem, bpflow.solve(net, sweeps=0).flow
    sweeper = Sweeper(problem, structure.typical_cost(problem.cost), True, 1, Watch())
    sweeper.ground = structure.ground(problem, structure.degrees(problem, Watch()).total())
    for _ in range(8):
        sweeper.sweep()
    flow, potential = zeros(problem)
    sweeper.estimate(flow, potential)
    assert sweeper.ground in (0, net.num_nodes - 1)
    assert potential[sweeper.ground] == 0
    assert np.count_nonzero(flow != best) < 0.01 * net.num_arcs
