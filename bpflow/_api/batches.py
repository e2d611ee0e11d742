"""Many assignments in one call."""

from collections.abc import Iterable, Mapping
from math import inf
from threading import Thread
from time import monotonic
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.threads import thread_count
from bpflow._base.watch import Stopped
from bpflow._model.conversion import is_sparse
from bpflow._model.matrix_labels import UNLABELLED
from bpflow._model.matrix_problem import MatrixProblem, read_assignment
from bpflow._model.plan import Plan
from bpflow._model.plan_batch import FlatPlans, PlanBatch
from bpflow._model.point_costs import PointCosts
from bpflow._strategy.run import Run

from .matrix_solve import solve_matrix
from .small_matrices import SmallBatch

_EXPECTED = "a 3-D array or a list of matrices"
_READ_IN_PLACE = frozenset(map(np.dtype, ("float64", "float32", "int64", "int32")))
# Starting threads takes about as long as so many steps of the small kernel, and the general route
# spends most of its time without the GIL from about so many entries.
_STEPS_WORTH_THREADS, _ENTRIES_WORTH_THREADS = 500_000, 100_000


def assignment_batch(
    matrices: Iterable[Any],
    *,
    maximize: bool = False,
    unmatched_cost: float | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
) -> PlanBatch:
    """Solve an assignment for each of many matrices, on all threads and without the GIL.

    Parameters
    ----------
    matrices : 3-D array_like, or iterable of matrices
        A stack with a matrix at each first index, or matrices of any shapes, each as for
        `assignment`.
    maximize : bool
        Seek the greatest totals instead.
    unmatched_cost : float, optional
        What each row or column adds to the total if it stays unmatched, as for `assignment`.
    threads : int, optional
        As for `solve`. The results are the same for every count.
    time_limit : float, optional
        Seconds for the whole batch. The matrices that are not solved by then get the status
        ``limit``.

    Returns
    -------
    PlanBatch
        A sequence with a checked `Plan` for each matrix. Its ``matrix``, ``rows`` and ``columns``
        list all the pairs, and its ``cost`` and ``status`` have an entry for each matrix. An
        infeasible matrix does not stop the others.

    Raises
    ------
    InputError
        If a matrix or an option is invalid. The message names the matrix.

    Examples
    --------
    >>> stack = np.array([[[4, 1], [2, 6]], [[1, 5], [5, 1]]])
    >>> batch = assignment_batch(stack)
    >>> batch.cost.tolist(), batch[0].columns.tolist()
    ([3.0, 2.0], [1, 0])
    >>> stack[batch.matrix, batch.rows, batch.columns].tolist()
    [1, 2, 1, 1]
    """
    run, started = Run(threads=threads, time_limit=time_limit), monotonic()
    sign, unmatched = -1 if maximize else 1, _unmatched_cost(unmatched_cost)
    given, arrays, shapes = _read_matrices(matrices)
    # An integer that a double would round is left to the general route, with every matrix.
    exact = unmatched is None or float(unmatched) == unmatched
    pays = inf if unmatched is None else sign * float(unmatched)
    small = SmallBatch(arrays if exact else [None] * len(shapes), shapes, sign, pays)
    plans: dict[int, Plan] = {}
    stopped = ""
    try:
        run.watch.check()
        small.solve(thread_count(threads) if small.steps > _STEPS_WORTH_THREADS else 1, run.watch)
        if rest := np.flatnonzero(small.count < 0).tolist():
            problems = {k: _read(given, k, maximize, unmatched) for k in rest}
            deadline = inf if time_limit is None else started + min(time_limit, 1e18)
            plans = _solve_singly(problems, threads, deadline)
    except Stopped as reason:
        stopped = str(reason)
    return _gathered(small, plans, unmatched is not None, stopped)


def _unmatched_cost(given: Any) -> int | float | None:
    if given is None:
        return None
    if isinstance(given, tuple) or np.ndim(given):
        raise InputError("unmatched_cost is a sequence, but for a batch it must be one number")
    costs: Any = read_assignment(np.zeros((1, 1)), False, given).unmatched
    return costs[0].item()


def _read_matrices(matrices: Any) -> tuple[Any, Any, Any]:
    """The matrices as given, as the small kernel reads them, and their shapes."""
    if isinstance(matrices, PointCosts | Mapping) or is_sparse(matrices):
        raise _not_a_batch(matrices)
    if hasattr(matrices, "__array__") and not np.ma.is_masked(matrices):
        stack = np.asarray(matrices)
        if stack.ndim == 3 and stack.dtype.kind in "fiub" and stack.dtype.itemsize < 8:
            stack = stack if stack.dtype in _READ_IN_PLACE else stack.astype(np.float64)
        if stack.ndim == 3 and stack.dtype in _READ_IN_PLACE:
            return stack, stack, np.full((len(stack), 2), stack.shape[1:], np.int64)
        if stack.ndim != 3 and not (stack.ndim == 1 and stack.dtype.kind == "O"):
            raise InputError(f"matrices has shape {stack.shape}, but must be {_EXPECTED}")
        matrices = stack
    if not isinstance(matrices, Iterable):
        raise _not_a_batch(matrices)
    given = list(matrices)
    arrays, shapes = given.copy(), []
    for k, matrix in enumerate(given):
        if not (type(matrix) is np.ndarray and matrix.ndim == 2 and matrix.dtype in _READ_IN_PLACE):
            problem = _read(given, k)
            matrix = problem.matrix
            # Only the general route puts labels in a plan.
            arrays[k] = matrix if problem.labels == UNLABELLED else None
        shapes += matrix.shape
    return given, arrays, np.array(shapes, np.int64).reshape(-1, 2)


def _not_a_batch(matrices: Any) -> InputError:
    return InputError(f"matrices is a {type(matrices).__name__}, but must be {_EXPECTED}")


def _read(given: Any, k: int, maximize: bool = False, unmatched: Any = None) -> MatrixProblem:
    try:
        return read_assignment(given[k], maximize, unmatched)
    except InputError as error:
        raise _naming(k, error) from None


def _naming(k: int, error: InputError) -> InputError:
    name, message = f"matrices[{k}]", str(error)
    return InputError(
        message.replace("cost_matrix", name) if "cost_matrix" in message else f"{name}: {message}"
    )


def _solve_singly(
    problems: dict[int, MatrixProblem], threads: int | None, deadline: float
) -> dict[int, Plan]:
    """By the general route: the large, the sparse, the infeasible and the invalid."""
    waiting, abandoned = iter(list(problems)), False
    plans: dict[int, Plan] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        # Matrices are taken in order, so the first that fails is the same at every thread count.
        while not (abandoned or errors) and (k := next(waiting, None)) is not None:
            left = max(deadline - monotonic(), 0)
            run = Run(threads=1, time_limit=left, callback=lambda _: abandoned)
            try:
                plans[k] = solve_matrix(problems[k], run)
            except Exception as error:
                errors[k] = _naming(k, error) if isinstance(error, InputError) else error

    # No executor: Ctrl-C while it takes in work can leave one of its locks held for good.
    large = sum(problem.entries >= _ENTRIES_WORTH_THREADS for problem in problems.values())
    count = thread_count(threads) - 1 if large > 1 else 0
    helpers = [Thread(target=work, daemon=True) for _ in range(count)]
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
    finally:
        abandoned = True
    if errors:
        raise errors[min(errors)]
    return dict(sorted(plans.items()))


def _gathered(small: SmallBatch, plans: dict[int, Plan], partial: bool, stopped: str) -> PlanBatch:
    counts, rows, columns, costs = np.maximum(small.count, 0), small.rows, small.columns, small.cost
    costs[0, small.count < 0] = np.nan
    for k, plan in plans.items():
        if plan.rows is not None:
            counts[k] = len(plan.rows)
            pairs = slice(small.first_pair[k], small.first_pair[k] + counts[k])
            rows[pairs], columns[pairs] = plan.rows, plan.columns
        if plan.cost is not None:
            costs[0, k] = plan.cost
    if counts.sum() < len(rows):  # Close the gaps that unmatched rows have left.
        gaps = small.first_pair[:-1] - (counts.cumsum() - counts)
        used = np.arange(counts.sum()) + gaps.repeat(counts)
        rows, columns = rows[used], columns[used]
    whole = small.whole.view(bool)
    return PlanBatch(
        FlatPlans(
            small.shapes, counts, rows, columns, small.prices, costs, whole, partial, stopped, plans
        )
    )
