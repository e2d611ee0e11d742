"""The out-of-kilter method from any start, in turns of any length, and at the ends of its range."""

import numpy as np
import pytest
from kernel_cases import is_proven, network, problems, zeros

import bpflow
from bpflow._base.problem import MAX_PATH_COST
from bpflow._base.watch import Watch
from bpflow._flow.out_of_kilter import OutOfKilter
from bpflow._presolve.presolved import presolve

ENOUGH = 2**50


def loaded(problem, flow, potential):
    method = OutOfKilter(problem, Watch())
    method.load(problem, flow, potential, Watch())
    return method


@pytest.mark.parametrize("reach", [0, 30, 2**40])
def test_any_start_ends_at_the_optimum(reach):
    rng = np.random.default_rng(0)
    for problem, feasible in problems(60):
        if len(problem.cost):
            start = (rng.integers(-reach, reach + 1, len(zero)) for zero in zeros(problem))
            method = loaded(problem, *start)
            assert (method.run(ENOUGH, Watch()), method.infeasible) == (feasible, not feasible)
            assert not feasible or is_proven(problem, *method.solution())


@pytest.mark.parametrize("family", ["kmeans", "schools", "tracking", "cut-8"])
def test_a_run_goes_on_where_its_budget_ended(family):
    problem = presolve(network(family, 3000)).problem
    method, budget = loaded(problem, *zeros(problem)), 1
    while not method.run(budget, Watch()):
        assert not (method.infeasible or method.overflowing)
        budget += 1 + budget // 8
    assert budget > 100
    assert is_proven(problem, *method.solution())


def test_a_cycle_without_limit_is_no_optimum():
    problem = presolve(bpflow.Network([0, 1], [1, 0], [-2, 1])).problem
    method = loaded(problem, *zeros(problem))
    assert (method.run(ENOUGH, Watch()), method.overflowing) == (False, True)


def test_the_largest_numbers_give_the_optimum_or_an_overflow():
    rng, ends = np.random.default_rng(0), set()
    for problem, feasible in problems(90):
        if problem.path_cost:
            scale = MAX_PATH_COST // problem.path_cost
            problem = problem._replace(cost=problem.cost * scale, path_cost=MAX_PATH_COST)
            prices = rng.choice([-(2**63), -(2**60), 0, 2**61, 2**63 - 1], len(problem.supply))
            method = loaded(problem, zeros(problem)[0], prices >> rng.integers(3))
            optimal = method.run(ENOUGH, Watch())
            assert method.overflowing or optimal == feasible != method.infeasible
            assert not optimal or is_proven(problem, *method.solution())
            ends.add((optimal, method.overflowing))
    assert {(True, False), (False, True)} <= ends
