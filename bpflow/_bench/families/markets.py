"""Markets in which not every offer is taken: adverts, rides, and debts that cancel."""

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, join, one_pair


def adverts(arcs: int, rng: Generator) -> Arcs:
    """Visitors see up to five adverts, once each, from campaigns with budgets and uneven reach."""
    visitors = round(arcs / 6.075)
    campaigns = max(2, arcs - 6 * visitors)
    visitor, sink = np.arange(visitors), visitors + campaigns
    offered = visitors + _popular(campaigns, 0.8, 5 * visitors, rng)
    blocks: list[Block] = [
        (visitor.repeat(5), offered, -rng.lognormal(4, 1, len(offered)).astype(np.int64), 1),
        (np.arange(visitors, sink), sink, 0, rng.integers(5, 60, campaigns)),
        (visitor, sink, 0, UNBOUNDED),
    ]
    views = rng.integers(1, 6, visitors)
    return join(blocks, np.r_[views, np.zeros(campaigns, np.int64), -views.sum()])


def rides(arcs: int, rng: Generator) -> Arcs:
    """Each driver may fetch one of the 8 nearest riders, if the fare is worth the way."""
    from scipy.spatial import KDTree

    count = arcs // 10
    drivers, riders = rng.normal(size=(2, count, 2))
    distance, rider = map(np.asarray, KDTree(riders + 0.2).query(drivers, 8))
    driver, source, sink = np.arange(count), 2 * count, 2 * count + 1
    blocks: list[Block] = [
        (source, driver, 0, 1),
        (driver[:, None], count + rider, (5000 * distance).astype(np.int64) - 1500, 1),
        (count + driver, sink, 0, 1),
        (source, sink, 0, count),
    ]
    return join(blocks, one_pair(sink + 1, source, sink, count))


def clearing(arcs: int, rng: Generator) -> Arcs:
    """Cancel as much debt as possible round cycles of firms, a few of which trade with many."""
    firms = arcs // 5
    debtor, creditor = _popular(firms, 0.7, 2 * arcs, rng).reshape(2, arcs)
    creditor = np.where(creditor == debtor, (creditor + 1) % firms, creditor)
    debt = 1 + rng.lognormal(6, 1.5, arcs).astype(np.int64)
    return join([(debtor, creditor, -1, debt)], np.zeros(firms, np.int64))


def _popular(count: int, exponent: float, draws: int, rng: Generator) -> Integers:
    """Numbers below `count`, by Zipf's law."""
    weight = np.arange(1.0, count + 1) ** -exponent
    return rng.choice(count, draws, p=weight / weight.sum())
