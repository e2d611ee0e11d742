"""Each exact method by itself, against HiGHS."""

import numpy as np
import pytest
from kernel_cases import is_feasible, is_proven, problems, zeros
from oracle import scipy_max_flow

import bpflow
from bpflow._base.problem import Start
from bpflow._base.watch import Watch
from bpflow._bench.families import generate
from bpflow._flow import cost_scaling, network_simplex, shortest_paths
from bpflow._presolve.presolved import presolve
from bpflow._strategy import methods, thresholds


def test_simplex_recovers_from_any_start():
    rng = np.random.default_rng(0)
    for problem, feasible in problems(400):
        flow = rng.integers(-2, 8, len(problem.cost))
        potential = rng.integers(-1, 2, len(problem.supply)) * rng.choice([0, 50, 2**60])
        step = int(rng.choice([1, 1000]))
        ground = int(rng.integers(len(potential))) if rng.random() < 0.5 else -1
        found = network_simplex.finish(problem, flow, potential, step, np.inf, Watch(), ground)
        assert found == feasible
        assert not feasible or is_proven(problem, flow, potential)


@pytest.mark.slow
def test_shortest_paths_alone():
    verdicts = []
    for problem, feasible in problems(500, lambda net: net.num_arcs and net.cost.min() >= 0):
        flow, potential = zeros(problem)
        verdicts.append(shortest_paths.finish(problem, flow, potential, False, Watch()))
        assert verdicts[-1] in (feasible, None)
        assert not verdicts[-1] or is_proven(problem, flow, potential)
    assert verdicts.count(True) > 100
    assert verdicts.count(False) > 5


@pytest.mark.slow
def test_shortest_paths_recover_from_any_start():
    rng, verdicts = np.random.default_rng(0), []
    for problem, feasible in problems(800, lambda net: net.num_arcs and net.cost.min() >= 0):
        flow = rng.integers(-2, 8, len(problem.cost)) * rng.choice([1, 1, 2**58])
        potential = rng.integers(-20, 21, len(problem.supply)) * rng.choice([0, 1, 2**55])
        verdicts.append(shortest_paths.finish(problem, flow, potential, True, Watch()))
        assert verdicts[-1] in (feasible, None)
        assert not verdicts[-1] or is_proven(problem, flow, potential)
    assert verdicts.count(True) > 100
    assert verdicts.count(False) > 5


@pytest.mark.slow
def test_cost_scaling_finds_a_feasible_flow_exactly_when_there_is_one():
    for problem, feasible in problems(400):
        start = Start(*zeros(problem))
        for bits in 4, 0:
            found = cost_scaling.refine(problem, bits, start, Watch())
            assert (found is not None) == feasible
            if feasible:
                start = found[0]
                assert is_feasible(problem, start.flow)


def test_big_m_simplex_with_any_node_as_the_ground():
    """Isolated nodes take the problems past the size that a workspace serves."""
    for seed, (problem, feasible) in enumerate(problems(200)):
        padded = problem._replace(supply=np.append(problem.supply, np.zeros(600, np.int64)))
        found, *answer = network_simplex.solve(padded, Watch(), ground=seed % len(problem.supply))
        assert found == feasible
        assert not feasible or is_proven(padded, *answer)


# With none, pseudoflow runs alone; with one, it takes over midway; with the most, it never runs.
each_maximum_flow = pytest.mark.parametrize("passes", [0, 1, 10**6])


@each_maximum_flow
def test_primal_dual(passes, monkeypatch):
    monkeypatch.setattr(thresholds, "BFS_PASSES", passes)
    monkeypatch.setattr(thresholds, "MOST_PHASES", np.inf)
    for problem, feasible in problems(200):
        answer = methods.by_primal_dual(problem, Watch())
        assert answer.feasible == feasible
        assert not feasible or is_proven(problem, answer.flow, answer.potential)


@each_maximum_flow
@pytest.mark.slow
def test_minimum_cuts_where_one_node_has_all_costs(passes, monkeypatch):
    def grounded(net):
        tail, head, arc = net.tail.copy(), net.head.copy(), np.arange(net.num_arcs)
        tail[arc % 5 == 0], head[arc % 7 == 0] = 0, 0
        cost = net.cost * ((tail == 0) | (head == 0) | (tail == head))
        return net.replace(tail=tail, head=head, cost=cost, supply=net.supply * (len(arc) % 2))

    monkeypatch.setattr(thresholds, "BFS_PASSES", passes)
    verdicts = []
    for problem, feasible in problems(300, change=grounded):
        alone, together = (methods.by_cuts(problem, 0, threads, Watch()) for threads in (1, 3))
        verdicts.append(feasible)
        assert alone.feasible == together.feasible == feasible
        if feasible:
            assert is_proven(problem, alone.flow, alone.potential)
            assert np.array_equal(np.r_[alone[1:3]], np.r_[together[1:3]])
    assert min(verdicts.count(True), verdicts.count(False)) > 50


@each_maximum_flow
@pytest.mark.parametrize("family", ["goto", "grid-square", "layers", "netgen-8", "evacuation"])
def test_maximum_flows_match_scipy(family, passes, monkeypatch):
    monkeypatch.setattr(thresholds, "BFS_PASSES", passes)
    tail, head, _, capacity, supply = generate(family, 8000, 1).as_arcs()
    source, sink, nodes = supply.argmax(), supply.argmin(), len(supply)
    closed = np.append(tail, sink), np.append(head, source), np.append(0 * tail, -1)
    problem = presolve(bpflow.Network(*closed, np.append(capacity, 2**40), 0 * supply)).problem
    answer = methods.by_cuts(problem, sink, 1, Watch())
    assert answer.flow[-1] == scipy_max_flow(tail, head, capacity, nodes, source, sink)
    assert is_proven(problem, answer.flow, answer.potential)


def test_amounts_that_could_overflow_are_declined():
    net = bpflow.Network([0] * 8 + [1], [1] * 8 + [0], [-1] * 8 + [0], [2**58] * 8 + [None])
    problem = presolve(net).problem
    assert is_proven(problem, *methods.by_cuts(problem, 0, 1, Watch())[1:3])
    endless = problem._replace(capacity=np.full(9, 2**61), ceiling=2**62 - 1)
    assert methods.by_cuts(endless, 0, 1, Watch()) is None
    assert methods.by_primal_dual(endless, Watch()) is None
