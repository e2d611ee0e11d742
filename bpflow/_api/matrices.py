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
    unmatched_cost: Any = None,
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
    cost_matrix : array_like, DataFrame, SciPy sparse matrix or PointCosts
        ``inf`` forbids a pair (``-inf`` when maximising). In a sparse matrix the stored entries,
        zeros included, are the allowed pairs, and duplicates add up. The plan keeps the labels
        of a pandas, Polars or Arrow table.
    maximize : bool
        Seek the greatest total instead.
    unmatched_cost : float, or tuple of two array_like, optional
        Lets any row and any column stay unmatched, and adds this to the total for each that does.
        A pair is thus worth matching only if it costs less than twice as much (more, when
        maximising). ``(rows, columns)`` gives each side its own value, or one for each member.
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
    >>> plan = assignment([[1, 9], [8, 7]], unmatched_cost=3)
    >>> plan.cost, plan.rows.tolist(), plan.row_left.tolist()
    (7, [0], [0, 1])
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    return solve_matrix(read_assignment(cost_matrix, maximize, unmatched_cost), run)


def transport(
    supply: ArrayLike,
    demand: ArrayLike,
    cost_matrix: Any,
    *,
    surplus: bool = False,
    amount: float | None = None,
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
        The mass of each row and of each column, zero or more. Scalars broadcast. Without `surplus`
        or `amount` the totals must agree, up to rounding if they are floats. A pandas Series is
        aligned by its labels with a DataFrame of costs; one with the default index is taken in
        order.
    cost_matrix : array_like, DataFrame, SciPy sparse matrix or PointCosts
        The cost of a unit, as for `assignment`.
    surplus : bool
        Take the supplies as upper limits. Every demand must still be met.
    amount : float, optional
        Send exactly this much, and take both the supplies and the demands as upper limits.
    method, sweeps, threads, time_limit, seed, callback
        As for `solve`. BP runs only if `method` or a positive `sweeps` asks for it, or on a sparse
        matrix that is solved as a network.

    Returns
    -------
    Plan
        The pairs in use, and the prices that prove them optimal. If the totals or the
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
    >>> plan = transport([3, 9], [1, 4], [[1, 2], [5, 3]], surplus=True)
    >>> plan.cost, plan.row_left.tolist()
    (11, [0, 7])
    >>> transport([3, 2], [1, 4], [[1, 2], [5, 3]], amount=2).cost
    3
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    return solve_matrix(read_transport(supply, demand, cost_matrix, surplus, amount), run)
