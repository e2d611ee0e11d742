"""What each status claims, and the checks that together prove it."""

from math import inf
from typing import Any

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._model.conversion import first

from . import witnesses
from .fields import TOLERANCE, Fault, indices, number_fault, refuse
from .flows import Balance, balance_fault, bounds_fault, cost_and_size, node_sums, read_flow
from .prices import gap, read_prices


def check(net: Network, sol: Solution, watch: Watch) -> None:
    """`verify` as part of a run, which can stop it."""
    refuse(find_fault(net, sol, watch))


def find_fault(network: Network, sol: Solution, watch: Watch) -> Fault:
    """Why a solution does not prove its status. Only a field that cannot be read raises."""
    net, status = network._arrays, sol.status
    if status is Status.LIMIT:
        return "the run was stopped at a limit, and proves nothing"
    if status is Status.INFEASIBLE:
        return _infeasible_fault(net, sol, watch)
    if sol.value is not None:
        return _largest_fault(network, sol, watch)
    flow = read_flow(net, sol.flow)
    sums = node_sums(net, flow, watch)
    if fault := bounds_fault(net, flow, sums) or balance_fault(sums, net.supply, net.supply):
        return fault
    if status is Status.UNBOUNDED:
        return witnesses.cycle_fault(net, sol)
    return _cost_fault(network, sol, flow, sums, watch)


def _cost_fault(net: Network, sol: Solution, flow: Numbers, sums: Balance, watch: Watch) -> Fault:
    """Check the cost, and that no flow with the same balance at each node is cheaper."""
    cost, size = cost_and_size(net, flow, watch)
    if fault := number_fault(
        sol.cost, cost, "cost", size + abs(cost) if type(cost) is float else 0
    ):
        return fault
    prices = read_prices(net._arrays, sol, watch)
    allowed, claim = TOLERANCE * size, "optimum"
    if sol.status is Status.APPROXIMATE:
        bound: Any = sol.lower_bound
        if bound is None or not bound <= cost + allowed:
            return f"the lower bound {bound} is not below the cost {cost}"
        allowed, claim = cost - bound + allowed if size else cost - bound, "lower bound"
    found = gap(net._arrays, flow, sums, prices, allowed, watch)
    if not found.size <= allowed:
        return f"{found.culprit}: the potentials do not prove the {claim}"
    return None if sol.value is None else _choice_fault(net._arrays, sol, sums, prices.potential)


def _limits(net: Arrays, sol: Solution) -> Arrays:
    """The network whose supplies are what each node may send or take in a largest flow."""
    if sol.terminals is None:
        return net
    ends = indices(sol.terminals, "terminals", len(net.supply), "node")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise VerificationError(f"the terminals {sol.terminals} are not two nodes")
    return net.between(*ends)


def _routed_fault(net: Arrays, sol: Solution, flow: Numbers, sums: Balance) -> Fault:
    """Check a flow for which the supplies are only limits, and its value."""
    least, most = np.minimum(net.supply, 0), np.maximum(net.supply, 0)
    if sums.sent.dtype.kind == "O":
        far = infinity(most)
        least = np.where(least <= -far, -inf, least.astype(object))
        most = np.where(most >= far, inf, most.astype(object))
    fault = bounds_fault(net, flow, sums) or balance_fault(sums, least, most)
    if fault or (sol.status is Status.UNBOUNDED and sol.value == inf):
        return fault
    sources = net.supply > 0
    size = float(np.sum(sums.error * sources)) / TOLERANCE
    return number_fault(sol.value, witnesses.total(sums.sent[sources]), "value", size)


def _infeasible_fault(net: Arrays, sol: Solution, watch: Watch) -> Fault:
    if sol.flow is None and sol.terminals is not None:
        fault = _no_flow_fault(_limits(net, sol), sol, *sol.terminals)
    else:
        fault = witnesses.cut_fault(net, sol)
    if fault is None and sol.flow is not None:
        flow = read_flow(net, sol.flow)
        if sol.value is None:
            net = net._replace(node_capacity=None)
            fault = bounds_fault(net, flow, node_sums(net, flow, watch))
        else:
            fault = _routed_fault(net, sol, flow, node_sums(net, flow, watch))
    if fault is None and sol.cost is not None:
        return f"the cost is given as {sol.cost}, but no flow is feasible"
    return fault


def _no_flow_fault(net: Arrays, sol: Solution, source: int, sink: int) -> Fault:
    """Check that the lower bounds allow no flow at all between the terminals."""
    inside = witnesses.read_cut(net, sol)
    # The sink can take whatever gets stuck inside, unless the source is there to take it back.
    drained = inside[sink] and not inside[source]
    if drained or not witnesses.shortfall(net, inside, net.supply[:0]) > 0:
        return "the cut proves nothing: what must enter it can also leave"
    return None


def _largest_fault(network: Network, sol: Solution, watch: Watch) -> Fault:
    net = _limits(network._arrays, sol)
    flow = read_flow(net, sol.flow)
    sums = node_sums(net, flow, watch)
    if fault := _routed_fault(net, sol, flow, sums):
        return fault
    if sol.status is not Status.UNBOUNDED:
        return _minimum_cut_fault(net, sol, sums) or _cost_fault(network, sol, flow, sums, watch)
    if sol.value == inf:
        return witnesses.path_fault(net, sol)
    return _minimum_cut_fault(net, sol, sums) or witnesses.cycle_fault(net, sol)


def _minimum_cut_fault(net: Arrays, sol: Solution, sums: Balance) -> Fault:
    """No more can be routed than sources outside the cut, sinks inside it and its arcs allow."""
    inside, limits = witnesses.read_cut(net, sol), net.supply
    full = np.where(inside, limits < 0, limits > 0)
    error = np.broadcast_to(sums.error, len(limits))
    unused = (np.abs(sums.sent) + error < np.abs(limits)) | (np.abs(limits) >= infinity(limits))
    if (node := first(full & unused)) is not None:
        return f"node {node} could route more, on the wrong side of the cut"
    if not witnesses.shortfall(net, inside, sums.sent[inside]) >= -error[inside].sum():
        return "the arcs that leave the cut have residual capacity"
    return None


def _choice_fault(net: Arrays, sol: Solution, sums: Balance, potential: Numbers) -> Fault:
    """Check that moving a unit from one source to another, or between sinks, saves nothing."""
    limits = _limits(net, sol).supply
    least, most = np.minimum(limits, 0), np.maximum(limits, 0)
    for side in (limits > 0, limits < 0):
        less = np.flatnonzero(side & (sums.sent - sums.error > least))
        more = np.flatnonzero(side & (sums.sent + sums.error < most))
        if len(less) and len(more):
            dear, cheap = less[potential[less].argmax()], more[potential[more].argmin()]
            if potential[dear] > potential[cheap]:
                return f"node {cheap} could replace node {dear} for less"
    return None
