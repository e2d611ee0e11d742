"""How far from the optimum do a solution's potentials prove its flow to be?"""

from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Solution
from bpflow._model.arrays import (
    Arrays,
    Numbers,
    as_floats,
    floated,
    in_blocks,
    infinity,
    smallest_amount,
)
from bpflow._model.conversion import first
from bpflow._model.units import finest_exponent, from_units, to_units

from . import arc_sums as _scans
from .fields import TOLERANCE, numbers
from .flows import Balance, below_capacity

# Potentials that are off by more than this share of the largest cost are wrong, not rounded.
_SMALL = 1e-6


class Prices(NamedTuple):
    """Both arrays are int64, float64 or Python integers, and count units of 2**exponent."""

    potential: Numbers
    node_price: Numbers | None
    exponent: int = 0


class Gap(NamedTuple):
    """A bound on the cost above the optimum, and an arc or node that is to blame for it."""

    size: int | float
    culprit: str


def read_prices(net: Arrays, sol: Solution, watch: Watch) -> Prices:
    nodes = len(net.supply)
    potential, price = numbers(sol.potential, "potential", nodes, "node", wide=True), None
    if sol.node_price is not None:
        price = numbers(sol.node_price, "node_price", nodes, "node", wide=True)
        if (node := first(price < 0)) is not None:
            raise VerificationError(f"node {node} has the negative price {price[node]}")
        if net.node_capacity is None:
            if (node := first(price > 0)) is not None:
                raise VerificationError(f"node {node} has the price {price[node]}, but no capacity")
            price = None
    if sol._exact is not None:
        # The extra digits count only while the visible numbers are their rounding.
        exact = Prices(*sol._exact)
        if all(
            units is shown
            if units is None or shown is None
            else np.array_equal(from_units(units, exact.exponent, watch), shown)
            for units, shown in zip(exact[:2], (potential, price), strict=True)
        ):
            return exact
    kinds = {values.dtype.kind for values in (potential, price) if values is not None}
    if "f" in kinds or (kinds == {"i"} and not net.is_integer()):
        dtype: type = np.float64
    elif price is None or (kinds == {"i"} and (potential <= 2**63 - 1 - price).all()):
        return Prices(potential, price)
    else:
        dtype = object
    return Prices(potential.astype(dtype), None if price is None else price.astype(dtype))


def gap(
    net: Arrays, flow: Numbers, sums: Balance, prices: Prices, allowed: float, watch: Watch
) -> Gap:
    """The duality gap. It is sharpened only as far as needed to compare it with `allowed`."""
    leave, price = prices.potential, prices.node_price
    enter = leave if price is None else leave + price
    if leave.dtype.kind == "f" and net.is_integer() and not allowed:
        # An integer optimum is checked with no tolerance, whatever its potentials are.
        unit = min(0, finest_exponent(np.concatenate([leave, enter]), watch))
        leave, enter = to_units(leave, unit, watch), to_units(enter, unit, watch)
        prices = prices._replace(exponent=unit)
    given, cyclic = net, sums.cyclic
    if leave.dtype.kind == "O":
        reduced = _reduced(net, leave, enter, prices.exponent, watch)
        if not net.is_integer():  # As in float_gap.
            arc_of = net.arc_of_piece()
            counts = False if cyclic is None else reduced * flow[arc_of] * cyclic[arc_of] > 0
            reduced[(np.abs(reduced) <= TOLERANCE * np.abs(net.slope)) > counts] = 0
        net = net._replace(slope=reduced)
        leave = enter = np.zeros(len(leave), net.slope.dtype)
    if leave.dtype.kind == "i":
        size, arc = _scans.integer_gap(
            *net[:5], net.first_piece, net.breakpoints, flow, leave, enter, not allowed, watch
        )
    else:
        slope = net.slope.astype(np.float64, copy=False)
        points = None if net.breakpoints is None else as_floats(net.breakpoints)
        arcs = (net.tail, net.head, slope, net.lower, net.capacity, net.first_piece, points)
        scan = partial(_scans.float_gap, *arcs, flow, leave, enter, cyclic, TOLERANCE)
        size, arc = scan(inf, 0, watch)
        if size > allowed:
            small = inf if given.is_integer() else _SMALL * np.abs(given.slope * 1.0).max()
            size, arc = scan(_reach(net, flow), small, watch)
    found = Gap(
        size, f"arc {arc} carries {flow[arc]}, against its reduced cost" if arc >= 0 else ""
    )
    if price is None:
        return found
    if price.dtype.kind == "O" and prices.exponent:
        price = from_units(price, prices.exponent, watch)
    return _with_idle_nodes(found, net, sums, price)


def gap_beside_cycles(
    net: Arrays, flow: Numbers, sums: Balance, prices: Prices, watch: Watch
) -> tuple[Gap, float]:
    """The gap on arcs whose reduced costs are wrong by more than rounding, and what it is allowed.

    The cost of a huge circulation must not excuse those. So here each arc's flow counts only up to
    the amount that is routed.
    """
    leave, price = prices.potential, prices.node_price
    enter = leave if price is None else leave + price
    slope = net.slope.astype(np.float64, copy=False)
    small = TOLERANCE * float(np.abs(slope).max())
    if leave.dtype.kind == "O":
        slope = _reduced(net, leave, enter, prices.exponent, watch)
        leave = enter = np.zeros(len(leave))
    points = None if net.breakpoints is None else as_floats(net.breakpoints)
    arcs = (net.tail, net.head, slope, net.lower, net.capacity, net.first_piece, points)
    size, arc = _scans.float_gap(*arcs, flow, leave, enter, None, 0, 0, small, watch)
    if not size:
        return Gap(0, ""), 0
    routed = np.minimum(np.abs(sums.sent * 1.0), np.abs(net.supply * 1.0)).sum()
    used, most = np.flatnonzero(flow), max(routed, smallest_amount(net, watch))
    paid = np.abs(net.slopes_at(used, flow[used]) * 1.0) @ np.minimum(np.abs(flow[used]), most)
    return Gap(size, f"arc {arc} carries {flow[arc]}, against its reduced cost"), TOLERANCE * paid


def gainful(net: Arrays, flow: Numbers, prices: Prices, watch: Watch, arcs: Numbers) -> Numbers:
    """Which of these arcs would cost more with less flow, or fill a node that has a price."""
    x, leave, price = flow[arcs], prices.potential, prices.node_price
    enter = leave if price is None else leave + price
    some = net._replace(tail=net.tail[arcs], head=net.head[arcs], first_piece=None)
    some = some._replace(slope=net.slopes_at(arcs, x))
    if leave.dtype.kind == "O":
        reduced = _reduced(some, leave, enter, prices.exponent, watch)
    else:
        reduced = some.slope - (leave[some.tail] - enter[some.head])
    return (np.sign(reduced) * x < 0) | (price is not None and price[some.head] > 0)


def _reach(net: Arrays, flow: Numbers) -> float:
    """How far some optimum is, at most, from `flow` on any one arc.

    The difference splits into cycles of negative cost. Each takes flow off an arc or adds it to
    one with a negative slope, so these two sums bound them all.
    """
    if net.first_piece is not None or net.node_capacity is not None:
        return inf
    net = floated(net)
    with np.errstate(over="ignore", invalid="ignore"):
        gainful = np.where(net.slope < 0, net.capacity - flow, flow - net.lower)
        return float(gainful[net.slope != 0].sum())


def _reduced(net: Arrays, leave: Numbers, enter: Numbers, exponent: int, watch: Watch) -> Numbers:
    """Each piece's reduced cost, worked out in Python integers and then made to fit 64 bits."""
    floats = net.slope.dtype.kind == "f"
    unit = min(exponent, finest_exponent(net.slope, watch) if floats else 0)
    leave, enter = leave << exponent - unit, enter << exponent - unit

    def reduce(slope: Numbers, arc: Numbers) -> Numbers:
        units = to_units(slope, unit, watch) if floats else slope.astype(object) << -unit
        units = units - leave[net.tail[arc]] + enter[net.head[arc]]
        if net.is_integer():  # A fraction is rounded away from zero, which only widens the gap.
            units = np.sign(units) * -(-np.abs(units) >> -unit)
            return np.clip(units, -(2**63) + 1, 2**63 - 1).astype(np.int64)
        return from_units(units, unit, watch)

    return in_blocks(reduce, watch, net.slope, net.arc_of_piece())


def _with_idle_nodes(found: Gap, net: Arrays, sums: Balance, price: Numbers) -> Gap:
    """Add what nodes charge for capacity that the flow leaves unused."""
    limit = net.node_capacity
    assert limit is not None
    endless = limit >= infinity(limit)
    idle = np.flatnonzero((price > 0) & below_capacity(net, sums))
    if len(idle) == 0:
        return found
    unused = limit[idle].astype(object) - sums.inflow[idle].astype(object)
    charged = inf if endless[idle].any() else (price[idle].astype(object) * unused).sum()
    culprit = f"node {idle[0]} has the price {price[idle[0]]}, but capacity to spare"
    return Gap(found.size + charged, culprit if charged > found.size else found.culprit)
