"""The lap drop-in: lap's own tests, from the installed package, and side by side with it."""

import inspect

import lap
import numpy as np
import pytest
from peer_suite import run_on_ours, with_outcome
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from small_cases import KINDS

from bpflow.compat import lap as ours

inf = np.inf


@pytest.mark.slow
def test_laps_own_tests_pass_with_bpflow_answering(tmp_path):
    modules = [f"lap.tests.test_{name}" for name in ("lapjv", "lapmod", "arr_loop")]
    homes = {"lapjv": "lap", "lapmod": "lap"}
    # The two on 4,000 x 4,000 pass too, but take longer than all the rest.
    selection = ["--noconftest", "-k", "not 4kx4k", "--pyargs", *modules]
    results = run_on_ours(tmp_path, "lap", homes, selection)
    assert len(with_outcome(results, "passed")) == len(results) >= 56
    assert all(calls for _, calls in results.values())


def test_names_and_signatures():
    def defaults(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    for name in lap.__all__:
        mine, theirs = getattr(ours, name), getattr(lap, name)
        assert defaults(mine) == defaults(theirs) if callable(mine) else mine == theirs


def assert_same(found, expected):
    assert found[0] == pytest.approx(expected[0], rel=1e-12)
    for mine, theirs in zip(found[1:], expected[1:], strict=True):
        assert mine.dtype == theirs.dtype
        assert mine.tolist() == theirs.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_lapjv_gives_the_same_where_the_optimum_is_unique(seed):
    rng = np.random.default_rng(seed)
    large = [(450, 450), (430, 460)] if seed == 9 else []
    for shape in [*rng.integers(1, 30, (20, 2)), (1, 1), (9, 9), (60, 60), *large]:
        costs = KINDS[rng.choice(["floats", "float32", "strided"])](rng, shape)
        for limit in (inf, 0.5, 0.05, -0.5, 1e5):
            assert_same(ours.lapjv(costs, True, limit), lap.lapjv(costs, True, limit))
        frame = KINDS["overlaps"](rng, shape)
        assert_same(ours.lapjv(frame, True, 0.8), lap.lapjv(frame, True, 0.8))


@pytest.mark.parametrize("kind", KINDS)
def test_lapjv_gives_the_same_total_among_ties(kind):
    rng = np.random.default_rng(0)
    for size in range(1, 25):
        costs = KINDS[kind](rng, (size, size))
        total, x, y = ours.lapjv(costs)
        if kind == "int32":  # Past its LARGE, lap may miss the optimum.
            assert total == costs[linear_sum_assignment(costs)].sum() <= lap.lapjv(costs)[0]
        else:
            assert total == pytest.approx(lap.lapjv(costs)[0])
        assert total == pytest.approx(costs[np.arange(size), x].sum(dtype=float))
        assert y[x].tolist() == list(range(size))


@pytest.mark.parametrize("module", [ours, lap])
def test_the_limit_is_the_price_of_a_row_and_a_column(module):
    assert module.lapjv(np.array([[5.9]]), cost_limit=6)[1].tolist() == [0]
    assert module.lapjv(np.array([[6.0]]), cost_limit=6)[1].tolist() == [0]
    assert module.lapjv(np.array([[6.1]]), cost_limit=6)[1].tolist() == [-1]
    # Solving first and then dropping the dear pairs would keep both of these at 5.
    x, y = module.lapjv(np.array([[1, 5], [5, 99]]), cost_limit=6, return_cost=False)
    assert x.tolist() == y.tolist() == [0, -1]
    assert module.lapjv(np.array([[inf, 1, inf], [inf, 2, inf]]), True)[0] == inf
    assert module.lapjv(np.array([[1, 2], [0, 3]], object))[0] == 2


@pytest.mark.parametrize("seed", range(6))
def test_lapmod_gives_the_same(seed):
    rng = np.random.default_rng(seed)
    for size in (1, 2, 7, 40, 300):
        allowed = (rng.random((size, size)) < 5 / size) | np.eye(size, dtype=bool)
        matrix = csr_array(allowed * rng.random((size, size)))
        matrix.data[0] = 0  # A stored zero is a pair.
        arguments = size, matrix.data, matrix.indptr, matrix.indices
        assert_same(ours.lapmod(*arguments), lap.lapmod(*arguments))
        assert len(ours.lapmod(*arguments, return_cost=False)) == 2


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("lapjv", ([[1.0]],)),
        ("lapjv", (np.ones(2),)),
        ("lapjv", (np.ones((1, 2)),)),
        ("lapjv", (np.ones((1, 2)), False, 3)),
        ("lapjv", (np.array([["a"]]),)),
        ("lapmod", (0, np.ones(0), np.array([0]), np.array([], int))),
        ("lapmod", (1, np.ones(0), np.array([0, 0]), np.array([], int))),
        ("lapmod", (1, -np.ones(1), np.array([0, 1]), np.array([0]))),
        ("lapmod", (1, np.array([1e6]), np.array([0, 1]), np.array([0]))),
    ],
)
def test_the_same_complaints(name, arguments):
    with pytest.raises((TypeError, ValueError)) as theirs:
        getattr(lap, name)(*arguments)
    with pytest.raises(theirs.type) as mine:
        getattr(ours, name)(*arguments)
    assert str(mine.value) == str(theirs.value)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
@pytest.mark.parametrize("limit", [inf, 0.8])
def test_empty_sides(shape, limit):
    total, x, y = ours.lapjv(np.zeros(shape), True, limit)
    assert (total, x.tolist(), y.tolist()) == (0, [-1] * shape[0], [-1] * shape[1])
    assert x.dtype == y.dtype == np.int32


def test_what_lap_passes_over_is_refused():
    for bad in (np.nan, -inf):
        with pytest.raises(ValueError, match=rf"\[1, 0\] is {bad}"):
            ours.lapjv(np.array([[1, 2], [bad, 3]]), cost_limit=5)
    for ii, kk in [
        ([0, 1, 2], [0, 2]),
        ([0, 1, 2], [0, -1]),
        ([0, 3, 2], [0, 1]),
        ([0, 2], [0, 1]),
    ]:
        with pytest.raises(ValueError, match="ind"):
            ours.lapmod(2, np.ones(2), np.array(ii), np.array(kk))
    with pytest.raises(ValueError, match="nan"):
        ours.lapmod(1, np.array([np.nan]), np.array([0, 1]), np.array([0]))
