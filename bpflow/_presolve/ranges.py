"""Bound a network's flows and path costs, which makes it a Problem for the 64-bit kernels."""

from typing import NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_FLOW, MAX_PATH_COST, MAX_SIZE, Problem

from .lower_bounds import Standard
from .range_sums import measure


class Bounded(NamedTuple):
    problem: Problem
    balanced: bool
    """Whether the supplies sum to zero. If not, the network is infeasible and no kernel's job."""
    may_be_unbounded: bool
    """Whether a piece of negative cost has no capacity. If so, the network is unbounded exactly
    when such a piece has a negative reduced cost at the problem's optimum."""


def measured(net: Standard) -> Bounded:
    """An int64 network as a Problem, which may be `past_limit`."""
    cost, capacity = np.ascontiguousarray(net.cost), np.ascontiguousarray(net.capacity)
    supply = np.ascontiguousarray(net.supply)
    if max(len(cost), len(supply)) > MAX_SIZE:
        raise InputError("with its pieces and node capacities the network is above 2**29 in size")
    path_cost, ceiling, imbalance, endless_gain = measure(cost, capacity, supply)
    first = net.first_piece
    problem = Problem(net.tail, net.head, cost, capacity, supply, ceiling, path_cost, first)
    return Bounded(problem, imbalance == 0, endless_gain)


def past_limit(problem: Problem) -> str | None:
    """What is too large for one run of a kernel, if anything is."""
    if problem.path_cost > MAX_PATH_COST:
        return f"a path may cost as much as {problem.path_cost}, and the limit is 2**60"
    if problem.ceiling > MAX_FLOW:
        return f"an arc may carry as much as {problem.ceiling - 1}, and the limit is 2**62 - 2"
    return None


def bounded(net: Standard) -> Bounded:
    """As `measured`, for callers that have no other way than one run of a kernel."""
    found = measured(net)
    if reason := past_limit(found.problem):
        raise InputError(reason)
    return found
