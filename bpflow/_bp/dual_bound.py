"""A lower bound on the optimum, from potentials under which a feasible flow is nearly optimal.

Any potentials p give the bound  p @ supply + sum(capacity * min(0, reduced cost)),  the Lagrangian
dual. The check never forms this sum: it adds up how far the flow is from complementary slackness.
"""

from operator import mul
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_PATH_COST, Integers

from .perturbation import Search

# If no backward residual arc has a reduced cost below -e, the gap is at most e times the total
# flow. It is mostly far less, so a larger e is worth trying too.
_TOLERANCE_MULTIPLES = (1, 4, 16)
# Rounding all potentials down from a common random offset keeps the bound on average.
_OFFSETS = 4


class Bound(NamedTuple):
    """No flow costs less than `value`, as these potentials prove."""

    value: int
    potential: Integers


def dual_bound(search: Search, flow: Integers, allowed_gap: int, constant: int) -> Bound | None:
    """A bound near the cost of `flow`, if BP's prices can be corrected to give one.

    `constant` is the objective's constant term.
    """
    bounds = (
        Bound(constant + _dual_value(search, potential), potential)
        for potential in _corrected_prices(search, flow, allowed_gap)
    )
    return max(bounds, key=lambda bound: bound.value, default=None)


def _corrected_prices(search: Search, flow: Integers, allowed_gap: int) -> list[Integers]:
    """Potentials under which only full pieces have a negative reduced cost."""
    residual, prices = search.residual, search.prices()
    residual.load(flow, search.problem.cost)
    if (potential := residual.potentials(prices)) is not None:
        return [potential]
    total = int(flow.sum(dtype=float)) + 1
    most = MAX_PATH_COST // max(search.problem.path_cost, int(np.abs(prices).max()), 1)
    scale = min(_OFFSETS * total // allowed_gap + 1, most) if allowed_gap else 0
    least = allowed_gap * scale // total
    for multiple in _TOLERANCE_MULTIPLES if least else ():
        tolerance = min(least * multiple, MAX_PATH_COST)
        potential = residual.potentials(prices * scale, scale=scale, tolerance=tolerance)
        if potential is not None:
            offsets = sorted({scale * k // _OFFSETS for k in range(_OFFSETS)})
            return [(potential + offset) // scale for offset in offsets]
    return []


def _dual_value(search: Search, potential: Integers) -> int:
    problem, reduced = search.problem, search.reduced_costs(potential)
    full = np.flatnonzero(reduced < 0)
    search.watch.check()
    return _dot(potential, problem.supply) + _dot(reduced[full], problem.capacity[full])


def _dot(a: Integers, b: Integers) -> int:
    """Exact, in Python integers where 64 bits might overflow."""
    if (np.abs(a, dtype=float) * np.abs(b)).sum() < 2.0**62:
        return int(a @ b)
    return int(sum(map(mul, a.tolist(), b.tolist())))
