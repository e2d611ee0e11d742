"""Short BP sweeps on every rank at once, each over the nodes that it owns."""

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_SIZE, Integers, Nodes, Problem, Start
from bpflow._base.watch import Watch
from bpflow._bp.sweep import Sweeper
from bpflow._presolve.range_sums import measure
from bpflow._strategy.structure import typical_cost
from bpflow._strategy.sweep_count import sweep_while_it_pays

from ._border import Border, count_ends
from ._shares import MOST_FLOW, Arcs
from ._team import Team

# Arcs are posted this many at a time, so that the buffers stay small beside the rows.
_BATCH = 1 << 16
# Each round of following up is an exchange. More of them save sweeps, but no time.
_MOST_ROUNDS = 12


def estimate(
    team: Team, arcs: Arcs, supply: Integers, sweeps: int | None, watch: Watch
) -> tuple[Start | None, int]:
    """BP's flow on this rank's arcs and its prices, or None where it shows that it will not help.

    Also the bytes that this rank sent while sweeping.
    """
    watch.enter("deal")
    part = Part(team, arcs, supply, watch)
    watch.enter("sweeps")
    watch.begin("BP sweeps")
    before = team.sent
    # No rank can survey the whole network, so it is treated as an expander.
    useful = sweeps is not None or sweep_while_it_pays(
        part, len(supply), arcs.total // team.size + 1, lambda: True, watch
    )
    for _ in range(sweeps or 0):
        part.sweep()
        watch.swept()
    sent = team.sent - before
    watch.end(
        f"{part.disputed:,} arcs in dispute" + ("" if useful else "; the estimate is dropped")
    )
    return part.estimate(len(arcs.tail)) if useful else None, sent


class Part:
    """This rank's nodes. `disputed` and `work` speak for all ranks."""

    def __init__(self, team: Team, arcs: Arcs, supply: Integers, watch: Watch) -> None:
        self._team = team
        self.disputed = self.work = 0
        owner, first, cursor = _partition(team, arcs, len(supply))
        self._own = owner == team.rank
        self._low, self._high = np.searchsorted(owner, [team.rank, team.rank + 1]).tolist()
        self._allowance = int(first[-1]) + 8 * (self._high - self._low)
        ends, amounts = np.empty(0, np.int32), np.empty(0, np.int64)
        ceiling = _ceiling(team, arcs, supply)
        bare = Problem(ends, ends, amounts, amounts, supply * self._own, ceiling, 0)
        self._sweeper = Sweeper(bare, _typical_cost(team, arcs), False, 1, watch)
        hub = 64 + 16 * arcs.total // len(supply)
        self._border = Border(self._sweeper, first, owner, team.rank, team.size, hub)
        self._sweeper.fit_offers()
        for start in range(0, max(team.share(len(arcs.tail))), _BATCH):
            watch.check()
            stop = min(start + _BATCH, len(arcs.tail))
            halves = self._border.halves(arcs, start, stop, arcs.before, cursor)
            self._border.store(team.exchange(*halves)[0])
        self._border.find_neighbours()

    def sweep(self) -> None:
        """Update every node once, and then again those with an arc in dispute."""
        sweeper, border = self._sweeper, self._border
        sweeper.work = 0
        sweeper.sweep_range(self._low, self._high)
        self._exchange(np.arange(self._low, self._high, dtype=np.int32))
        disputed, limit = border.disputed(), sweeper.work + self._allowance
        for _ in range(_MOST_ROUNDS):
            nodes = border.dequeue()
            nodes = nodes if sweeper.work < limit else nodes[:0]
            sweeper.revisit(nodes)
            self._exchange(nodes)
            if self._team.silent and not self._team.total(border.waiting):
                break
        border.dequeue()
        disputes, works = zip(*self._team.share((disputed, sweeper.work)), strict=True)
        # The ranks sweep side by side, and the finish that a sweep shortens runs on one.
        self.disputed, self.work = sum(disputes), max(works)

    def estimate(self, arcs: int) -> Start:
        """Send each arc's flow to its home, and each node's price to all."""
        team = self._team
        potential, carried = np.zeros(len(self._own), np.int64), self._border.flows()
        self._sweeper.prices(potential)
        del self._sweeper, self._border  # The rows make way for the finish.
        potential *= self._own
        team.add(potential)
        counts = np.bincount(carried["home"], minlength=team.size)
        carried, _ = team.exchange(carried[np.argsort(carried["home"])], counts)
        flow = np.zeros(arcs, np.int64)
        flow[carried["arc"]] = carried["flow"]
        return Start(flow, potential)

    def _exchange(self, updated: Nodes) -> None:
        self._border.unpack(self._team.exchange(*self._border.pack(updated))[0])


def _partition(team: Team, arcs: Arcs, nodes: int) -> tuple[Nodes, Nodes, Nodes]:
    """Cut the nodes into ranges with about as many arc ends each.

    Returns each node's owner, where this rank's rows start, and for each node the first slot at
    its owner that is for this rank's arcs.
    """
    own = np.zeros(nodes, np.int64)
    count_ends(arcs.tail, arcs.head, arcs.capacity, own)
    degree, so_far = own.copy(), own.copy()
    team.add(degree)
    team.accumulate(so_far)
    weight = degree + 1
    owner = (weight.cumsum() - weight // 2 - 1) * team.size // weight.sum()
    edges = np.concatenate([[0], degree.cumsum()])
    base = edges[np.searchsorted(owner, np.arange(team.size + 1))]
    if (most := int(np.diff(base).max())) > 2 * MAX_SIZE:
        raise InputError(f"a rank would hold {most} arc ends, and the limit is 2**30: use more")
    first = edges.clip(base[team.rank], base[team.rank + 1]) - base[team.rank]
    cursor = edges[:-1] - base[owner] + so_far - own
    return owner.astype(np.int32), first.astype(np.int32), cursor.astype(np.int32)


def _typical_cost(team: Team, arcs: Arcs) -> int:
    """That of the rank with the median arc, so that a few odd arcs on one rank do not count."""
    costs, counts = zip(*sorted(team.share((typical_cost(arcs.cost), len(arcs.cost)))), strict=True)
    return int(costs[np.searchsorted(np.cumsum(counts), arcs.total / 2)])


def _ceiling(team: Team, arcs: Arcs, supply: Integers) -> int:
    """What stands in for a larger capacity. It is only BP's, so it may be too low."""
    cost, capacity = np.ascontiguousarray(arcs.cost), np.ascontiguousarray(arcs.capacity)
    needed = team.total(measure(cost, capacity, supply if team.is_root else supply[:0])[1])
    return int(min(needed, MOST_FLOW // arcs.total))
