"""The kernels for small matrices, against SciPy, POT, exact arithmetic and the general check."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from small_cases import HOSTILE_KINDS, KINDS, WIDE_KINDS, exact_assignment, exact_total

import bpflow
from bpflow._api.small_matrices import limit_lanes, small_pairs, small_partners, small_transport
from bpflow._api.small_plans import small_plan
from bpflow._model.matrix_problem import read_assignment, read_transport
from bpflow._strategy.run import Run
from bpflow.compat import scipy as ours

inf = np.inf
MOSTLY_SLOW = [
    pytest.param(kind, marks=[] if kind in ("tenths", "gates") else pytest.mark.slow)
    for kind in KINDS
]


def shapes(rng, count):
    for turn in range(count):
        height, width = rng.integers(1, 12 if turn % 4 else 70, 2)
        yield (height, height) if turn % 3 == 0 else (height, width)


@pytest.fixture(params=[8, *(pytest.param(most, marks=pytest.mark.slow) for most in (2, 4))])
def lanes(request):
    limit_lanes(request.param)
    yield
    limit_lanes(8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_pairs_are_scipys_even_among_ties(kind, lanes):
    rng = np.random.default_rng(0)
    for turn, shape in enumerate(shapes(rng, 60)):
        maximize, costs = bool(turn % 2), KINDS[kind](rng, shape)
        costs = -costs if maximize else costs
        before, found = costs.copy(), small_pairs(costs, maximize)
        assert np.array_equal(costs, before)
        try:
            expected = linear_sum_assignment(costs, maximize)
        except ValueError:
            assert found is None
        else:
            assert np.array_equal(found, expected)


@pytest.mark.parametrize("kind", WIDE_KINDS | HOSTILE_KINDS)
def test_huge_numbers_leave_the_small_ones_optimal(kind):
    rng = np.random.default_rng(1)
    for _ in range(40 if kind in WIDE_KINDS else 15):
        costs = (WIDE_KINDS | HOSTILE_KINDS)[kind](rng, rng.integers(2, 7, 2))
        found = (
            small_pairs(costs, False) if kind in WIDE_KINDS else ours.linear_sum_assignment(costs)
        )
        assert 0 <= exact_total(costs, *found) - exact_assignment(costs) < 1e-9


@pytest.mark.parametrize("kind", MOSTLY_SLOW)
def test_assignments_pass_the_general_check(kind):
    rng = np.random.default_rng(2)
    for turn, shape in enumerate(shapes(rng, 24)):
        maximize, costs = bool(turn % 2), KINDS[kind](rng, shape)
        unmatched = [None, 0.3, 1, -0.2, 0][turn % 5]
        costs = -costs if maximize else costs
        plan = small_plan(read_assignment(costs, maximize, unmatched), Run())
        if plan is None:
            assert bpflow.assignment(costs, maximize=maximize).status == "infeasible"
            assert unmatched is None
        else:
            bpflow.verify(costs, plan, maximize=maximize, unmatched_cost=unmatched)


@pytest.mark.parametrize("kind", KINDS)
def test_the_quicker_start_finds_the_same_total(kind, lanes):
    rng = np.random.default_rng(3)
    for size in [*range(1, 12), 50, 90]:
        costs = KINDS[kind](rng, (size, size))
        pairs, found = small_pairs(costs, False), small_partners(costs, inf)
        assert (pairs is None) == (found is None)
        if found:
            assert found[0] == pytest.approx(costs[pairs].sum(dtype=float), abs=1e-9)
            assert found[2][found[1]].tolist() == list(range(size))


def masses(rng, shape, turn):
    if turn % 4 == 0:
        return [np.ones(count) / count for count in shape]
    if turn % 4 == 1:
        return [rng.multinomial(2 * max(shape), np.ones(count) / count) for count in shape]
    sides = [rng.random(count) ** (1 if turn % 4 == 2 else 60) for count in shape]
    return [side / side.sum() for side in sides]


@pytest.mark.parametrize("kind", MOSTLY_SLOW)
def test_transport_passes_the_general_check_at_pots_cost(kind):
    rng, solved = np.random.default_rng(4), 0
    for turn, shape in enumerate(shapes(rng, 24)):
        costs, (a, b) = KINDS[kind](rng, shape), masses(rng, shape, turn // 2)
        if (plan := small_plan(read_transport(a, b, costs), Run())) is None:
            assert bpflow.transport(a, b, costs).status == "infeasible"
            continue
        solved += 1
        bpflow.verify((a, b, costs), plan)
        assert len(plan.rows) < sum(shape)
        if kind != "forbidden":
            expected = ot.emd2(a.astype(float), b.astype(float), costs.astype(float))
            assert plan.cost == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert solved >= 3


def test_transport_does_not_depend_on_the_vector_width():
    rng = np.random.default_rng(5)
    problem = *masses(rng, (40, 60), 0), KINDS["tenths"](rng, (40, 60)), False, None
    found = []
    for most in (2, 4, 8):
        limit_lanes(most)
        found.append(np.concatenate(small_transport(*problem)[:4]).tolist())
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("bad", [np.nan, -inf])
def test_an_invalid_entry_anywhere_is_never_solved(bad):
    rng = np.random.default_rng(6)
    for shape in [(1, 1), (3, 9), (9, 3), (17, 17)]:
        a, b = masses(rng, shape, 2)
        for cell in np.ndindex(shape):
            costs = rng.random(shape)
            costs[cell] = bad
            assert small_pairs(costs, False) is small_pairs(-costs, True) is None
            assert small_partners(costs, inf) is small_partners(costs, 0.5) is None
            assert small_transport(a, b, costs, False, None) is None


def test_every_form_of_matrix_gives_the_same_pairs():
    costs = np.random.default_rng(7).integers(0, 2, (6, 9))
    expected = linear_sum_assignment(costs)
    unaligned = np.zeros(8 * costs.size + 1, np.uint8)[1:].view(float).reshape(costs.shape)
    unaligned[:] = costs
    mixed = [[float(c) if j % 2 else c for j, c in enumerate(row)] for row in costs.tolist()]
    forms = [costs.astype(dtype) for dtype in ("?", "u1", "i2", "u4", "f2", ">f4", "q")]
    for form in [*forms, costs.tolist(), mixed, list(costs), np.ma.array(costs)]:
        assert np.array_equal(small_pairs(form, False), expected)
    for form in [unaligned, *(costs.astype(dtype) for dtype in (">f8", "u8", "g"))]:
        assert costs[ours.linear_sum_assignment(form)].sum() == costs[expected].sum()
    assert ours.linear_sum_assignment([[2**60 + 1, 2**60], [0, 0]])[1].tolist() == [1, 0]
    with pytest.raises(ValueError, match="inhomogeneous"):
        ours.linear_sum_assignment([[1.0, 2.0], [1.0]])


def test_threads_share_no_work_space():
    rng = np.random.default_rng(8)
    matrices = [rng.random(shape) for shape in rng.integers(15, 90, (100, 2))]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(small_pairs, matrices, [False] * 100))
    assert all(map(np.array_equal, found, map(linear_sum_assignment, matrices)))


@pytest.mark.parametrize("dtype", [">f8", ">i8", "u8", "unaligned"])
def test_ties_do_not_depend_on_how_the_numbers_are_stored(dtype):
    for seed in range(40):
        costs = np.random.default_rng(seed).integers(3, size=(9, 8))
        stored = (
            np.zeros(costs.shape, "u1, i8")["f1"] if dtype == "unaligned" else costs.astype(dtype)
        )
        stored[...] = costs
        assert np.array_equal(small_pairs(stored, False), linear_sum_assignment(costs))
    if dtype != ">f8":
        stored[...] = costs + 2**60
        assert small_pairs(stored, False) is None
