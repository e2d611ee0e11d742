"""Potentials that prove a feasible flow to be within 1 + epsilon of the optimum."""

from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_PATH_COST, Integers
from bpflow._base.watch import Watch
from bpflow._presolve.node_capacities import split_nodes
from bpflow._presolve.presolved import Presolved
from bpflow._verify.flows import check_feasible
from bpflow._verify.prices import Prices, gap

from .perturbation import Search

# With a slack of s on every step that takes flow back, the gap is at most s times the total flow.
# It is mostly far less, so more slack than that is worth trying too.
_SLACK_MULTIPLES = (1, 4, 16)
# Rounding all potentials down from a common random offset keeps the bound on average.
_OFFSETS = 4


class Bound(NamedTuple):
    """No flow costs less than `value`, as these potentials of the split network prove."""

    value: int
    potential: Integers


def allowed_gap(cost: int, epsilon: Fraction) -> int:
    """How far a bound may be below `cost` for that to be within epsilon * |optimum| of it."""
    return int(cost * epsilon / (1 + epsilon) if cost > 0 else -cost * epsilon)


def dual_bound(
    presolved: Presolved, search: Search, flow: Integers, cost: int, allowed: int
) -> Bound | None:
    """A bound near `cost`, from correcting BP's prices against `flow`, if that can be done."""
    residual, prices = search.residual, search.prices()
    residual.load(flow, presolved.problem.cost)
    if (potential := residual.potentials(prices)) is not None:
        return Bound(cost, potential)
    slack = Fraction(allowed, int(flow.sum(dtype=float)) + 1)
    most = MAX_PATH_COST // max(presolved.problem.path_cost, int(np.abs(prices).max()), 1)
    scale = min(int(_OFFSETS / slack) + 1, most) if slack else 0
    for multiple in _SLACK_MULTIPLES if int(slack * scale) else ():
        extra = min(int(slack * scale) * multiple, MAX_PATH_COST)
        potential = residual.potentials(prices * scale, scale=scale, slack=extra)
        if potential is not None:
            return _best_rounding(presolved, flow, cost, potential, scale, search.watch)
    return None


def _best_rounding(
    presolved: Presolved, flow: Integers, cost: int, potential: Integers, scale: int, watch: Watch
) -> Bound:
    """The best bound from whole potentials near `potential / scale`."""
    net, lifted = split_nodes(presolved.network._arrays), presolved.standard.postsolve(flow)
    sums, bounds = check_feasible(net, lifted, watch), []
    for offset in sorted({scale * k // _OFFSETS for k in range(_OFFSETS)}):
        whole = (potential + offset) // scale
        found = gap(net, lifted, sums, Prices(whole, None), inf, watch)
        bounds.append(Bound(cost - int(found.size), whole))
    return max(bounds, key=lambda bound: bound.value)
