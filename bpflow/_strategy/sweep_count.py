"""How many short sweeps to run, judged by their progress. It never looks at the clock."""

from collections.abc import Callable
from math import sqrt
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

    def sweep(self) -> None: ...


def sweep_while_it_pays(
    sweeper: Sweeps, nodes: int, is_expander: Callable[[], bool], watch: Watch
) -> bool:
    """Sweep until one more would cost more than it saves, and say whether to keep the estimate.

    Where flow travels far, it creeps on as a front of steady width, and BP would need a sweep for
    every arc of a path. Only in an expander is such a stall worth waiting out.
    """
    disputed = peak = stalls = 0
    for count in range(1, thresholds.MOST_SWEEPS + 1):
        sweeper.sweep()
        watch.swept()
        before, disputed, peak = disputed, sweeper.disputed, max(peak, sweeper.disputed)
        if disputed > (1 + thresholds.STALL) * before:
            continue
        if disputed > (1 - thresholds.STALL) * before:
            stalls += 1
            if 2 * disputed < peak or stalls > thresholds.EXPANDER_STALLS or not is_expander():
                break
        # Disputes fall as 1 / count**2, so the next sweep settles about 2 / count of them.
        elif 2 * disputed / count * thresholds.DISPUTE_WORK * sqrt(nodes) < sweeper.work:
            return True
    return disputed <= thresholds.CONVERGED * peak
