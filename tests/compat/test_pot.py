"""The POT drop-in, side by side with POT."""

import inspect
import os
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest
from peer_suite import run_on_ours, with_outcome
from scipy.sparse import coo_array, csr_array, issparse

from bpflow.compat import pot as ours

HALVES, COSTS = np.array([0.5, 0.5]), np.array([[0.3, 1.3], [2.3, 0.4]])
HOMES = {
    "emd": "ot",
    "emd2": "ot",
    "emd2_lazy": "ot.lp",
    "partial_wasserstein": "ot.partial",
    "partial_wasserstein2": "ot.partial",
}
EXCUSED = {"test_ot::test_warnings": "expects numItermax=1 to stop the solve, with a warning"}
# POT's tests need these, and its source distribution leaves them out.
EACH_BACKEND = """
import ot, pytest

pytest.skip_backend = lambda *_, **__: lambda test: test

@pytest.fixture(params=ot.backend.get_backend_list(), ids=str)
def nx(request):
    return request.param
"""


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


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures(name):
    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.default) for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]

    assert defaults(getattr(ours, name)) == defaults(getattr(import_module(HOMES[name]), name))


@pytest.mark.slow
@pytest.mark.skipif("POT_SOURCE" not in os.environ, reason="POT_SOURCE is not set")
def test_pots_own_tests_pass_with_bpflow_answering(tmp_path):
    """They are only in its source distribution: unpack that, and name the folder in POT_SOURCE."""
    for name in ("test_ot.py", "test_partial.py"):
        shutil.copy(Path(os.environ["POT_SOURCE"], "test", name), tmp_path)
    (tmp_path / "conftest.py").write_text(EACH_BACKEND)
    selection = "(emd or warnings or dual_var or raise or test_partial_wasserstein) and not _1d"
    results = run_on_ours(tmp_path, "pot", HOMES, ["-k", selection])
    assert with_outcome(results, "failed") == set(EXCUSED)
    passed = with_outcome(results, "passed")
    assert len(passed) >= 20
    assert all(results[name][1] for name in passed)
    print(len(passed), "passed, with", sum(calls for _, calls in results.values()), "calls")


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


@pytest.mark.parametrize("seed", range(12))
def test_partial_plans_costs_and_duals_are_the_same(seed):
    a, b, costs = problem(seed)
    if seed == 11:  # Too large for the small kernel.
        a, b = (np.random.default_rng(count).dirichlet(np.ones(count)) for count in (200, 210))
        costs = np.random.default_rng(0).random((200, 210))
    for name in ("partial_wasserstein", "partial_wasserstein2"):
        mine, theirs = getattr(ours, name), getattr(ot.partial, name)
        for m in (0.3, 0.69):
            assert_same(
                mine(a, 0.7 * b, costs, m, log=True), theirs(a, 0.7 * b, costs, m, log=True)
            )
        for m in (None, 0, (0.7 * b).sum()):
            assert_same(mine(0.9 * a, 0.7 * b, costs, m), theirs(0.9 * a, 0.7 * b, costs, m))
        assert_same(mine([], [], costs, 0.5, 3, numItermax=10**6), theirs([], [], costs, 0.5, 3))


def test_partial_transport_of_very_little_and_of_whole_masses():
    plan = ours.partial_wasserstein(HALVES, HALVES, COSTS, 1e-14)
    assert plan.ravel().tolist() == pytest.approx([1e-14, 0, 0, 0], rel=1e-9, abs=0)
    whole = np.array([1, 2]), np.array([2, 2]), np.array([[-5, -1], [-1, -2]])
    assert ours.partial_wasserstein(*whole, 1.5).tolist() == [[1, 0], [0, 0.5]]


@pytest.mark.parametrize("module", [ours, ot.partial])
def test_the_same_complaints_of_partial_transport(module):
    for masses, m, message in [(1, -1, "greater than 0"), (1, 2, "lower or"), (2, None, "simplex")]:
        with pytest.raises(ValueError, match=message):
            module.partial_wasserstein(masses * HALVES, HALVES, COSTS, m)
    with pytest.raises(ValueError, match="infeasible"):
        ours.partial_wasserstein(HALVES, HALVES, COSTS * np.inf, 0.5)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("sizes", [(7, 9), pytest.param((200, 230), marks=pytest.mark.slow)])
def test_the_lazy_solver_gives_the_same(metric, sizes):
    rng = np.random.default_rng(0)
    points = [rng.random((count, 3)) for count in sizes]
    masses = [rng.dirichlet(np.ones(count)) for count in sizes]
    for arguments in ([None, None], masses):
        arguments = *points, *arguments, metric
        mine, theirs = ours.emd2_lazy(*arguments), ot.lp.emd2_lazy(*arguments)
        assert_same(ours.emd2_lazy(*arguments, return_matrix=False), theirs[0])
    if metric != "cityblock":  # That has many optimal plans.
        assert_same(mine, theirs)
    for module in (ours, ot.lp):
        with pytest.raises(ValueError, match="same number of dimensions"):
            module.emd2_lazy(points[0], points[1][:, :2])
        with pytest.raises(ValueError, match="metric"):
            module.emd2_lazy(*points, metric="cosine")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_mass_that_is_not_finite_is_refused(bad):
    a, b, costs = problem(3)
    a[:2] = bad
    with pytest.raises(ValueError, match=rf"\[0\] is {bad}"):
        ours.emd(a, b, costs, check_marginals=False)


def test_partial_transport_reads_integer_costs_exactly():
    for offset in (0, 2**60):
        plan = ours.partial_wasserstein(HALVES, HALVES, np.array([[3, 2], [1, 4]]) + offset, 0.5)
        assert plan.tolist() == [[0, 0], [0.5, 0]]
    with pytest.raises(ValueError, match="b must be one-dimensional"):
        ours.partial_wasserstein(HALVES, HALVES[:, None], COSTS, 0.5)
