"""The public check."""

from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Status
from bpflow._model.matrix_problem import read_assignment, read_transport
from bpflow._model.plan import Plan

from .fields import refuse
from .integer_optimum import proven_cost
from .plans import PlanCheck
from .statuses import check


def verify(
    net: Any,
    sol: Solution | Plan,
    maximize: bool = False,
    *,
    unmatched_cost: Any = None,
    surplus: bool = False,
    amount: float | None = None,
) -> None:
    """Check, without solving anything, that `sol` proves its status on the problem `net`.

    Integer data is checked exactly, and floats to a relative tolerance of 1e-9. The solvers run the
    same check before they answer.

    Parameters
    ----------
    net : Network, cost matrix, or tuple
        A network; the cost matrix of an assignment; or ``(supply, demand, cost_matrix)`` for a
        transport.
    sol : Solution or Plan
        A `Solution` for a network, and a `Plan` for the other two.
    maximize : bool
        Whether the assignment was to be maximised.
    unmatched_cost, surplus, amount
        As they were given to `assignment` or `transport`. They are part of the problem, so the plan
        has no say in them. A network knows its own `surplus`.

    Raises
    ------
    VerificationError
        If the claim is not proven. It names the arc, node or pair at fault. The status ``limit``
        proves nothing, and so never passes.
    InputError
        If the problem is malformed, or is not of the kind that `sol` answers.

    Examples
    --------
    >>> import bpflow
    >>> net = bpflow.Network([0], [1], cost=2, supply=[3, -3])
    >>> verify(net, bpflow.solve(net))
    >>> problem = [3], [1, 2], [[5, 7]]
    >>> verify(problem, bpflow.transport(*problem))
    >>> verify([[1, 2]], bpflow.assignment([[1, 2]], maximize=True), maximize=True)
    >>> verify(problem, bpflow.transport(*problem, amount=2), amount=2)
    """
    if isinstance(sol, Plan) and not isinstance(net, Network):
        _verify_plan(net, sol, maximize, unmatched_cost, surplus, amount)
        return
    if not isinstance(net, Network) or not isinstance(sol, Solution):
        raise InputError("verify takes a Network and a Solution, or a cost matrix and a Plan")
    _refuse_options("an assignment", maximize=maximize or None, unmatched_cost=unmatched_cost)
    _refuse_options("a transport on a cost matrix", surplus=surplus or None, amount=amount)
    watch = Watch()
    others = sol.value, sol.terminals, sol.lower_bound, sol.node_price, sol.cut, sol.cycle, sol.path
    if sol.status is Status.OPTIMAL and not sol._largest and all(f is None for f in others):
        cost = proven_cost(net._arrays, sol.flow, sol.potential, watch)
        if cost is not None and type(sol.cost) is int and cost == sol.cost:
            return
    with np.errstate(all="ignore"):
        check(net, sol, watch)


def _verify_plan(
    given: Any, plan: Plan, maximize: bool, unmatched_cost: Any, surplus: bool, amount: Any
) -> None:
    if not (isinstance(given, tuple | list) and len(given) == 3 and _is_matrix(given[2])):
        _refuse_options("a transport", surplus=surplus or None, amount=amount)
        problem = read_assignment(given, maximize, unmatched_cost)
    else:
        _refuse_options("an assignment", maximize=maximize or None, unmatched_cost=unmatched_cost)
        problem = read_transport(given[0], given[1], given[2], surplus, amount)
    with np.errstate(all="ignore"):
        refuse(PlanCheck(problem, Watch()).find_fault(plan))


def _refuse_options(owner: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} applies only to {owner}")


def _is_matrix(values: Any) -> bool:
    """Tells the last part of a transport problem from the third row of a matrix."""
    if isinstance(values, list | tuple):
        return len(values) > 0 and hasattr(values[0], "__len__")
    return len(getattr(values, "shape", ())) == 2
