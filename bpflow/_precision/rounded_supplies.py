"""Solve a network whose float supplies are right only up to rounding.

Rounding shows in three ways. The supplies may miss zero. They may miss it in one component, or
overfill a capacity, which makes the network infeasible to the letter. Or a tiny flow may be
left that only a forbidding arc can carry, at a cost that swamps the real one. The first is mended
by nudging the supplies. For the others each node gets a little slack, as little as will do.
"""

from math import inf

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import (
    Arrays,
    Numbers,
    exact_sum,
    in_blocks,
    infinity,
    smallest_amount,
)
from bpflow._model.outcome import Guess, Outcome
from bpflow._model.rounding import ROUNDING, ROUNDING_BITS
from bpflow._model.units import to_units
from bpflow._strategy.run import Run
from bpflow._verify.flows import amount_leeway
from bpflow._verify.witnesses import shortfall, total

from .circulations import without_circulation
from .fixed_point import Grid
from .integers import optimum, without_costs

# The slack on offer, as the bits of a supply that it leaves alone: a few units in the last place
# and then all that rounding explains, first for float64 and then for float32.
_SLACK_BITS = (50, ROUNDING_BITS, 23, 20)


def cheapest_within_rounding(
    grid: Grid, run: Run, start: Guess | None, *, fed: bool = False
) -> Outcome:
    """As `optimum`, with the supplies moved by as little as their rounding calls for.

    If `fed`, the last node is a super-source, so that the supplies miss zero by no fault of theirs.
    """
    net, watch = grid.integers, run.watch
    if grid.floats.supply.dtype.kind == "i":
        return without_circulation(net, optimum(net, run, start), run)
    offers = [bits for bits in _SLACK_BITS if 2.0**-bits <= grid.rounding]
    miss, size = exact_sum(net.supply), exact_sum(np.abs(net.supply))
    if not offers or abs(miss) > size >> offers[-1]:
        return Outcome(Status.INFEASIBLE)
    balanced = net._replace(supply=_nudged(net.supply, miss, size, watch))
    literal = without_circulation(balanced, optimum(balanced, run, start), run)
    misses = not fed and total(grid.floats.supply) != 0
    literal = literal._replace(moved_supplies=misses)
    if literal.status is Status.INFEASIBLE:
        loosest = without_costs(_with_slack(grid, offers[-1], misses or fed, watch))
        if optimum(loosest, run, aside=True).status is Status.INFEASIBLE:
            return literal
    elif not _pays_for_rounding(grid, literal, watch):
        return literal
    for bits in offers:
        watch.reject(f"the supplies may be rounded, so each may move by 2**-{bits} of itself")
        loose = _with_slack(grid, bits, misses or fed, watch)
        outcome = _without_slack(net, without_circulation(loose, optimum(loose, run), run))
        if outcome.status is Status.INFEASIBLE:
            continue
        if not _pays_for_rounding(grid, outcome, watch):
            return outcome
        literal = outcome if literal.status is Status.INFEASIBLE else literal
    return literal


def with_exact_total(grid: Grid) -> Grid:
    """The grid with the supply of its last node, a super-source, set to balance the others."""
    supply = grid.integers.supply.copy()
    supply[-1] -= exact_sum(supply)
    return grid._replace(integers=grid.integers._replace(supply=supply))


def clearly_infeasible(grid: Grid, cut: Numbers) -> bool:
    """Whether a cut of the float network falls short by more than all the slack could make up."""
    net = grid.floats
    supply = net.supply[cut]
    slack = (grid.rounding * np.abs(supply)).sum() + 2 * ROUNDING * net.forced().sum()
    return bool(max(shortfall(net, cut, supply), shortfall(net, ~cut, -supply)) > slack)


def _nudged(supply: Numbers, miss: int, size: int, watch: Watch) -> Numbers:
    """Supplies that sum to zero. The largest takes the miss if it can hide it; else all share."""
    if miss == 0:
        return supply
    sizes = np.abs(supply)
    largest, supply = sizes.argmax(), supply.copy()
    if abs(miss) <= int(sizes[largest]) >> 36:
        supply[largest] -= miss
        return supply
    misses, total_size = np.array([miss], object), np.array([size], object)
    so_far = in_blocks(lambda upto: misses * upto // total_size, watch, sizes.cumsum())
    return supply - np.diff(so_far.astype(supply.dtype), prepend=0)


def _with_slack(grid: Grid, bits: int, may_miss: bool, watch: Watch) -> Arrays:
    """The network with one more node, which trades a little with each of the others for free, and
    with an arc to take back a little of each forced flow."""
    net, nodes = grid.integers, len(grid.integers.supply)
    spare = int(not grid.exact_amounts)  # A unit for the grid's own rounding.
    own, forced = np.abs(net.supply) >> bits, net.forced()
    arcs = np.flatnonzero((forced != 0) & (net.tail != net.head))
    relief = forced[arcs] >> max(bits, ROUNDING_BITS)
    for_supplies, for_arcs = amount_leeway(grid.floats)
    relief = np.minimum(relief, to_units(for_arcs[arcs], grid.amount_unit, watch)) + spare
    if grid.rounding <= ROUNDING:
        own = np.minimum(own, to_units(for_supplies, grid.amount_unit, watch))
    own[net.supply != 0] += spare
    # All the slack together must not hide a real amount, unless the supplies may miss zero.
    fraction, power = np.frexp(smallest_amount(grid.floats, watch))
    if fraction != inf:
        most = (1 << max(int(power) - 3 - grid.amount_unit, 0)) // (nodes + len(arcs)) + spare
        cap = np.array(min(most, infinity(net.supply)), object)
        relief = np.minimum(relief, cap)
        own = own if may_miss else np.minimum(own, cap)
    own, relief = own.astype(net.supply.dtype), relief.astype(net.supply.dtype)
    supply = np.append(net.supply, np.array(-exact_sum(net.supply), net.supply.dtype))
    loose, ends = np.flatnonzero(own), (net.tail[arcs], net.head[arcs])
    net = net._replace(supply=supply).with_arcs(loose, nodes, 0, -own[loose], own[loose])
    return net.with_arcs(ends[0], ends[1], 0, -relief, relief)


def _without_slack(net: Arrays, outcome: Outcome) -> Outcome:
    if outcome.flow is None:
        return outcome
    potential = None if outcome.potential is None else outcome.potential[:-1]
    flow = outcome.flow[: len(net.tail)]
    return outcome._replace(flow=flow, potential=potential, moved_supplies=True)


def _pays_for_rounding(grid: Grid, outcome: Outcome, watch: Watch) -> bool:
    """Whether flows far below any given amount make up a share of the cost that would show."""
    if outcome.status is not Status.OPTIMAL:
        return False
    net, rounding = grid.floats, grid.rounding
    used = np.flatnonzero(outcome.flow)
    flow = np.abs(grid.amounts(outcome.flow[used], watch))
    tiny = flow <= (rounding * np.abs(net.supply)).sum()
    if not tiny.any():
        return False
    tiny &= flow <= smallest_amount(net, watch) / 4
    with np.errstate(over="ignore"):
        paid = flow * np.abs(net.slopes_at(used, grid.amounts(outcome.flow[used], watch)))
        return bool(paid[tiny].sum() > min(2**10 * rounding, 2.0**-20) * paid[~tiny].sum())
