"""Answers for a network with floats, each more precise than the last, until one passes the check.

The first comes from a single kernel run on about 60 bits. If a few forbidding costs took up those
bits, the next clips them. The last is exact: floats are integers in a small enough unit.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bpflow._model import Status
from bpflow._model.arrays import ROUNDING, Arrays, Numbers
from bpflow._problem import Start
from bpflow._watch import Watch

from .grid import Grid, coarse_amounts, exact_grid, smallest_amount, with_coarse_costs
from .run import Outcome, Run

Task = Callable[[Grid, Run, Start | None], Outcome]

# What a coarse answer must reach by our own estimate: a tenth of what the check allows.
_AIM = 1e-10
# Costs are clipped this far above the dearest arc in use, where they still forbid.
_HEADROOM = 2.0**6


def outcomes(net: Arrays, task: Task, run: Run, start: Start | None = None) -> Iterator[Outcome]:
    watch = run.watch
    amounts = coarse_amounts(net, watch)
    top = max(float(net.slope.max(initial=0)), -float(net.slope.min(initial=0)))
    while True:
        grid = with_coarse_costs(amounts, top, watch)
        outcome = grid.restore(task(grid, run, grid.guess(start, watch)), watch)
        if outcome.flow is None:
            yield outcome
            break
        used = np.flatnonzero(outcome.flow)
        flow = outcome.flow[used].astype(np.float64)
        slope = net.slopes_at(used, flow).astype(np.float64)
        fine_amounts = _amounts_suffice(grid, flow, slope, watch)
        if fine_amounts and _costs_suffice(grid, outcome, flow, slope):
            yield outcome
        start = Start(outcome.flow, np.zeros(len(net.supply)))
        dearest = float(np.abs(slope).max(initial=0))
        lower_top = _HEADROOM * max(dearest, -float(net.slope.min(initial=0)))
        if outcome.potential is None or net.slope.dtype.kind == "i" or not 0 < lower_top < top / 8:
            break
        top = lower_top
        if np.ldexp(top, -grid.cost_unit) < 2.0**20:
            start = None  # The flow was chosen all but blind to the costs that matter.
    grid = exact_grid(net, watch)
    yield grid.restore(task(grid, run, grid.guess(start, watch)), watch)


def _amounts_suffice(grid: Grid, flow: Numbers, slope: Numbers, watch: Watch) -> bool:
    """Whether every amount has some digits, and a few units more on each arc would not show."""
    if grid.exact_amounts:
        return True
    with np.errstate(over="ignore"):
        weight = np.abs(slope) / np.abs(slope).max(initial=1e-300)
        units = np.abs(np.ldexp(flow, -grid.amount_unit))
        smallest = np.ldexp(smallest_amount(grid.floats, watch), -grid.amount_unit)
    return bool(smallest >= 2**8 and 4 * weight.sum() <= _AIM * (weight * units).sum())


def _costs_suffice(grid: Grid, outcome: Outcome, flow: Numbers, slope: Numbers) -> bool:
    """Whether rounding the costs can have changed neither the total nor the cheap arcs' flow."""
    net = grid.floats
    if outcome.walk is not None:
        return outcome.value == np.inf or _clearly_negative(net, outcome.walk)
    if grid.exact_costs:
        return True
    if grid.cost_unit > 0 and (net.slope % 1 == 0).all():
        return False  # Whole numbers are owed an exact answer.
    paid = slope != 0
    if not paid.any():
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        units, flow = np.ldexp(slope[paid], -grid.cost_unit), flow[paid] / np.abs(flow).max()
        total = max(abs((units * flow).sum()), np.abs(units * flow).sum() / 2**10)
    # A forced arc of huge cost makes any error look small beside the total.
    cheap = np.partition(np.abs(units), len(units) // 10)[len(units) // 10]
    return bool(np.abs(flow).sum() <= _AIM * total and cheap >= 2**24)


def _clearly_negative(net: Arrays, walk: Numbers) -> bool:
    """Whether a cycle costs less than rounding could explain."""
    arcs = np.where(walk < 0, ~walk, walk)
    sign = np.where(walk < 0, -1.0, 1.0)
    costs = sign * net.slopes_at(arcs, sign * np.inf) / len(walk)
    return bool(costs.sum() < -ROUNDING * np.abs(costs).sum())
