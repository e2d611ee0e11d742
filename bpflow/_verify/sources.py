"""Where supplies are upper limits: do the potentials prove that the right sources are used?

All feasible flows send the same total. So for any level, no flow saves more at the sources than the
sum of (potential - level) * sent above that level and (level - potential) * left below it.
"""

from fractions import Fraction

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays, Numbers
from bpflow._model.units import from_units

from .flows import Balance
from .integer_optimum import proven_cost
from .prices import Gap, Prices


def least_sent(supply: Numbers, surplus: bool) -> Numbers:
    """The least that each node may send out, net."""
    return np.minimum(supply, 0) if surplus else supply


def proven_cost_with_surplus(
    net: Arrays, flow: Numbers, potential: Numbers, sent: Numbers, watch: Watch
) -> int | None:
    """As `proven_cost`, for a flow said to have the net outflows `sent`, and the level 0."""
    supply = net.supply
    right = (sent == supply) | ((sent >= 0) & (sent < supply) & (potential >= 0))
    if not right.all() or potential[sent > 0].max(initial=0) > 0:
        return None
    return proven_cost(net._replace(supply=sent), flow, potential, watch)


def source_gap(net: Arrays, sums: Balance, prices: Prices, watch: Watch) -> Gap:
    """What the choice of sources adds to the duality gap."""
    sources = np.flatnonzero(net.supply > 0)
    supply, sent, potential = net.supply[sources], sums.sent[sources], prices.potential[sources]
    error = sums.error[sources] if isinstance(sums.error, np.ndarray) else sums.error
    used, spare = sent > error, sent + error < supply
    if not (used.any() and spare.any()) or potential[used].max() <= potential[spare].min():
        return Gap(0, "")
    dear, cheap = sources[used][potential[used].argmax()], sources[spare][potential[spare].argmin()]
    kind = object if net.is_integer() else np.float64
    supply, sent = supply.astype(kind), sent.astype(kind)
    most = np.minimum(supply, whole := sent.sum())  # No source can send more than all do.
    order = potential.argsort()
    marginal = order[min(np.searchsorted(most[order].cumsum(), whole), len(order) - 1)]
    if net.is_integer():
        potential = np.array([Fraction(p) for p in potential.tolist()], object)
        above = (potential - potential[marginal]) * Fraction(2) ** prices.exponent
    elif potential.dtype.kind == "O":
        above = from_units(potential - potential[marginal], prices.exponent, watch)
    else:
        above = potential - potential[marginal]
    over, under = used & (above > 0), spare & (above < 0)
    size = (above[over] * sent[over]).sum() - (above[under] * (most - sent)[under].clip(0)).sum()
    return Gap(size, f"node {cheap} has supply left, and could replace node {dear} for less")
