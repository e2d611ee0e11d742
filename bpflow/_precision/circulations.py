"""Take needless circulation out of an optimum.

A cycle of cost 0 may carry any amount, and arcs with bounds of -M and M start at a bound. Such a
flow is optimal, but M swamps the real amounts once it is rounded to float64. Among the flows that
the same potentials prove, a second solve finds one that moves least.
"""

import numpy as np

from bpflow._model import Status
from bpflow._model.arrays import Arrays, Numbers, exact_sum, is_zero
from bpflow._model.outcome import Outcome
from bpflow._strategy.run import Run
from bpflow._verify.flows import cyclic_arcs

from .integers import narrowed, optimum

# A flow this many bits above the supplies leaves them few digits. It is not worth a gain that is
# only the rounding of the costs, in their last _COST_BITS.
_SWAMPING_BITS = 20
_COST_BITS = 50


def without_circulation(net: Arrays, outcome: Outcome, run: Run, *, floats: bool = True) -> Outcome:
    """An outcome of an integer network, with no cycle left on which the flow could shrink free.

    Unless it stands for one with `floats` nothing is lost, and only the worst cases are mended.
    """
    if outcome.status is Status.INFEASIBLE or not (
        floats or _is_past_64_bits(outcome.flow) or _runs_at_two_way_bounds(net, outcome.flow)
    ):
        return outcome
    if outcome.potential is not None and is_zero(net.lower) and net.slope.min(initial=1) > 0:
        return outcome  # Every cycle costs something, so an optimum has none.
    cyclic = np.flatnonzero(cyclic_arcs(net, outcome.flow, run.watch)[0])
    if len(cyclic) == 0:
        return outcome
    flow, least = outcome.flow[cyclic], _least_flow(net, outcome, cyclic, run)
    surplus = narrowed(np.abs(flow.astype(object) - least))
    free = np.flatnonzero(surplus)
    arcs, forward = cyclic[free], flow[free] > 0
    if len(arcs) == 0:
        return outcome
    ends = net.tail[arcs], net.head[arcs]
    tail, head = np.where(forward, ends, ends[::-1])
    zeros = (np.zeros(count, surplus.dtype) for count in (len(arcs), len(net.supply)))
    cycles = Arrays(tail, head, np.full(len(arcs), -1), next(zeros), surplus[free], next(zeros))
    if not cyclic_arcs(cycles, cycles.capacity, run.watch)[0].any():
        return outcome
    removed = optimum(cycles, run, aside=True).flow
    flow = outcome.flow.copy()
    flow[arcs] = flow[arcs] - np.where(forward, removed, -removed)
    return outcome._replace(flow=flow)


def _is_past_64_bits(flow: Numbers) -> bool:
    """Such a flow would be refused, though another optimum may fit."""
    return narrowed(flow).dtype.kind == "O"


def _runs_at_two_way_bounds(net: Arrays, flow: Numbers) -> bool:
    """Whether a two-way arc is at a bound above all the supply: cheaper to ask than for cycles."""
    if net.first_piece is not None or is_zero(net.lower):
        return False
    at_bound = (net.lower < 0) & (net.capacity > 0) & ((flow == net.lower) | (flow == net.capacity))
    return bool((np.abs(flow[at_bound]) > _supply(net) // 2).any())


def _supply(net: Arrays) -> int:
    """Twice the amount to be routed, counting what the bounds force."""
    return exact_sum(np.abs(net.supply)) + 2 * exact_sum(net.forced())


def _least_flow(net: Arrays, outcome: Outcome, arcs: Numbers, run: Run) -> Numbers:
    """The flow nearest to 0 that each arc can have at no reduced cost."""
    flow, low, high = outcome.flow[arcs], net.lower[arcs], net.capacity[arcs]
    if outcome.potential is None:
        return np.clip(0, low, high)
    drop = outcome.potential[net.tail[arcs]] - outcome.potential[net.head[arcs]]
    supply = _supply(net)
    swamping = run.has_float_costs and supply and np.abs(flow) >> _SWAMPING_BITS > supply

    def tied(slope: Numbers, which: Numbers) -> Numbers:
        margin = np.where(swamping, np.abs(drop) >> _COST_BITS, 0)[which]
        return (drop[which] - margin <= slope) & (slope <= drop[which] + margin)

    own = np.arange(len(arcs))
    if net.first_piece is None or net.breakpoints is None:
        return np.where(tied(net.slope[arcs], own), np.clip(0, low, high), flow)
    counts = net.first_piece[arcs + 1] - net.first_piece[arcs]
    own = own.repeat(counts)
    piece = np.arange(len(own)) + (net.first_piece[arcs] - counts.cumsum() + counts)[own]
    flat = tied(net.slope[piece], own)
    own, left, right = own[flat], flow.copy(), flow.copy()
    np.minimum.at(left, own, net.breakpoints[piece[flat] + arcs[own]])
    np.maximum.at(right, own, net.breakpoints[piece[flat] + arcs[own] + 1])
    return np.clip(0, np.maximum(left, low), np.minimum(right, high))
