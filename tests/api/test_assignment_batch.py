"""`assignment_batch`: each plan verifies, and the flat arrays say the same."""

import pickle
import signal

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from small_cases import HOSTILE_KINDS, KINDS, WIDE_KINDS

import bpflow

inf = np.inf


def assert_proven(matrices, batch, **options):
    assert len(batch) == len(matrices) == len(batch.cost) == len(batch.status)
    for k, (costs, plan) in enumerate(zip(matrices, batch, strict=True)):
        bpflow.verify(costs, plan, **options)
        assert plan.rows.tolist() == batch.rows[batch.matrix == k].tolist()
        assert plan.columns.tolist() == batch.columns[batch.matrix == k].tolist()
        assert plan.status == batch.status[k]
        assert np.isnan(batch.cost[k]) if plan.cost is None else batch.cost[k] == float(plan.cost)


@pytest.mark.parametrize("seed", range(6))
def test_unequal_matrices_of_every_kind(seed):
    rng, maximize, unmatched = np.random.default_rng(seed), bool(seed % 2), [None, 0.4, 2][seed % 3]
    makers = [*KINDS.values(), *WIDE_KINDS.values(), *HOSTILE_KINDS.values()]
    matrices = [make(rng, rng.integers(0, 9, 2)) * (-1) ** maximize for make in 2 * makers]
    options = {"maximize": maximize, "unmatched_cost": unmatched}
    batch = bpflow.assignment_batch(matrices, **options)
    assert_proven(matrices, batch, **options)
    for costs, plan in zip(matrices, batch, strict=True):
        alone = bpflow.assignment(costs, **options)
        assert type(plan.cost) is type(alone.cost)
        assert plan.cost == pytest.approx(alone.cost)


@pytest.mark.parametrize("kind", ["1e9", "1e18", "10**18", "1e30, whole"])
def test_gates_go_into_the_prices(kind):
    stack = WIDE_KINDS[kind](np.random.default_rng(0), (20, 6, 7))
    batch = bpflow.assignment_batch(stack)
    assert not any(plan.stats.attempts for plan in batch)  # The general route logs its attempts.
    assert_proven(stack, batch)


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "i8", "i4", "u1", "u8", "O"])
def test_a_stack_gives_scipys_pairs_on_any_number_of_threads(dtype):
    stack = np.random.default_rng(0).integers(0, 9, (20, 40 if dtype == "O" else 800, 12))
    stack = stack.astype(dtype).transpose(1, 0, 2)[::-2]
    expected = np.hstack([linear_sum_assignment(costs.astype(float)) for costs in stack])
    for threads in (1, 2):
        batch = bpflow.assignment_batch(stack, threads=threads)
        assert np.array_equal([batch.rows, batch.columns], expected)


def test_lists_sparse_large_and_infeasible_matrices_mix():
    rng = np.random.default_rng(0)
    matrices = [
        [[1, inf], [2, inf]],
        csr_array([[4, 1], [2, 0]]),
        *rng.random((2, 450, 450)),
        [[3]],
    ]
    batch = bpflow.assignment_batch(iter(matrices), threads=2)
    assert_proven(matrices, batch)
    assert repr(batch) == "<PlanBatch: 4 optimal, 1 infeasible>"
    assert [plan.cost for plan in batch[::-3]] == [batch[-1].cost, batch[1].cost] == [3, 3]
    assert_proven(matrices, pickle.loads(pickle.dumps(batch)))
    assert b"bpflow._" not in pickle.dumps(batch)
    with pytest.raises(IndexError, match="no plan 5"):
        batch[5]
    with pytest.raises(ValueError, match="read-only"):
        batch.rows[0] = 1


@pytest.mark.parametrize("matrices", [[], np.zeros((0, 3, 3)), np.zeros((2, 0, 3))])
def test_empty_batches_and_matrices(matrices):
    assert_proven(matrices, bpflow.assignment_batch(matrices))


def test_an_unmatched_cost_is_not_rounded():
    batch = bpflow.assignment_batch([[[inf]], [[1]]], unmatched_cost=2**60 + 1)
    assert [plan.cost for plan in batch] == [2**61 + 2, 1]


@pytest.mark.parametrize(
    ("matrices", "options", "message"),
    [
        (np.array([[[1.0]], [[np.nan]]]), {}, r"matrices\[1\]\[0, 0\] is nan"),
        ([[[1]], [[1, inf]]], {"maximize": True}, r"matrices\[1\]\[0, 1\] is inf"),
        ([[[1]], [1, 2]], {}, r"matrices\[1\] must be two-dimensional"),
        ([[[1]], [["a"]]], {}, r"matrices\[1\]"),
        (np.ma.array(np.ones((2, 1, 1)), mask=[0, 1]), {}, r"matrices\[1\]\[0, 0\] is masked"),
        (np.ones((2, 2)), {}, r"shape \(2, 2\)"),
        (7, {}, "must be a 3-D array or a list"),
        ([], {"threads": 0}, "threads"),
        ([], {"time_limit": -1}, "time_limit"),
        ([], {"unmatched_cost": np.nan}, "unmatched_cost"),
        ([], {"unmatched_cost": (1, 2)}, "one number"),
    ],
)
def test_errors_name_the_matrix_or_the_option(matrices, options, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.assignment_batch(matrices, **options)


def long_batch(size=200, count=20_000):
    return np.broadcast_to(np.outer(np.arange(size), np.arange(size)), (count, size, size))


@pytest.mark.slow
def test_the_time_limit_keeps_what_is_solved():
    assert (
        bpflow.assignment_batch(np.ones((2, 3, 3)), time_limit=0).status.tolist() == ["limit"] * 2
    )
    batch = bpflow.assignment_batch(long_batch(), time_limit=0.2)
    assert batch[-1].status == batch.status[-1] == "limit"
    assert "time limit" in batch[-1].message
    assert len(batch.rows) == 200 * np.count_nonzero(batch.status == "optimal")


@pytest.mark.parametrize("size", [200, 600])
@pytest.mark.slow
def test_ctrl_c_stops_it(size):
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            bpflow.assignment_batch(long_batch(size, 2_000), threads=2)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


def test_points_are_matrices_but_no_batch():
    points = bpflow.PointCosts([0, 4, 9], [8, 1, 5])
    assert bpflow.assignment_batch([points, np.asarray(points)]).cost.tolist() == [3, 3]
    for given in (bpflow.PointCosts(*np.zeros((2, 10**6))), {"first": np.eye(2)}):
        with pytest.raises(bpflow.InputError, match=f"matrices is a {type(given).__name__}"):
            bpflow.assignment_batch(given)


@pytest.mark.parametrize("library", ["polars.DataFrame", "pyarrow.table"])
def test_the_labels_of_any_table_are_kept(library):
    module, name = library.split(".")
    table = getattr(pytest.importorskip(module), name)(
        {"who": ["a", "b"], "x": [4, 2], "y": [1, 6]}
    )
    plan = bpflow.assignment_batch([table])[0]
    assert (plan.row_labels, plan.column_labels, plan.cost) == (("a", "b"), ("x", "y"), 3)
