"""A float network on a grid of integers: coarse enough for one kernel run, or else exact.

Units are powers of two, so scaling itself never rounds.
"""

from enum import StrEnum
from math import frexp, inf
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import (
    Arrays,
    Numbers,
    amounts_of,
    blocks,
    in_blocks,
    is_repeated,
    repeated,
)
from bpflow._model.outcome import Guess, Outcome
from bpflow._model.units import finest_exponent, from_units, to_units

# Sums of costs along a path, and of amounts over the network, stay below 2**_BITS.
_BITS = 60
_STAND_IN_BITS = 20
_SPARE_BITS = 24
_LEAST_POWER = -1074


class Pass(StrEnum):
    """What a grid is, in the words of the log."""

    ROUNDED = "floats rounded to 64-bit integers"
    CLIPPED = "the largest costs clipped"
    REDUCED = "more digits of the reduced costs"
    EXACT = "every float as an exact integer"


class Grid(NamedTuple):
    """A float network, the integer one that stands for it, and the ways between the two."""

    floats: Arrays
    integers: Arrays
    amount_unit: int
    """As a power of two, like `cost_unit`."""
    cost_unit: int
    exact_amounts: bool
    exact_costs: bool
    """Whether nothing was rounded, though some costs may have been clipped."""
    kind: Pass = Pass.ROUNDED
    top: float = inf
    """The size to which costs were clipped."""
    base: Numbers | None = None
    """The potentials by which the costs were reduced. Those of an outcome add to them."""
    rounding: float = 0
    """The share of itself by which each supply may be off."""

    def guess(self, start: Guess | None, watch: Watch) -> Guess | None:
        """A guess at the float network's answer as one at the integer network's."""
        if start is None:
            return None
        flow, potential = start.flow, start.potential
        if self.floats.supply.dtype.kind == "f":
            wide = self.integers.supply.dtype.kind == "O"
            flow = (to_units if wide else _nearest)(_finite(flow), self.amount_unit, watch)
        return Guess(flow, _nearest(_finite(potential), self.cost_unit, watch))

    def amounts(self, units: Numbers, watch: Watch) -> Numbers:
        """Flows in the caller's unit."""
        floats = self.floats.supply.dtype.kind == "f"
        return from_units(units, self.amount_unit, watch) if floats else units

    def restore(self, outcome: Outcome, watch: Watch) -> Outcome:
        """An outcome of the integer network as one of the float network."""
        flow, potential, value, exact = outcome.flow, outcome.potential, outcome.value, None
        if flow is not None:
            flow = self.amounts(flow, watch)
            if not self.exact_amounts:
                self._snap(flow, outcome.flow, watch)
        if value is not None and value != inf:
            value = self.amounts(np.array([value], object), watch).item()
        if potential is not None:
            units = _centred(potential, watch)
            potential = from_units(units, self.cost_unit, watch)
            exact = (units, self.cost_unit) if units.dtype.kind == "O" else None
        return outcome._replace(flow=flow, potential=potential, value=value, exact=exact)

    def _snap(self, flow: Numbers, units: Numbers, watch: Watch) -> None:
        """Put a flow that sits on a rounded bound or breakpoint on the caller's own."""
        floats, integers = self.floats, self.integers
        if floats.first_piece is not None and floats.breakpoints is not None:
            arcs = np.arange(len(flow)).repeat(np.diff(floats.first_piece) + 1)
            on_point = units[arcs] == integers.breakpoints
            flow[arcs[on_point]] = floats.breakpoints[on_point]
        watch.check()
        np.copyto(flow, floats.capacity, where=units == integers.capacity)
        np.copyto(flow, floats.lower, where=units == integers.lower)
        np.clip(flow, floats.lower, floats.capacity, out=flow)


def coarse_amounts(net: Arrays, watch: Watch, headroom: int = 0) -> Grid:
    """A grid whose amounts fit in int64 with `headroom` bits to spare. Its costs are not set."""
    if net.supply.dtype.kind == "i":
        return Grid(net, net, 0, 0, True, True)
    unit = _total_exponent(net, watch) + headroom - _BITS
    finest = _finest_amount(net, watch, above=unit)
    unit, exact = max(unit, finest), finest >= unit
    integers = net.with_amounts(lambda amounts: _nearest(amounts, unit, watch))
    return Grid(net, integers, unit, 0, exact, True)


def with_coarse_costs(grid: Grid, top: float, watch: Watch) -> Grid:
    """The grid with costs clipped to `top` in size, and rounded down to fit a kernel.

    Rounding down means that an unused arc is never cheaper than the kernel took it to be.
    """
    slope = grid.floats.slope
    if slope.dtype.kind == "i":
        return grid
    # A path has at most an arc for each node, two added ones included, and no arc twice.
    path = float(len(grid.floats.supply) + 2)
    if top and path > 2**12:
        sizes = in_blocks(lambda block: [(np.abs(block).clip(0, top) / top).sum()], watch, slope)
        path = min(path, 2 * sizes.sum() + 2)
    unit = frexp(top)[1] + frexp(path)[1] - _BITS
    finest = finest_exponent(slope, watch, above=unit)
    unit, exact = max(unit, min(finest, frexp(top)[1] - 1)), finest >= unit

    def round_down(block: Numbers) -> Integers:
        scaled = block.clip(-top, top)
        scaled = scaled * 2.0**-unit if abs(unit) < 1000 else np.ldexp(scaled, -unit)
        return np.floor(scaled, out=scaled).astype(np.int64)

    integers = grid.integers._replace(slope=in_blocks(round_down, watch, slope))
    return grid._replace(integers=integers, cost_unit=unit, exact_costs=exact, top=top)


def exact_grid(grid: Grid, watch: Watch) -> Grid:
    """The grid on which every float lies, as a Python integer."""
    net = grid.floats
    integers, amount_unit, cost_unit = net, 0, 0
    if net.supply.dtype.kind == "f":
        # Some bits to spare let supplies be nudged by less than their last digit.
        amount_unit = _finest_amount(net, watch) - _SPARE_BITS
        integers = net.with_amounts(lambda amounts: to_units(amounts, amount_unit, watch))
    if net.slope.dtype.kind == "f":
        cost_unit = finest_exponent(net.slope, watch)
        integers = integers._replace(slope=to_units(net.slope, cost_unit, watch))
    return Grid(
        net, integers, amount_unit, cost_unit, True, True, Pass.EXACT, rounding=grid.rounding
    )


def _finest_amount(net: Arrays, watch: Watch, above: float = -inf) -> int:
    return min(finest_exponent(amounts, watch, above) for amounts in amounts_of(net))


def _total_exponent(net: Arrays, watch: Watch) -> int:
    """A power of two above all the flow that an optimum is likely to need.

    Bounds count only where a cycle of negative cost, or a source without limit, could reach them,
    and not if they dwarf everything smaller: those stand for infinity, as the check will confirm.
    """
    forced = [net.supply, net.lower[net.lower > 0], net.capacity[net.capacity < 0]]
    optional = [net.lower]
    if np.isinf(net.supply).any() or net.lower.min(initial=0) < 0 or net.slope.min(initial=0) < 0:
        optional += [net.capacity] if net.breakpoints is None else [net.capacity, net.breakpoints]
    total = sum(count << power for power, count in _powers(forced, watch))
    for power, count in _powers(optional, watch):
        if total and power > total.bit_length() + _STAND_IN_BITS:
            break
        total += count << power
    return total.bit_length() + _LEAST_POWER


def _powers(parts: list[Numbers], watch: Watch) -> list[tuple[int, int]]:
    """How many finite amounts lie just below each power of two, counted from _LEAST_POWER."""
    counts = np.zeros(1025 - _LEAST_POWER, np.int64)
    for values in parts:
        copies, values = (len(values), values[:1]) if is_repeated(values) else (1, values)
        for part in blocks(len(values), watch):
            block = values[part]
            powers = np.frexp(block[np.isfinite(block) & (block != 0)])[1] - _LEAST_POWER
            counts += copies * np.bincount(powers, minlength=len(counts))
    return [(power, counts.item(power)) for power in np.flatnonzero(counts).tolist()]


def _nearest(values: Numbers, unit: int, watch: Watch) -> Integers:
    """Floats as int64 of that unit. None but zero becomes zero, and the huge become infinite."""
    if is_repeated(values):
        return repeated(_nearest(values[:1].copy(), unit, watch), len(values))

    def convert(block: Numbers) -> Integers:
        with np.errstate(over="ignore"):
            scaled = np.rint(np.ldexp(np.abs(block), -unit)).clip(1, 2.0**62)
        sizes = np.where(scaled < 2.0**62, scaled.astype(np.int64), UNBOUNDED)
        return sizes * np.sign(block).astype(np.int64)

    return in_blocks(convert, watch, values)


def _finite(values: Numbers) -> Numbers:
    return np.nan_to_num(values.astype(np.float64), copy=False)


def _centred(potential: Numbers, watch: Watch) -> Numbers:
    """Potentials less a typical one, so that float64 spends its digits on their differences."""
    if len(potential) == 0:
        return potential
    sample = np.sort(potential[:: 1 + len(potential) // 1024])
    middle = sample[len(sample) // 2 :][:1]
    return in_blocks(lambda block: block - middle, watch, potential)
