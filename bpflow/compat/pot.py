"""POT's exact solvers, answered by bpflow, for NumPy arrays, SciPy matrices and PyTorch tensors.

`numItermax`, `numThreads`, `processes` and `potentials_init` are accepted and have no effect: the
answer is always the optimum. Tensors need POT, whose backend layer converts them.

>>> from bpflow.compat.pot import emd2
>>> emd2([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
0.25
"""

import warnings
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from ._pot_arrays import Arrays
from ._pot_plans import INFEASIBLE, Optimum, balanced_optimum, partial_optimum, point_costs

__all__ = ["emd", "emd2", "emd2_lazy", "partial_wasserstein", "partial_wasserstein2"]


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal transport plan, as from `ot.emd`.

    Parameters
    ----------
    a, b : array_like or tensor
        The masses of the rows and of the columns, with the same sum. An empty list means uniform.
    M : array_like, SciPy sparse matrix or tensor
        The cost of a unit. ``inf``, or an entry that is not stored, forbids the pair.
    log : bool
        Also return a dict with the ``cost`` and the duals ``u`` and ``v``.
    center_dual : bool
        Shift the duals so that both sides are worth the same.
    check_marginals : bool
        Refuse sums that differ by 1.5e-6 or more. Either way `b` is scaled to the sum of `a`.
    numItermax, numThreads, potentials_init
        Accepted, and without effect.

    Returns
    -------
    ndarray, sparse matrix or tensor
        The plan, or ``(plan, log)``. If there is none it is all zeros, with a warning.

    Raises
    ------
    AssertionError
        If the shapes or the sums do not agree, as in POT.
    TypeError
        If an argument is not a NumPy array, a list, a sparse matrix or a tensor.
    ValueError
        If `M` has NaN or ``-inf`` in it.

    Examples
    --------
    >>> emd([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]]).tolist()
    [[0.25, 0.25], [0.0, 0.5]]
    """
    arrays = Arrays(a=a, b=b, M=M)
    matrix = arrays.matrix()
    supply, demand = arrays.masses(matrix.shape, "M", matrix.dtype)
    arrays.check_sums(supply, demand, check_marginals)
    _note_threads(numThreads)
    found = balanced_optimum(supply, demand, matrix, center_dual and log)
    plan = arrays.result(found.plan(issparse(matrix)))
    return (plan, _log(arrays, found, found.cost)) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal transport cost, as from `ot.emd2`.

    Parameters
    ----------
    a, b : array_like or tensor
        The masses of the rows and of the columns, with the same sum. An empty list means uniform.
        Each column of a 2-D `b` is a problem of its own.
    M : array_like, SciPy sparse matrix or tensor
        The cost of a unit. ``inf``, or an entry that is not stored, forbids the pair.
    log, return_matrix : bool
        Also return a dict with the duals ``u`` and ``v``; with `return_matrix`, and the plan ``G``.
    center_dual : bool
        Shift the duals so that both sides are worth the same.
    check_marginals : bool
        Refuse sums that differ by 1.5e-6 or more. Either way `b` is scaled to the sum of `a`.
    processes, numItermax, numThreads, potentials_init
        Accepted, and without effect.

    Returns
    -------
    float, tensor or list
        The cost, or ``[cost, log]``; a list of those for a 2-D `b`. If there is no plan the cost is
        0, with a warning. A tensor has gradients: in `a` and `b` the duals less their means, and in
        `M` the plan.

    Raises
    ------
    AssertionError
        If the shapes or the sums do not agree, as in POT.
    TypeError
        If an argument is not a NumPy array, a list, a sparse matrix or a tensor.
    ValueError
        If `M` has NaN or ``-inf`` in it.

    Examples
    --------
    >>> emd2([], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
    0.25
    """
    arrays = Arrays(a=a, b=b, M=M)
    matrix = arrays.matrix()
    supply, demand = arrays.masses(matrix.shape, "M", matrix.dtype)
    arrays.check_sums(supply, demand, check_marginals)
    _note_threads(numThreads)
    results, many, logged = [], demand.ndim == 2, log or return_matrix
    for k, target in enumerate(demand.T if many else [demand]):
        found = balanced_optimum(supply, target, matrix, center_dual and logged)
        cost = found.cost
        if arrays.backend is not None:
            column = b[:, k] if many and hasattr(b, "shape") else b
            slopes = [*_mass_slopes(a, column, found), (M, _cost_slopes(matrix, found))]
            cost = arrays.differentiable(cost, slopes)
        record = _log(arrays, found, cost) if logged else {}
        if return_matrix:
            record["G"] = arrays.result(found.plan(issparse(matrix)))
        results.append([cost, record] if logged else cost)
    return results if many else results[0]


def emd2_lazy(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = True,
    center_dual: bool = True,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal transport cost between points, without a cost matrix, as from `ot.lp.emd2_lazy`.

    Parameters
    ----------
    X_a, X_b : array_like or tensor
        A point in each row.
    a, b : array_like or tensor, optional
        The points' masses, with the same sum. Uniform by default.
    metric : {"sqeuclidean", "euclidean", "cityblock"}
        The cost of a unit between two points.
    log, return_matrix : bool
        Also return a dict with the duals ``u`` and ``v``; with `return_matrix`, and the sparse plan
        ``G``.
    center_dual, check_marginals, numItermax, potentials_init
        As for `emd2`.

    Returns
    -------
    float, tensor or tuple
        ``(cost, log)``, or the cost alone if neither `log` nor `return_matrix` is set. A tensor has
        gradients in `a` and `b`, but none in the points.

    Raises
    ------
    AssertionError
        If the shapes or the sums do not agree, as in POT.
    ValueError
        If the metric is unknown, a coordinate is not finite, or the dimensions differ.

    Examples
    --------
    >>> emd2_lazy([[0.0], [2.0]], [[3.0], [1.0]], return_matrix=False)
    1.0
    """
    arrays = Arrays(a=a, b=b, X_a=X_a, X_b=X_b)
    here, there = np.asarray(arrays.read("X_a")), np.asarray(arrays.read("X_b"))
    if here.shape[1] != there.shape[1]:
        dimensions = f"{here.shape[1]} and {there.shape[1]}"
        raise ValueError(f"X_a and X_b must have the same number of dimensions, got {dimensions}")
    supply, demand = arrays.masses((len(here), len(there)), "X_a", here.dtype)
    arrays.check_sums(supply, demand, check_marginals)
    found = balanced_optimum(supply, demand, point_costs(here, there, metric), center_dual)
    cost = found.cost
    if arrays.backend is not None:
        cost = arrays.differentiable(cost, _mass_slopes(a, b, found))
    record = _log(arrays, found, cost)
    if return_matrix:
        record["G"] = arrays.result(found.plan(sparse=True))
    return (cost, record) if log or return_matrix else cost


def partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    *,
    numItermax: int = 100000,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The cheapest plan that moves only the mass `m`, as from `ot.partial.partial_wasserstein`.

    Parameters
    ----------
    a, b : array_like or tensor
        The most that each row may send and each column take. An empty list means uniform.
    M : array_like, SciPy sparse matrix or tensor
        The cost of a unit, as for `emd`.
    m : float, optional
        How much to move. By default all of the lesser side, and then neither sum may exceed 1.
    log : bool
        Also return a dict as `emd` does, with the cost once more as ``partial_w_dist``.
    center_dual : bool
        Shift the duals as POT does.
    nb_dummies, numItermax, numThreads, check_marginals, potentials_init
        Accepted, and without effect.

    Returns
    -------
    ndarray, sparse matrix or tensor
        The plan, or ``(plan, log)``.

    Raises
    ------
    ValueError
        If `m` is negative or cannot be moved, or if a mass or a cost is invalid.

    Examples
    --------
    >>> partial_wasserstein([0.5, 0.5], [0.5, 0.5], [[3.0, 1.0], [2.0, 4.0]], m=0.75).tolist()
    [[0.0, 0.5], [0.25, 0.0]]
    """
    plan, record = _partial(Arrays(a=a, b=b, M=M), m, center_dual)
    return (plan, record) if log else plan


def partial_wasserstein2(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    *,
    numItermax: int = 100000,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The least cost of moving only the mass `m`, as from `ot.partial.partial_wasserstein2`.

    Parameters
    ----------
    a, b, M, m, nb_dummies, numItermax, center_dual, numThreads, check_marginals, potentials_init
        As for `partial_wasserstein`.
    log : bool
        Also return that function's dict, with the plan as ``T``.

    Returns
    -------
    float, tensor or tuple
        The cost, or ``(cost, log)``. A tensor's gradient in `M` is the plan.

    Raises
    ------
    ValueError
        If `m` is negative or cannot be moved, or if a mass or a cost is invalid.

    Examples
    --------
    >>> float(partial_wasserstein2([0.5, 0.5], [0.5, 0.5], [[3.0, 1.0], [2.0, 4.0]], m=0.75))
    1.0
    """
    plan, record = _partial(Arrays(a=a, b=b, M=M), m, center_dual)
    return (record["partial_w_dist"], record | {"T": plan}) if log else record["partial_w_dist"]


def _partial(arrays: Arrays, m: Any, center_dual: bool) -> tuple[Any, dict[str, Any]]:
    matrix = arrays.matrix()
    supply, demand = arrays.masses(matrix.shape, "M", matrix.dtype)
    arrays.keep_fractions()
    sums = supply.sum(), demand.sum()
    # POT adds the masses up in their own dtype, and its callers take `m` from such a sum.
    rounding = 1 + 8 * float(np.finfo(arrays.dtype).eps)
    if m is None and max(sums) > rounding:
        raise ValueError(INFEASIBLE)
    amount = min(sums) if m is None else m.item() if hasattr(m, "item") else float(m)
    if amount < 0:
        raise ValueError("Problem infeasible. Parameter m should be greater than 0.")
    if not amount <= min(sums) * rounding:
        raise ValueError(
            "Problem infeasible. Parameter m should lower or equal than min(|a|_1, |b|_1)."
        )
    found = partial_optimum(supply, demand, matrix, min(amount, *sums), center_dual)
    record = _log(arrays, found, found.cost)
    if arrays.backend is None:
        record["partial_w_dist"] = np.result_type(arrays.dtype, matrix.dtype).type(found.cost)
    else:
        slopes = [(arrays.given["M"], _cost_slopes(matrix, found))]
        record["partial_w_dist"] = arrays.differentiable(found.cost, slopes)
    return arrays.result(found.plan(issparse(matrix))), record


def _note_threads(threads: int | str | None) -> None:
    if threads not in (1, None):
        message = "The 'numThreads' parameter is deprecated in POT, and has no effect."
        warnings.warn(message, DeprecationWarning, stacklevel=3)


def _log(arrays: Arrays, found: Optimum, cost: Any) -> dict[str, Any]:
    u, v = arrays.result(found.u), arrays.result(found.v)
    warning, code = (None, 1) if found.exists else (INFEASIBLE, 0)
    return {"cost": cost, "u": u, "v": v, "warning": warning, "result_code": code}


def _mass_slopes(a: Any, b: Any, found: Optimum) -> list[tuple[Any, Any]]:
    return [(a, found.u - found.u.mean()), (b, found.v - found.v.mean())]


def _cost_slopes(matrix: Any, found: Optimum) -> Any:
    """The plan. For a sparse matrix it has the same entries, some of them zero."""
    if isinstance(matrix, np.ndarray):
        return found.plan(sparse=False)
    stored = matrix.tocoo()
    flow = found.plan(sparse=True).tocsr()[stored.row, stored.col]
    return coo_array((np.ravel(flow), (stored.row, stored.col)), shape=matrix.shape)
