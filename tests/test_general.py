"""Sections 2 and 3."""

from fractions import Fraction
from itertools import product
from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

from bpflow import InputError
from bpflow.general import linear_program, min_sum


def tree_scopes(rng, factors):
    """Each factor joins one old variable to one or two new ones."""
    scopes, count = [], 1
    for new in rng.integers(1, 3, factors).tolist():
        scopes.append([int(rng.integers(count)), *range(count, count + new)])
        count += new
    return scopes, count


def test_min_sum_is_exact_on_a_tree_even_with_ties():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        scopes, count = tree_scopes(rng, 3)
        own = rng.integers(0, 3, (count, 3))
        factors = [(scope, rng.integers(0, 3, [3] * len(scope))) for scope in scopes]
        every = np.array(list(product(range(3), repeat=count)))
        costs = own[np.arange(count), every].sum(axis=1)
        costs += sum(table[tuple(every[:, scope].T)] for scope, table in factors)
        result = min_sum(own, factors)
        assert result.converged
        assert result.cost == costs.min() == costs[every.tolist().index(result.estimate)]
        marginal = [costs[every[:, 0] == z].min() for z in range(3)]
        assert len({result.beliefs[0][z] - marginal[z] for z in range(3)}) == 1


def test_min_sum_says_when_it_oscillates():
    clash = {(0, 0): 0, (0, 1): 0, (1, 0): 0}
    result = min_sum(dict.fromkeys("abc", (0, -1)), [(pair, clash) for pair in ("ab", "bc", "ca")])
    assert not result.converged
    assert result.message == "did not converge: the estimate oscillates with period 2"


def test_min_sum_without_a_feasible_assignment():
    result = min_sum([[0, 1]], [([0], lambda x: inf)])
    assert (result.converged, result.estimate, result.cost) == (False, [None], inf)


def test_the_linear_program_of_section_3_oscillates():
    pairs = np.c_[np.eye(3).repeat(3, axis=0), np.tile(np.eye(3), (3, 1)), np.eye(9)]
    result = linear_program([-2] * 3 + [-3] * 3 + [0] * 9, pairs, [1] * 9, rounds=20)
    assert (result.converged, result.rounds) == (False, 20)
    assert "oscillates with period 2" in result.message
    assert {tuple(x[:6]) for x in result.history[-4:]} == {(0,) * 6, (1,) * 6}


@pytest.mark.slow
def test_a_linear_program_on_a_tree_is_exact():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        scopes, count = tree_scopes(rng, 4)
        matrix = np.zeros((4, count), int)
        for row, scope in zip(matrix, scopes, strict=True):
            row[scope] = rng.choice([-3, -1, 2, 5], len(scope))
        cost, rhs = rng.integers(0, 5, count), matrix @ rng.integers(0, 4, count)
        result = linear_program(cost, matrix, rhs)
        assert result.converged
        assert all(isinstance(x, int | Fraction) for x in result.estimate)
        assert (matrix @ np.array(result.estimate, object) == rhs).all()
        assert result.cost == pytest.approx(linprog(cost, A_eq=matrix, b_eq=rhs).fun)


def test_linear_programs_without_an_optimum():
    assert "not feasible" in linear_program([1, 1], [[1, 1]], [-1]).message
    assert "minus infinity" in linear_program([-1, 0, 0], [[1, -1, 1]], [0]).message
    assert not linear_program([-1, 0], [[1, -1]], [0]).converged


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: min_sum([[]], []), "variable 0"),
        (lambda: min_sum([[0, float("nan")]], []), "variable 0"),
        (lambda: min_sum([[0, 1]], [([0, 1], max)]), "factor 0"),
        (lambda: min_sum([[0, 1]], [([0], [1])]), "factor 0"),
        (lambda: min_sum([[0]], [], rounds=0), "rounds"),
        (lambda: linear_program([1, 1], [[1]], [1]), r"matrix\[0\]"),
        (lambda: linear_program([1], [[1]], [1, 2]), "rhs"),
    ],
)
def test_malformed_problems(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (("a", [0, 5]), r"no cost for the values \(-1,\)"),
        (("a", {1: 0}), "not a tuple"),
        (({"a", "b"}, max), "no order"),
    ],
)
def test_a_factor_is_not_guessed_at(factor, cause):
    with pytest.raises(InputError, match=cause):
        min_sum({"a": {-1: 0, 1: 0}, "b": [0]}, [factor])


def test_pandas_labels_are_values():
    pd = pytest.importorskip("pandas")
    assert min_sum({"a": pd.Series({1: 0, 0: 7})}, []).estimate == {"a": 1}
    with pytest.raises(InputError, match="DataFrame"):
        min_sum([[0, 0], [0, 0]], [([0, 1], pd.DataFrame([[1, 0], [2, 3]]))])
