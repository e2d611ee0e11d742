"""The passes for a network with floats: which grid comes next, and when an answer is too coarse.

The first pass is a single kernel run on about 60 bits. If a few forbidding costs took up those
bits, the next clips them. Then comes a warm run on the reduced costs, for more digits. The last
pass is exact: floats are integers in a small enough unit.
"""

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import Arrays, Numbers
from bpflow._model.outcome import Guess, Outcome
from bpflow._model.rounding import ROUNDING, TYPED_BITS
from bpflow._model.units import finest_exponent

from .fixed_point import Grid, Pass, coarse_amounts, exact_grid, with_coarse_costs
from .refinement import with_reduced_costs
from .rounded_supplies import clearly_infeasible

# What a coarse answer must reach by our own estimate: a tenth of what the check allows.
_AIM = 1e-10
# Costs are clipped this far above the dearest arc in use, where they still forbid.
_HEADROOM = 2.0**6
# Costs this many bits above all smaller ones in use are a class of their own, such as big-M.
_GAP_BITS = 8


def has_rounded_costs(net: Arrays, watch: Watch) -> bool:
    """Whether a cost may be off in its last digit, as 0.1 is and 0.5 is not."""
    if net.slope.dtype.kind != "f":
        return False
    finest = finest_exponent(net.slope, watch, above=-TYPED_BITS)
    return bool(finest < -TYPED_BITS or np.abs(net.slope).max(initial=0) >= 1e15)


def first_grid(net: Arrays, rounding: float, watch: Watch, headroom: int = 0) -> Grid:
    top = max(float(net.slope.max(initial=0)), -float(net.slope.min(initial=0)))
    grid = coarse_amounts(net, watch, headroom)._replace(rounding=rounding)
    return with_coarse_costs(grid, top, watch)


def too_coarse(grid: Grid, outcome: Outcome) -> str | None:
    """Why the grid's rounding may have spoilt an outcome in a way that the check would pass."""
    net = grid.floats
    if grid.kind is Pass.EXACT or outcome.flow is None:
        return None
    if grid.kind is Pass.REDUCED and outcome.status is not Status.OPTIMAL:
        return "the reduced costs have no optimum"
    if outcome.potential is not None and not np.abs(outcome.potential).max(initial=0) < 2.0**1022:
        return "the potentials are near the end of float64's range"
    used = _Used(net, outcome.flow)
    if not _costs_suffice(grid, outcome, used):
        return "the costs need more digits"
    if not _amounts_suffice(grid, used):
        return "the amounts need more digits"
    if outcome.status is Status.INFEASIBLE and net.supply.dtype.kind == "f":
        assert outcome.cut is not None
        return None if clearly_infeasible(grid, outcome.cut) else "the shortage may be rounding"
    return None


def next_grid(
    grid: Grid, outcome: Outcome, start: Guess | None, watch: Watch
) -> tuple[Grid, Guess | None]:
    """The grid to try after one whose outcome was not kept, and the guess to start from."""
    net = grid.floats
    if outcome.flow is None or grid.kind is Pass.REDUCED:
        return exact_grid(grid, watch), start
    start = Guess(outcome.flow, np.zeros(len(net.supply)))
    if outcome.potential is None or net.slope.dtype.kind == "i":
        return exact_grid(grid, watch), start
    used = _Used(net, outcome.flow)
    top = _HEADROOM * float(max(np.abs(used.slope).max(initial=0), -net.slope.min(initial=0)))
    if 0 < top < grid.top / 8:
        # A flow that was chosen all but blind to the costs that matter is no start.
        blind = np.ldexp(top, -grid.cost_unit) < 2.0**20
        clipped = with_coarse_costs(grid, top, watch)._replace(kind=Pass.CLIPPED)
        return clipped, None if blind else start
    if outcome.value is None and not grid.exact_costs and _amounts_suffice(grid, used):
        return with_reduced_costs(grid, outcome.potential, watch), start
    return exact_grid(grid, watch), start


class _Used:
    """The flow and the slope of the arcs that carry any."""

    def __init__(self, net: Arrays, flow: Numbers) -> None:
        arcs = np.flatnonzero(flow != 0)
        self.flow = flow[arcs].astype(np.float64)
        self.slope = net.slopes_at(arcs, self.flow).astype(np.float64)


def _amounts_suffice(grid: Grid, used: _Used) -> bool:
    """Whether a few units more or less on each arc would not show in the cost."""
    if grid.exact_amounts:
        return True
    weight = np.abs(used.slope) / np.abs(used.slope).max(initial=5e-324)
    units = np.abs(np.ldexp(used.flow, -grid.amount_unit))
    return bool(4 * weight.sum() <= _AIM * (weight * units).sum())


def _costs_suffice(grid: Grid, outcome: Outcome, used: _Used) -> bool:
    """Whether rounding the costs can have changed neither the total nor the cheap arcs' flow."""
    net = grid.floats
    if outcome.walk is not None:
        return outcome.value == np.inf or _clearly_negative(net, outcome.walk)
    paid = used.slope != 0
    if grid.exact_costs or not paid.any():
        return True
    if grid.cost_unit > 0 and (net.slope == np.rint(net.slope)).all():
        return False  # Whole numbers are owed an exact answer.
    units = np.ldexp(used.slope[paid], -grid.cost_unit)
    flow = used.flow[paid] / np.abs(used.flow).max()
    total = max(abs((units * flow).sum()), np.abs(units * flow).sum() / 2**10)
    if not np.abs(flow).sum() <= _AIM * total:
        return False
    # Forced arcs of huge cost make any error look small beside the total. So most costs must keep
    # some digits, and the arcs below each wide gap in the costs must reach the aim by themselves.
    power = np.frexp(units)[1].clip(0) * (units != 0)
    powers, count = np.unique(power, return_counts=True)
    if powers[np.searchsorted(count.cumsum(), len(units) // 10, "right")] <= 20:
        return False
    amounts, costs = (np.bincount(power, np.abs(w)).cumsum() for w in (flow, units * flow))
    below_gap = powers[:-1][np.diff(powers) > _GAP_BITS]
    return bool((amounts[below_gap] <= _AIM * costs[below_gap]).all())


def _clearly_negative(net: Arrays, walk: Numbers) -> bool:
    """Whether a cycle costs less than rounding could explain."""
    arcs = np.where(walk < 0, ~walk, walk)
    sign = np.where(walk < 0, -1.0, 1.0)
    costs = sign * net.slopes_at(arcs, sign * np.inf) / len(walk)
    return bool(costs.sum() < -ROUNDING * np.abs(costs).sum())
