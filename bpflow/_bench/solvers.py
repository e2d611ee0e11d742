"""Each solver's fastest way from arrays to a flow.

A solver's function puts the problem in the form which that solver likes best, off the clock, and
returns a `Job`. Peers are imported inside these functions, which run in the worker alone.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import bpflow
from bpflow._base.problem import Integers

from .forms import Pairs, as_pairs, finite_capacity, for_lemon
from .instance import Convex, Instance, Matrix


class Answer(NamedTuple):
    """A flow for `instance.as_arcs()`. Only bpflow is asked for its proof and its statistics."""

    flow: Integers
    potential: Integers | None = None
    stats: dict[str, Any] | None = None


class Job(NamedTuple):
    """`solve` is what is timed. `read` turns its result into an answer."""

    solve: Callable[[], Any]
    read: Callable[[Any], Answer] = Answer


class Solver(NamedTuple):
    package: str
    prepare: Callable[[Instance], Job]
    takes: str = "network"


class Refused(Exception):
    """The solver ended without an optimum."""


def _bpflow(instance: Instance, **options: Any) -> Job:
    if isinstance(instance, Matrix):
        return _bpflow_matrix(instance, options)

    def read(sol: "bpflow.Solution") -> Answer:
        stats = _stats_of_optimum(sol)
        flow: Any = sol.flow
        if isinstance(instance, Convex):
            starts, lengths = instance.breakpoints[:, :-1], np.diff(instance.breakpoints)
            pieces = np.clip(flow[:, None] - starts, 0, lengths)
            # Flow outside the breakpoints must reach the check, not be clipped away.
            pieces[:, 0] += flow - pieces.sum(axis=1)
            flow = pieces.ravel()
        return Answer(flow, np.asarray(sol.potential), stats)

    tail, head = instance.tail.astype(np.int32), instance.head.astype(np.int32)
    narrow = instance._replace(tail=tail, head=head)  # type: ignore[arg-type]
    return Job(lambda: bpflow.solve(narrow.network(), **options), read)


def _bpflow_matrix(matrix: Matrix, options: dict[str, Any]) -> Job:
    def read(plan: Any) -> Answer:
        stats = _stats_of_optimum(plan)
        flow = plan.to_sparse().toarray().ravel()
        return Answer(flow, np.r_[plan.row_price, -plan.column_price], stats)

    if (matrix.supply == 1).all() and (matrix.demand == 1).all():
        return Job(lambda: bpflow.assignment(matrix.cost, **options), read)
    return Job(lambda: bpflow.transport(matrix.supply, matrix.demand, matrix.cost, **options), read)


def _stats_of_optimum(sol: Any) -> dict[str, Any]:
    if sol.status != "optimal":
        raise Refused(f"{sol.status}: {sol.message}")
    stats = sol.stats
    return {"sweeps": stats.sweeps, "finisher": stats.finisher, "seconds": dict(stats.seconds)}


def _lemon(instance: Instance, *, simplex: bool) -> Job:
    from pylmcf.pylmcf_cpp import lmcf, lmcf_cost_scaling

    net, restore = for_lemon(instance.as_arcs(), negative_costs=not simplex)
    assert net.capacity is not None
    arrays: list[Any] = [net.supply, net.tail, net.head, net.capacity, net.cost]
    # pylmcf keeps flows in the type of its input, and no excess at a node may overflow it.
    through = sum(np.bincount(end, net.capacity, len(net.supply)) for end in (net.tail, net.head))
    amount = np.max(through, initial=0) + np.abs(net.supply).sum(dtype=float)
    if max(amount, np.abs(net.cost).max(initial=0)) < 2**30:
        arrays = [array.astype(np.int32) for array in arrays]
    method = lmcf if simplex else lmcf_cost_scaling
    return Job(lambda: method(*arrays), lambda flow: Answer(restore(flow)))


def _ortools(instance: Instance) -> Job:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    net = instance.as_arcs()
    tail, head = net.tail.astype(np.int32), net.head.astype(np.int32)
    capacity, nodes = finite_capacity(net), np.arange(len(net.supply), dtype=np.int32)

    def solve() -> Any:
        solver = SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, net.cost)
        solver.set_nodes_supplies(nodes, net.supply)
        _solve_ortools(solver)
        return solver.flows(arcs)

    return Job(solve)


def _ortools_assignment(instance: Instance) -> Job:
    from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

    pairs = _pairs(instance)
    rows, columns = pairs.rows.astype(np.int32), pairs.columns.astype(np.int32)

    def solve() -> list[int]:
        solver = SimpleLinearSumAssignment()
        solver.add_arcs_with_cost(rows, columns, pairs.cost)
        _solve_ortools(solver)
        return list(map(solver.right_mate, range(pairs.shape[0])))

    return _matching(pairs, solve)


def _solve_ortools(solver: Any) -> None:
    status = solver.solve()
    if status != solver.OPTIMAL:
        raise Refused(status.name)


def _pot(instance: Instance) -> Job:
    from ot import emd
    from scipy.sparse import coo_array

    def read(plan: Any) -> Answer:
        used = coo_array(plan)
        return Answer(pairs.flow(used.row, used.col, used.data))

    pairs = _pairs(instance)
    supply, demand = pairs.supply.astype(float), pairs.demand.astype(float)
    cost = _cost_matrix(pairs)
    cost = cost if isinstance(cost, np.ndarray) else cost.tocoo()
    options = {"numItermax": 2**62, "center_dual": False, "check_marginals": False}
    return Job(lambda: emd(supply, demand, cost, **options), read)


def _scipy(instance: Instance) -> Job:
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    pairs = _pairs(instance)
    cost = _cost_matrix(pairs)
    if isinstance(cost, np.ndarray):
        return _matching(pairs, lambda: linear_sum_assignment(cost)[1])
    return _matching(pairs, lambda: min_weight_full_bipartite_matching(cost)[1])


def _lap(instance: Instance) -> Job:
    from lap import lapjv, lapmod

    pairs = _pairs(instance)
    cost = _cost_matrix(pairs)
    if isinstance(cost, np.ndarray):
        return _matching(pairs, lambda: lapjv(cost, return_cost=False)[0])
    arrays = cost.data, cost.indptr, cost.indices
    return _matching(pairs, lambda: lapmod(pairs.shape[0], *arrays, return_cost=False)[0])


def _pairs(instance: Instance) -> Pairs:
    pairs = as_pairs(instance)
    assert pairs is not None
    return pairs


def _cost_matrix(pairs: Pairs) -> Any:
    """Floats, dense if every pair is allowed. All are made positive, as a 0 may mean no pair."""
    from scipy.sparse import csr_array

    cost = pairs.cost.astype(float) + max(0, 1 - int(pairs.cost.min()))
    if len(cost) == np.prod(pairs.shape):
        return cost.reshape(pairs.shape)
    where = pairs.rows.astype(np.int32), pairs.columns.astype(np.int32)
    return csr_array((cost, where), shape=pairs.shape)


def _matching(pairs: Pairs, solve: Callable[[], Any]) -> Job:
    return Job(solve, lambda mates: Answer(pairs.flow(np.arange(len(mates)), mates)))


OURS = {
    "bpflow": Solver("bpflow", _bpflow),
    "bpflow-1-thread": Solver("bpflow", partial(_bpflow, threads=1)),
    "bpflow-no-sweeps": Solver("bpflow", partial(_bpflow, sweeps=0)),
}
# Those that are seldom far behind come first, because the fastest so far sets the others' time.
RIVALS = {
    "ortools-assignment": Solver("ortools", _ortools_assignment, "assignment"),
    "lemon-scaling": Solver("pylmcf", partial(_lemon, simplex=False)),
    "lemon-simplex": Solver("pylmcf", partial(_lemon, simplex=True)),
    "ortools": Solver("ortools", _ortools),
    "pot": Solver("pot", _pot, "transport"),
    "scipy": Solver("scipy", _scipy, "assignment"),
    "lap": Solver("lap", _lap, "assignment"),
}
SOLVERS = OURS | RIVALS


def rivals_for(instance: Instance) -> list[str]:
    """The rivals that apply to a problem, by its structure."""
    kinds = {"network"}
    if (pairs := as_pairs(instance)) is not None:
        kinds |= {"transport", "assignment"} if pairs.is_assignment else {"transport"}
    return [name for name, solver in RIVALS.items() if solver.takes in kinds]
