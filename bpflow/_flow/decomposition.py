"""Cycles out of a flow of single units."""

from collections.abc import Iterator

import numpy as np

from bpflow._base.problem import Integers, Nodes
from bpflow._base.watch import Watch


def cycles(tail: Nodes, head: Nodes, arcs: Integers, watch: Watch) -> Iterator[list[int]]:
    """Split arcs that enter each node as often as they leave it into simple cycles."""
    arcs = arcs[np.argsort(tail[arcs], kind="stable")]
    watch.check()
    unused = np.searchsorted(tail[arcs], np.arange(tail.max(initial=0) + 2))
    stop = unused[1:].copy()
    steps = 0
    for node in map(int, tail[arcs]):
        trail: list[int] = []
        place: dict[int, int] = {}
        while unused[node] < stop[node]:
            if (steps := steps + 1) % 4096 == 0:
                watch.check()
            place[node] = len(trail)
            trail.append(arcs.item(unused[node]))
            unused[node] += 1
            node = head.item(trail[-1])
            if node in place:
                cycle = trail[place[node] :]
                del trail[place[node] :]
                for arc in cycle:
                    del place[tail.item(arc)]
                yield cycle
