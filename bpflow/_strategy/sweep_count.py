"""How many short sweeps to run, judged by their progress. It never looks at the clock."""

from collections.abc import Callable
from math import log2, sqrt
from typing import Protocol

from bpflow._base.watch import Watch

from . import thresholds


class Sweeps(Protocol):
    @property
    def disputed(self) -> int:
        """The arcs whose ends disagreed in the last sweep."""

    @property
    def work(self) -> int:
        """That of the last sweep, in slots scanned."""

    def sweep(self) -> bool | None:
        """False if it broke off, and no more can follow."""


def sweep_while_it_pays(
    sweeper: Sweeps, nodes: int, arcs: int, is_expander: Callable[[], bool], watch: Watch
) -> bool:
    """Sweep until one more would cost more than it saves, and say whether to keep the estimate.

    Where flow travels far, it creeps on as a front of steady width, and BP would need a sweep for
    every arc of a path. Only in an expander is such a stall worth waiting out, and the estimate
    sure to help.
    """
    count = disputed = peak = stalls = 0
    budget = thresholds.SWEEP_BUDGET * log2(nodes + 1) * arcs
    while budget > 0:
        if sweeper.sweep() is False:
            return False
        watch.swept()
        count, budget = count + 1, budget - sweeper.work
        before, disputed, peak = disputed, sweeper.disputed, max(peak, sweeper.disputed)
        if count > 1 and disputed > thresholds.MOST_DISPUTES * nodes:
            return False
        if disputed > (1 + thresholds.STALL / count) * before:
            continue
        if disputed > (1 - thresholds.STALL / count) * before:
            stalls += 1
            if 2 * disputed < peak or stalls > thresholds.EXPANDER_STALLS or not is_expander():
                return disputed <= thresholds.CONVERGED * peak or is_expander()
        # Disputes fall as 1 / count**2, so the next sweep settles about 2 / count of them.
        elif 2 * disputed / count * thresholds.DISPUTE_WORK * sqrt(nodes) < sweeper.work:
            break
    return disputed < peak or not disputed or is_expander()
