"""The two public functions, and their choice between solving on the matrix and on a network."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from bpflow._base.watch import Progress, Stopped
from bpflow._model import Stats, Status
from bpflow._model.matrix_problem import Task, read_masses, read_matrix
from bpflow._model.plan import Plan
from bpflow._strategy.run import Run

from .matrix_as_network import solve_on_arcs
from .matrix_in_place import solve_directly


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

    If there are more rows than columns, every column is matched instead. `inf` forbids a pair
    (`-inf` when maximising). In a SciPy sparse matrix the stored entries, zeros included, are the
    allowed pairs. The other options are those of `solve`.

    >>> plan = assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    >>> plan.cost, plan.columns.tolist()
    (5, [1, 0, 2])
    """
    task = Task(read_matrix(cost_matrix), -1 if maximize else 1)
    return _run(task, method, sweeps, threads, time_limit, seed, callback)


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

    Masses are not negative, and scalars broadcast. Their totals must agree, up to rounding if they
    are floats. The matrix and the options are as for `assignment`.

    >>> plan = transport([3, 2], [1, 4], [[1, 2], [5, 3]])
    >>> plan.cost, plan.to_sparse().toarray().tolist()
    (11, [[1, 2], [0, 2]])
    """
    matrix = read_matrix(cost_matrix)
    supply = read_masses(supply, "supply", matrix.shape[0], "row")
    demand = read_masses(demand, "demand", matrix.shape[1], "column")
    return _run(
        Task(matrix, 1, supply, demand), method, sweeps, threads, time_limit, seed, callback
    )


def _run(task: Task, *values: Any) -> Plan:
    names = ("method", "sweeps", "threads", "time_limit", "seed", "callback")
    options = dict(zip(names, values, strict=True))
    watch = Run(**options).watch
    wants_bp = options["method"] != "auto" or options["sweeps"]
    try:
        if task.matrix.size and not wants_bp:
            if (plan := solve_directly(task, watch)) is not None:
                return plan
            watch.enter("prepare")
        return solve_on_arcs(task, watch, options)
    except Stopped as stop:
        stats = Stats(seconds=watch.lap())
        return Plan(status=Status.LIMIT, shape=task.matrix.shape, message=str(stop), stats=stats)
