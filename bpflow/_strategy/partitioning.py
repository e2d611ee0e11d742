"""Finish a nearly optimal flow on a long network by the simplex on parts of it.

What is left to mend after cost scaling lies close together, yet a pivot in the whole network
reprices a large share of it. So the simplex runs on each stretch alone, with the flow outside held
fixed, and then on stretches twice as long. The parts of a round are independent, and threads share
them. Their prices disagree at the borders, which the label-correcting method mends in a few passes
where the simplex would make thousands of degenerate pivots.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import pairwise

from bpflow._base.ahead import Ahead
from bpflow._base.problem import MAX_FLOW, MAX_PATH_COST, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow import network_simplex
from bpflow._flow.label_correcting import proving_prices
from bpflow._presolve import arc_passes
from bpflow._presolve.subnetworks import Subnetworks

from . import thresholds
from .structure import NO_GROUND

_PRICES = -MAX_PATH_COST, MAX_PATH_COST


def improve_by_parts(
    problem: Problem,
    start: Start,
    ground: int,
    epsilon: int,
    patience: float,
    threads: int,
    watch: Watch,
) -> tuple[Start, bool]:
    """A better start than `start`, which is feasible and stays as it is, and whether it is optimal.

    A network that does not fall into enough parts gets `start` back.
    """
    if len(problem.supply) < thresholds.SMALL_ARCS * thresholds.PART_SPANS:
        return start, False
    watch.begin("simplex on parts")
    incidence = arc_passes.incidence(problem, watch)
    parts = Subnetworks(problem, incidence, ground)
    span = parts.order_nodes(start.potential, min(4 * epsilon, MAX_PATH_COST), watch)
    most = parts.nodes // max(thresholds.SMALL_ARCS, int(thresholds.PART_SPANS * span))
    if most < thresholds.PART_SPANS:
        watch.end("abandoned: too many arcs would cross between them")
        return start, False
    found = Start(start.flow.copy(), start.potential.clip(*_PRICES))

    def mend(stretches: Iterator[tuple[int, int]], watch: Watch) -> None:
        for stretch in stretches:
            nodes, arcs, part = parts.between(*stretch, found.flow, watch)
            flow, price = found.flow[arcs], found.potential[nodes]
            own = NO_GROUND if ground == NO_GROUND else len(nodes) - 1
            if network_simplex.finish(part, flow, price, epsilon, patience, watch, own):
                price += 0 if ground == NO_GROUND else found.potential[ground] - price[own]
                found.flow[arcs], found.potential[nodes] = flow, price.clip(*_PRICES)

    count, prices = 1 << (most.bit_length() - 1), None
    # A part's supplies are sums of flows.
    while count > 1 and prices is None and found.flow.sum(dtype=float) < MAX_FLOW / 2:
        shared = partial(mend, _stretches(parts.nodes, count))
        with ExitStack() as stack:
            others = [Ahead(shared, watch, True) for _ in range(min(threads, count) - 1)]
            for other in others:
                stack.enter_context(other)
            shared(watch)
            for other in others:
                other.result()
        count //= 2
        if count <= 2:
            prices = proving_prices(problem, incidence, found, thresholds.PATIENCE_LABELS, watch)
    watch.end("not yet proven" if prices is None else "optimal")
    return (found, False) if prices is None else (Start(found.flow, prices), True)


def _stretches(nodes: int, count: int) -> Iterator[tuple[int, int]]:
    """Shifted by a third of their length, their borders keep clear of all other rounds'."""
    borders = (nodes * (3 * k + 1) // (3 * count) for k in range(count))
    return iter(list(pairwise([0, *borders, nodes])))
