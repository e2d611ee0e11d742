"""Answers for a network with floats, each more precise than the last, until one passes the check.

The first comes from a single kernel run on about 60 bits. If a few forbidding costs took up those
bits, the next clips them. Then come warm runs for more digits. The last answer is exact: floats
are integers in a small enough unit.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bpflow._model import Status
from bpflow._model.arrays import ROUNDING, Arrays, Numbers
from bpflow._model.outcome import Guess, Outcome
from bpflow._strategy.run import Run

from .fixed_point import Grid, coarse_amounts, exact_grid, with_coarse_costs
from .refinement import finer_costs, finer_flow
from .rounded_supplies import clearly_infeasible

Task = Callable[[Grid, Run, Guess | None], Outcome]

# What a coarse answer must reach by our own estimate: a tenth of what the check allows.
_AIM = 1e-10
# Costs are clipped this far above the dearest arc in use, where they still forbid.
_HEADROOM = 2.0**6


def outcomes(net: Arrays, task: Task, run: Run, start: Guess | None = None) -> Iterator[Outcome]:
    """Candidates for the check, from `task` run on ever finer grids."""
    watch, run.has_float_costs = run.watch, net.slope.dtype.kind == "f"
    amounts, gain = coarse_amounts(net, watch), -float(net.slope.min(initial=0))
    top = max(float(net.slope.max(initial=0)), gain)
    while True:
        grid = with_coarse_costs(amounts, top, watch)
        outcome = grid.restore(task(grid, run, grid.guess(start, watch)), watch)
        if outcome.flow is None:
            yield outcome
            break
        used = _Used(net, outcome.flow)
        if _costs_suffice(grid, outcome, used):
            yield from _with_fine_flow(grid, outcome, used, run)
        start = Guess(outcome.flow, np.zeros(len(net.supply)))
        needed = _HEADROOM * max(float(np.abs(used.slope).max(initial=0)), gain)
        if outcome.potential is None or net.slope.dtype.kind == "i":
            break
        if not 0 < needed < top / 8:
            yield from _with_finer_costs(grid, outcome, used, run)
            break
        top = needed
        if np.ldexp(top, -grid.cost_unit) < 2.0**20:
            start = None  # The flow was chosen all but blind to the costs that matter.
    grid = exact_grid(net, watch)
    yield grid.restore(task(grid, run, grid.guess(start, watch)), watch)


class _Used:
    """The flow and the slope of the arcs that carry any."""

    def __init__(self, net: Arrays, flow: Numbers) -> None:
        arcs = np.flatnonzero(flow != 0)
        self.flow = flow[arcs].astype(np.float64)
        self.slope = net.slopes_at(arcs, self.flow).astype(np.float64)


def _with_finer_costs(grid: Grid, outcome: Outcome, used: _Used, run: Run) -> Iterator[Outcome]:
    if outcome.value is not None or grid.exact_costs or not _amounts_suffice(grid, used):
        return
    finer, step = finer_costs(grid, outcome, run)
    if step.status is not Status.OPTIMAL:
        return
    used = _Used(grid.floats, step.flow)
    if _costs_suffice(finer, step, used):
        for found in _with_fine_flow(finer, step, used, run):
            yield found._replace(potential=outcome.potential + found.potential)


def _with_fine_flow(grid: Grid, outcome: Outcome, used: _Used, run: Run) -> Iterator[Outcome]:
    if not _amounts_suffice(grid, used):
        return
    if outcome.status is Status.INFEASIBLE and outcome.cut is not None:
        # The check would pass a cut that is short by rounding alone.
        if grid.floats.supply.dtype.kind == "i" or clearly_infeasible(grid.floats, outcome.cut):
            yield outcome
    elif grid.exact_amounts or outcome.status is not Status.OPTIMAL or outcome.value is not None:
        yield outcome
    elif (finer := finer_flow(grid, outcome, run)) is not None:
        yield finer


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
    # A forced arc of huge cost makes any error look small beside the total.
    cheap = np.partition(np.abs(units), len(units) // 10)[len(units) // 10]
    return bool(np.abs(flow).sum() <= _AIM * total and cheap >= 2**20)


def _clearly_negative(net: Arrays, walk: Numbers) -> bool:
    """Whether a cycle costs less than rounding could explain."""
    arcs = np.where(walk < 0, ~walk, walk)
    sign = np.where(walk < 0, -1.0, 1.0)
    costs = sign * net.slopes_at(arcs, sign * np.inf) / len(walk)
    return bool(costs.sum() < -ROUNDING * np.abs(costs).sum())
