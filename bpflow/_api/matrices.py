"""The two public functions for cost matrices."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from bpflow._base.watch import Progress
from bpflow._model.matrix_problem import read_assignment, read_transport
from bpflow._model.plan import Plan
from bpflow._strategy.run import Run

from .matrix_solve import solve_matrix


def assignment(
    cost_matrix: Any,
    *,
    maximize: bool = False,
    method: str = "auto",
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
) -> Plan:
    """Match every row to a column of its own, at the least total cost.

    If there are more rows than columns, every column is matched instead.

    Parameters
    ----------
    cost_matrix : array_like or SciPy sparse matrix
        ``inf`` forbids a pair (``-inf`` when maximising). In a sparse matrix the stored entries,
        zeros included, are the allowed pairs, and duplicates add up.
    maximize : bool
        Seek the greatest total instead.
    method, sweeps, threads, time_limit, seed, callback
        As for `solve`. BP runs only if `method` or a positive `sweeps` asks for it, or on a sparse
        matrix that is solved as a network.

    Returns
    -------
    Plan
        The pairs, and the prices that prove them optimal. If the forbidden pairs leave no full
        matching, the status is ``infeasible`` and the pairs are a largest one.

    Raises
    ------
    InputError
        If an entry is NaN, the other infinity or no real number, or if an option is invalid.

    Examples
    --------
    >>> plan = assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    >>> plan.cost, plan.columns.tolist()
    (5, [1, 0, 2])
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    return solve_matrix(read_assignment(cost_matrix, maximize), run)


def transport(
    supply: ArrayLike,
    demand: ArrayLike,
    cost_matrix: Any,
    *,
    method: str = "auto",
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
) -> Plan:
    """Send `supply[i]` from each row so that each column gets `demand[j]`, at the least cost.

    Parameters
    ----------
    supply, demand : array_like
        The mass of each row and of each column, zero or more. Scalars broadcast. The totals must
        agree, up to rounding if they are floats. A pandas Series is aligned by its labels with a
        DataFrame of costs; one with the default index is taken in order.
    cost_matrix : array_like or SciPy sparse matrix
        The cost of a unit, as for `assignment`.
    method, sweeps, threads, time_limit, seed, callback
        As for `solve`. BP runs only if `method` or a positive `sweeps` asks for it, or on a sparse
        matrix that is solved as a network.

    Returns
    -------
    Plan
        The pairs in use, and the prices that prove them optimal. If the totals differ or the
        forbidden pairs leave no way, the status is ``infeasible`` and the pairs send all they can.

    Raises
    ------
    InputError
        If a mass, an entry or an option is invalid, or if the shapes or labels do not agree.

    Examples
    --------
    >>> plan = transport([3, 2], [1, 4], [[1, 2], [5, 3]])
    >>> plan.cost, plan.to_sparse().toarray().tolist()
    (11, [[1, 2], [0, 2]])
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    return solve_matrix(read_transport(supply, demand, cost_matrix), run)
