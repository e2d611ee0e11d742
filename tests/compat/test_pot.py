"""The POT drop-in, side by side with POT."""

import inspect

import numpy as np
import ot
import pandas as pd
import pytest
from scipy.sparse import coo_array, csr_array, issparse

from bpflow.compat import pot as ours

HALVES, COSTS = np.array([0.5, 0.5]), np.array([[0.3, 1.3], [2.3, 0.4]])


def problem(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(2, 40, 2)
    a, b = rng.random(height) + 0.01, rng.random(width) + 0.01
    return a / a.sum(), b / b.sum(), ot.dist(rng.random((height, 2)), rng.random((width, 2)))


def assert_same(found, expected, tolerance=1e-9):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    assert type(found) is type(expected)
    if isinstance(expected, list | tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other, tolerance)
    elif issparse(expected):
        assert_same(found.toarray(), expected.toarray(), tolerance)
    else:
        assert getattr(found, "dtype", None) == getattr(expected, "dtype", None)
        assert np.shape(found) == np.shape(expected)
        assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", ["emd", "emd2"])
def test_signatures(name):
    def defaults(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert defaults(getattr(ours, name)) == defaults(getattr(ot, name))


@pytest.mark.parametrize("seed", range(40))
def test_plan_cost_and_duals_are_the_same(seed):
    a, b, costs = problem(seed)
    for matrix in (costs, coo_array(costs)):
        assert_same(ours.emd(a, b, matrix), ot.emd(a, b, matrix))
        assert_same(ours.emd(a, b, matrix, log=True), ot.emd(a, b, matrix, log=True))
        for options in ({}, {"log": True}, {"return_matrix": True}):
            assert_same(ours.emd2(a, b, matrix, **options), ot.emd2(a, b, matrix, **options))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("center_dual", [True, False])
def test_duals_prove_degenerate_problems(seed, center_dual):
    a, b, costs = problem(seed)
    a[0] = b[-1] = 0
    a, b, costs = a / a.sum(), b / b.sum(), np.round(3 * costs)
    plan, log = ours.emd(a, b, costs, log=True, center_dual=center_dual)
    assert_same([plan.sum(1), plan.sum(0)], [a, b])
    assert (costs - log["u"][:, None] - log["v"]).min() >= -1e-12
    assert a @ log["u"] + b @ log["v"] == pytest.approx(ot.emd2(a, b, costs), abs=1e-12)
    assert not center_dual or a @ log["u"] == pytest.approx(b @ log["v"])


def test_uniform_lists_float32_and_many_targets():
    a, b, costs = problem(1)
    for arguments in (
        ([], [], costs),
        (a, [], costs),
        ([], [], costs.astype(np.float32)),
        (a.tolist(), b.tolist(), costs.tolist()),
        (a.astype(np.float32), b.astype(np.float32), costs),
        (a, b * (1 + 1e-6), costs),
    ):
        assert_same(ours.emd(*arguments), ot.emd(*arguments), 1e-7)
    targets = np.stack([b, b[::-1]], axis=1)
    assert_same(ours.emd2(a, targets, costs, log=True), ot.emd2(a, targets, costs, log=True))
    unchecked = {"a": a, "b": 3 * b, "M": costs, "check_marginals": False}
    assert_same(ours.emd(**unchecked), ot.emd(**unchecked))


def test_stored_zeros_and_repeated_entries_are_arcs():
    matrix = coo_array(([0.0, 5, 1, 2, 2], ([0, 1, 1, 0, 1], [0, 1, 1, 1, 0])))
    assert ours.emd2(HALVES, HALVES, matrix) == ot.emd2(HALVES, HALVES, matrix) == 0.5
    assert matrix.nnz == 5


@pytest.mark.parametrize(
    "arguments",
    [
        (HALVES, HALVES, np.array([[np.inf, 1], [np.inf, 1]])),
        (HALVES, HALVES, csr_array([[1.0, 0], [1, 0]])),
        (np.array([1.5, -0.5]), HALVES, COSTS),
    ],
)
def test_failure_is_a_warning(arguments):
    results = []
    for module in (ours, ot):
        with pytest.warns(UserWarning, match="Problem infeasible"):
            results.append(module.emd(*arguments, log=True))
    assert_same(*results)


@pytest.mark.parametrize("module", [ours, ot])
def test_the_same_complaints(module):
    with pytest.raises(AssertionError, match="same sum"):
        module.emd(HALVES, HALVES + 1e-6, COSTS)
    with pytest.raises(AssertionError, match="Dimension mismatch"):
        module.emd2(HALVES, [1.0], COSTS)
    with pytest.warns(UserWarning, match="consists of integer"):
        plan = module.emd(np.array([1, 2]), np.array([2, 1]), COSTS)
    assert_same(plan, np.array([[1, 0], [1, 1]]))


def test_what_differs():
    a, b, costs = problem(2)
    assert ours.emd2(a, b, costs, numItermax=1) == pytest.approx(ot.emd2(a, b, costs))
    with pytest.raises(ValueError, match=r"\[0, 0\] is nan"):
        ours.emd(a, b, costs * np.nan)
    with pytest.raises(TypeError, match="only NumPy"):
        ours.emd(memoryview(a), b, costs)


def gaussians():
    a, b = ot.datasets.make_1D_gauss(100, 20, 5), ot.datasets.make_1D_gauss(100, 60, 10)
    return a, b, np.subtract.outer(np.arange(100), np.arange(100)) ** 2 / 99**2


def test_the_tails_of_a_gaussian_are_shipped():
    a, b, costs = gaussians()
    plan = ours.emd(a, b, costs)
    assert plan.sum(axis=1) == pytest.approx(a, rel=1e-11, abs=0)
    assert plan.sum(axis=0) == pytest.approx(b, rel=1e-11, abs=0)
    assert (np.diff(np.nonzero(plan)[1]) >= 0).all()  # On a line, the optimum is monotone.


def test_pots_conditional_gradient_runs_on_ours(monkeypatch):
    a, b, costs = gaussians()
    arguments = a, b, costs, 0.1, lambda plan: (plan**2).sum() / 2, lambda plan: plan
    expected, calls = ot.optim.cg(*arguments, numItermax=20), []
    monkeypatch.setattr(ot.optim, "emd", lambda *a, **k: calls.append(1) or ours.emd(*a, **k))
    plan = ot.optim.cg(*arguments, numItermax=20)
    assert len(calls) == 20
    assert plan.sum(axis=1) == pytest.approx(a, rel=1e-9, abs=0)
    assert plan.sum(axis=0) == pytest.approx(b, rel=1e-9, abs=0)
    assert (plan * costs).sum() == pytest.approx((expected * costs).sum(), rel=1e-4)


@pytest.mark.parametrize("halves", [[0.5, 0.5], HALVES, []])
def test_fractions_beside_an_integer_array_are_kept(halves):
    assert ours.emd(halves, np.array([1, 0]), COSTS).tolist() == [[0.5, 0], [0.5, 0]]
    assert ours.emd(np.array([1, 0]), halves, COSTS).tolist() == [[0.5, 0.5], [0, 0]]


def test_labels_and_masks_are_not_dropped_in_silence():
    with pytest.raises(TypeError, match="a is a Series"):
        ours.emd(pd.Series(HALVES), HALVES, COSTS)
    with pytest.raises(ValueError, match="b has masked entries"):
        ours.emd(HALVES, np.ma.array(HALVES, mask=[0, 1]), COSTS)


@pytest.mark.parametrize("filler", [1e14, np.finfo(float).max])
def test_a_filler_column_leaves_the_rest_optimal(filler):
    plan = ours.emd(HALVES, [0.375, 0.625], [[0.0066, filler], [0.0003, filler]])
    assert plan.tolist() == [[0, 0.5], [0.375, 0.125]]
