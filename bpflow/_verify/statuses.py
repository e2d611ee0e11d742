"""What each status claims, and the checks that together prove it.

The network decides what must be proved. Its supplies must be met, or with `surplus` its demands,
except in a solution that `max_flow_min_cost` made. Any other field can only add to what is checked.
"""

from fractions import Fraction
from functools import partial
from math import inf
from sys import float_info
from typing import Any

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers, infinity

from . import witnesses
from .fields import TOLERANCE, Fault, exact_number, indices, number_fault, refuse
from .flows import Balance, balance_fault, bounds_fault, cost_and_size, node_sums, read_flow
from .largest_amount import augmenting_path_fault, minimum_cut_fault
from .prices import Prices, gainful, gap, gap_beside_cycles, read_prices
from .sources import least_sent, source_gap

# The share of the tolerance that float64's own rounding takes, with a margin.
_LAST_DIGITS_SHARE = 2.0**-16


def check(net: Network, sol: Solution, watch: Watch) -> None:
    """`verify` as part of a run, which can stop it."""
    try:
        refuse(find_fault(net, sol, watch))
    except VerificationError as error:
        raise VerificationError(net._in_names(str(error))) from None


def find_fault(net: Network, sol: Solution, watch: Watch) -> Fault:
    """Why a solution does not prove its status. Only a field that cannot be read raises."""
    if sol.status is Status.LIMIT:
        return "the run was stopped at a limit, and proves nothing"
    if sol.status is Status.INFEASIBLE:
        fault = _infeasible_fault(net._arrays, sol, watch, net.surplus)
    else:
        fault = None if sol._largest else _flow_fault(net, sol, watch, largest=False)
        if sol._largest or sol.value is not None or sol.terminals is not None:
            fault = fault or _flow_fault(net, sol, watch, largest=True)
    return fault or _stray_fault(net._arrays, sol)


def _flow_fault(network: Network, sol: Solution, watch: Watch, *, largest: bool) -> Fault:
    """Check a flow that meets the supplies, or else is the largest within them; then its cost."""
    net = _limits(network._arrays, sol) if largest else network._arrays
    flow, rounding = read_flow(net, sol.flow), 0 if largest else network._rounding()
    # What `max_flow` returns says nothing of costs.
    costless = sol._largest and all(f is None for f in (sol.cost, sol.potential, sol.lower_bound))
    priced = sol.status is Status.APPROXIMATE or (sol.status is Status.OPTIMAL and not costless)
    prices = read_prices(net, sol, watch) if priced else None
    sums = node_sums(
        net, flow, watch, rounding, prices and partial(gainful, net, flow, prices, watch)
    )
    if not largest:
        least = least_sent(net.supply, network.surplus)
        fault = bounds_fault(net, flow, sums) or balance_fault(sums, least, net.supply)
        if flow.dtype.kind == "f" and not fault:
            fault = _total_fault(net.supply, rounding, network.surplus)
    elif sol.status is Status.UNBOUNDED and exact_number(sol.value) is None and sol.value == inf:
        return _limits_fault(net, flow, sums) or witnesses.path_fault(net, sol)
    else:
        fault = _limits_fault(net, flow, sums) or _value_fault(net, sol, sums)
        fault = fault or minimum_cut_fault(net, sol, sums)
    if fault or prices is None:
        return fault or (
            witnesses.cycle_fault(net, sol) if sol.status is Status.UNBOUNDED else None
        )
    fault = _cost_fault(network, sol, flow, sums, prices, watch)
    return fault or (_choice_fault(net.supply, sums, prices.potential) if largest else None)


def _total_fault(supply: Numbers, rounding: float, surplus: bool) -> Fault:
    """Each node's tolerance must not add up to hide that float supplies miss zero."""
    miss = witnesses.total(supply)
    allowed = (2 * rounding * np.abs(supply)).sum() + 5e-324 * len(supply)
    if (-miss if surplus else abs(miss)) <= allowed:
        return None
    return f"the supplies sum to {miss}, {'which is below' if surplus else 'not to'} zero"


def _cost_fault(
    net: Network, sol: Solution, flow: Numbers, sums: Balance, prices: Prices, watch: Watch
) -> Fault:
    """Check the cost, and that no flow with the same balance at each node is cheaper."""
    cost, size = cost_and_size(net, flow, watch, sums.cyclic)
    if exact_number(cost) is None:
        return "the flow's cost is outside the range of float64"
    size = min(size, float_info.max)
    scale = max(size, abs(cost)) if isinstance(cost, float) else 0
    if fault := number_fault(sol.cost, cost, "cost", scale):
        return fault
    allowed, claim = TOLERANCE * size, "optimum"
    if sol.status is Status.APPROXIMATE or sol.lower_bound is not None:
        bound = exact_number(sol.lower_bound)
        if bound is None or not bound - Fraction(cost) <= allowed:
            return f"the lower bound {sol.lower_bound} is not below the cost {cost}"
        if sol.status is Status.APPROXIMATE:
            spare: Any = Fraction(cost) - bound
            allowed, claim = spare + allowed if size else spare, "lower bound"
    found = gap(net._arrays, flow, sums, prices, allowed, watch)
    if net.surplus and not sol._largest and found.size <= allowed:
        more = source_gap(net._arrays, sums, prices, watch)
        found = more._replace(size=found.size + more.size)
    if found.size <= allowed and sums.cyclic is not None and sol.status is Status.OPTIMAL:
        found, allowed = gap_beside_cycles(net._arrays, flow, sums, prices, watch)
    if found.size <= allowed:
        return None
    return f"{found.culprit}: the potentials do not prove the {claim}"


def _stray_fault(net: Arrays, sol: Solution) -> Fault:
    """Check the fields that the status does not call for. Files leave empty arrays in them."""
    status = sol.status
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        if sol.cost is not None:
            return f"the cost is given as {sol.cost}, but there is no cheapest feasible flow"
        if status is Status.UNBOUNDED and sol.lower_bound is not None:
            return f"the lower bound is given as {sol.lower_bound}, but the cost has none"
    cut, cycle, path = (f is not None and np.size(f) for f in (sol.cut, sol.cycle, sol.path))
    if cut and status is not Status.INFEASIBLE and sol.value is None:
        return "a cut is given, but the flow is feasible"
    if cycle and status is not Status.UNBOUNDED:
        return f"a cycle is given, but the status is {status}"
    if path and not (status is Status.UNBOUNDED and sol.value == inf):
        return witnesses.route_fault(net, sol, read_flow(net, sol.flow))
    return None


def _limits(net: Arrays, sol: Solution) -> Arrays:
    """The network whose supplies are what each node may send or take in a largest flow."""
    if sol.terminals is None:
        return net
    ends = indices(sol.terminals, "terminals", len(net.supply), "node")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise VerificationError(f"the terminals {sol.terminals} are not two nodes")
    return net.between(*ends)


def _limits_fault(net: Arrays, flow: Numbers, sums: Balance, *, endless: bool = True) -> Fault:
    """Check a flow for which the supplies are only limits. If `endless`, some may be infinite."""
    least, most = np.minimum(net.supply, 0), np.maximum(net.supply, 0)
    if endless and sums.sent.dtype.kind == "O":
        far = infinity(most)
        least = np.where(least <= -far, -inf, least.astype(object))
        most = np.where(most >= far, inf, most.astype(object))
    return bounds_fault(net, flow, sums) or balance_fault(sums, least, most)


def _value_fault(net: Arrays, sol: Solution, sums: Balance) -> Fault:
    sources = net.supply > 0
    size = float(np.sum(sums.error * sources)) / TOLERANCE
    return number_fault(sol.value, witnesses.total(sums.sent[sources]), "value", size)


def _infeasible_fault(net: Arrays, sol: Solution, watch: Watch, surplus: bool) -> Fault:
    """Check the cut, and that the flow, if there is one, routes the most."""
    fault = None if sol._largest else witnesses.cut_fault(net, sol, surplus)
    if sol._largest or sol.terminals is not None:
        net = _limits(net, sol)
        fault = fault or _no_flow_fault(net, sol)
    if fault or (sol.flow is None and sol.value is None):
        return fault
    flow = read_flow(net, sol.flow)
    sums = node_sums(net, flow, watch)
    if sol.value is not None:
        if sol._largest:
            return f"a largest flow is not infeasible if it routes {sol.value}"
        fault = _limits_fault(net, flow, sums, endless=False) or _value_fault(net, sol, sums)
        return fault or augmenting_path_fault(net, flow, sums, watch)
    if not net.forced().any() or not _fails_lower_bounds(net, sol, flow, sums):
        return "the solution has no value, but the lower bounds can be met"
    return bounds_fault(net._replace(node_capacity=None), flow, sums)


def _fails_lower_bounds(net: Arrays, sol: Solution, flow: Numbers, sums: Balance) -> bool:
    """Whether the cut shows that the lower bounds allow no flow, or at least this flow is none.

    The second is all that a solution from MPI or from an earlier release can show.
    """
    inside = witnesses.read_cut(net, sol)
    if _forces_too_much(net, inside) or _forces_too_much(net, ~inside):
        return True
    if flow.dtype.kind == "f":  # Only the last digits are excused, since a miss may be that small.
        sums = sums._replace(error=sums.error * _LAST_DIGITS_SHARE, merged=None)
        if net.node_capacity is not None and (sums.inflow - sums.error > net.node_capacity).any():
            return True
    return _limits_fault(net, flow, sums, endless=False) is not None


def _no_flow_fault(net: Arrays, sol: Solution) -> Fault:
    """Check that the lower bounds allow no flow at all within the limits."""
    if _forces_too_much(net, witnesses.read_cut(net, sol)):
        return None
    return "the cut proves nothing: what must enter it can also leave"


def _forces_too_much(net: Arrays, inside: Numbers) -> bool:
    """Whether more must enter than the sinks inside can take, or the sources outside can give."""
    limits = net.supply
    for due in (limits[inside & (limits < 0)], -limits[~inside & (limits > 0)]):
        if (due > -infinity(due)).all() and witnesses.shortfall(net, inside, due) > 0:
            return True
    return False


def _choice_fault(limits: Numbers, sums: Balance, potential: Numbers) -> Fault:
    """Check that moving a unit from one source to another, or between sinks, saves nothing."""
    least, most = np.minimum(limits, 0), np.maximum(limits, 0)
    for side in (limits > 0, limits < 0):
        less = np.flatnonzero(side & (sums.sent - sums.error > least))
        more = np.flatnonzero(side & (sums.sent + sums.error < most))
        if len(less) and len(more):
            dear, cheap = less[potential[less].argmax()], more[potential[more].argmin()]
            if potential[dear] > potential[cheap]:
                return f"node {cheap} could replace node {dear} for less"
    return None
