"""The simplex on a kept basis: from any start, through edits, and at the ends of its range."""

import numpy as np
import pytest
from kernel_cases import is_proven, network, problems, zeros

import bpflow
from bpflow._base.problem import MAX_PATH_COST, UNBOUNDED
from bpflow._base.watch import Watch
from bpflow._flow import network_simplex
from bpflow._flow.kept_simplex import KeptSimplex
from bpflow._presolve.arc_passes import incidence
from bpflow._presolve.presolved import presolve

ENOUGH = 2**30


def loaded(problem, flow, potential, ground=-1, step=1):
    method = KeptSimplex(problem, incidence(problem, Watch()))
    method.load(problem, flow, potential, ground, step, Watch())
    return method


@pytest.mark.parametrize("reach", [0, 30, 2**40])
def test_any_start_ends_at_the_optimum(reach):
    rng = np.random.default_rng(0)
    for problem, feasible in problems(60):
        if len(problem.cost):
            start = (rng.integers(-reach, reach + 1, len(zero)) for zero in zeros(problem))
            method = loaded(problem, *start, int(rng.integers(-1, 1)), int(rng.choice([1, 99])))
            assert (method.run(ENOUGH, Watch()), method.infeasible) == (feasible, not feasible)
            assert not feasible or is_proven(problem, *method.solution())


def edited(rng, columns):
    """A few changes of each kind, and the arcs that they touch, some of them twice."""
    tail, head, cost, capacity, supply = (column.copy() for column in columns)
    arcs = rng.integers(len(cost), size=(2, rng.choice([0, 1, 3, 20])))
    cost[arcs[0]] = rng.integers(-4, 9, arcs.shape[1]) * rng.choice([1, 1, 10**6])
    capacity[arcs[1]] = rng.integers(0, 9, arcs.shape[1])
    supply = np.append(supply, np.zeros(rng.choice([0, 0, 2]), np.int64))
    if rng.random() < 0.5:
        np.add.at(supply, rng.integers(len(supply), size=2), rng.integers(3) * np.array([1, -1]))
    new = np.arange(len(cost), len(cost) + rng.choice([0, 0, 3]))
    tail, head = (
        np.append(ends, rng.integers(len(supply), size=len(new))) for ends in (tail, head)
    )
    cost, capacity = (np.append(old, rng.integers(0, 5, len(new))) for old in (cost, capacity))
    capacity[(cost > 0) & (rng.random(len(cost)) < 0.02)] = 2**40
    changed = np.concatenate([*arcs, new, np.flatnonzero(capacity == 2**40)])
    return (tail, head, cost, capacity, supply), changed


@pytest.mark.parametrize("seed", range(4))
def test_runs_of_edits_agree_with_the_simplex_from_nothing(seed):
    rng, ends = np.random.default_rng(seed), []
    for _ in range(25):
        nodes = int(rng.integers(2, 40))
        tail, head = rng.integers(nodes, size=(2, 8 * nodes))
        capacity = rng.integers(0, rng.choice([2, 9]), len(tail))
        columns = tail, head, rng.integers(-3, 9, len(tail)), capacity, np.zeros(nodes, np.int64)
        problem = presolve(bpflow.Network(*columns)).problem
        method = loaded(problem, *zeros(problem), int(rng.integers(-1, 2)))
        assert method.run(ENOUGH, Watch())
        for _ in range(12):
            columns, changed = edited(rng, columns)
            problem = presolve(bpflow.Network(*columns)).problem
            method.edit(problem, changed, 1, Watch())
            feasible, flow, _ = network_simplex.solve(problem, Watch())
            assert (method.run(ENOUGH, Watch()), method.infeasible) == (feasible, not feasible)
            ends.append(feasible)
            if not feasible:
                break
            assert is_proven(problem, *method.solution())
            assert method.solution()[0] @ problem.cost == flow @ problem.cost
    assert ends.count(True) > 80
    assert ends.count(False) > 3


@pytest.mark.parametrize("family", ["grid-long", "goto", "schools", "cut-8"])
def test_a_run_goes_on_where_its_budget_ended(family):
    problem = presolve(network(family, 3000)).problem
    method, budget = loaded(problem, *zeros(problem)), 1
    while not method.run(budget, Watch()):
        assert not (method.infeasible or method.overflowing)
        budget += 1 + budget // 8
    assert budget > 100
    assert is_proven(problem, *method.solution())


def test_an_edit_of_an_unused_arc_reads_no_other():
    net = network("netgen-8", 8000)
    problem, sol = presolve(net).problem, bpflow.solve(net)
    method, arc = loaded(problem, sol.flow, sol.potential), np.flatnonzero(sol.flow == 0)[:1]
    assert method.run(ENOUGH, Watch())
    cost, watch = problem.cost.copy(), Watch()
    cost[arc] += 1000
    method.edit(problem := problem._replace(cost=cost), arc, 1, watch)
    assert method.run(ENOUGH, watch)
    assert is_proven(problem, *method.solution())
    assert watch.work < 100


def test_a_gain_without_capacity_waits_for_a_penalty_that_outweighs_it():
    net = bpflow.Network([0, 1], [1, 0], [-100, 150], UNBOUNDED, [-3, 3])
    problem = presolve(net).problem
    method = loaded(problem, *zeros(problem))
    assert method.run(ENOUGH, Watch())
    assert method.solution()[0].tolist() == [0, 3]


def test_a_cycle_without_limit_is_no_optimum():
    problem = presolve(bpflow.Network([0, 1], [1, 0], [-2, 1])).problem
    method = loaded(problem, *zeros(problem))
    assert (method.run(ENOUGH, Watch()), method.overflowing) == (False, True)


def test_a_problem_that_has_outgrown_it_is_refused():
    small, large = (presolve(network("road", arcs)).problem for arcs in (300, 3000))
    method = loaded(small, *zeros(small))
    assert not method.has_room(large)
    with pytest.raises(ValueError, match="another size"):
        method.load(large, *zeros(large), -1, 1, Watch())


def test_the_largest_numbers_give_the_optimum_or_an_overflow():
    rng, ends = np.random.default_rng(0), set()
    for problem, feasible in problems(90):
        if problem.path_cost:
            scale = MAX_PATH_COST // problem.path_cost
            problem = problem._replace(cost=problem.cost * scale, path_cost=MAX_PATH_COST)
            prices = rng.choice([-(2**63), -(2**60), 0, 2**61, 2**63 - 1], len(problem.supply))
            method = loaded(problem, zeros(problem)[0], prices >> rng.integers(6))
            optimal = method.run(ENOUGH, Watch())
            assert method.overflowing or optimal == feasible != method.infeasible
            assert not optimal or is_proven(problem, *method.solution())
            ends.add((optimal, method.overflowing))
    assert {(True, False), (False, True)} <= ends
