"""The optimum of an integer network: in one run of a kernel if it fits, else in several."""

from math import inf

import numpy as np

from bpflow._base.problem import MAX_FLOW, MAX_PATH_COST, UNBOUNDED, Integers, Start
from bpflow._flow.decomposition import cycles
from bpflow._model import Status
from bpflow._model.arrays import (
    Arrays,
    Numbers,
    in_blocks,
    infinity,
    repeated,
    widened,
)
from bpflow._model.outcome import Guess, Outcome
from bpflow._model.rounding import ROUNDING_BITS
from bpflow._presolve.arc_passes import gains_without_end
from bpflow._presolve.lower_bounds import Standard, shift_overflows, standard_form
from bpflow._presolve.range_sums import within
from bpflow._presolve.ranges import measured, past_limit
from bpflow._strategy.run import Run
from bpflow._verify.arc_sums import integer_gap

from . import big_integers as wide


def optimum(net: Arrays, run: Run, start: Guess | None = None, *, aside: bool = False) -> Outcome:
    """The optimum, or a cycle and some feasible flow, or just the word infeasible."""
    if net.slope.dtype.kind == net.supply.dtype.kind == "i":
        outcome = _in_one_run(net, run, start, aside) or _without_stand_ins(net, run, start, aside)
        if outcome is not None:
            return outcome
    return _in_rounds(net, run, start)


def without_costs(net: Arrays) -> Arrays:
    slope = repeated(np.zeros((), np.int64), len(net.tail))
    return net._replace(slope=slope, first_piece=None, breakpoints=None)


def narrowed(integers: Numbers) -> Numbers:
    """Integers as int64, if they all fit."""
    try:
        return integers.astype(np.int64, copy=False)
    except OverflowError:
        return integers


def _in_one_run(net: Arrays, run: Run, start: Guess | None, aside: bool) -> Outcome | None:
    """None if the numbers are too large for that."""
    if shift_overflows(net):
        return None
    standard = standard_form(net, run.watch)
    problem, balanced, may_be_unbounded = measured(standard)
    if past_limit(problem):
        return None
    if not balanced:
        return Outcome(Status.INFEASIBLE)
    # BP alone would be slow to fill an unbounded cycle, so for it the question comes first.
    ask_first = may_be_unbounded and run.method == "bp" and not aside
    walk = _negative_cycle(standard, run) if ask_first else None
    if walk is None:
        answer = run.optimise(problem, start and _within_limits(start, standard), aside=aside)
        if not answer.feasible:
            return Outcome(Status.INFEASIBLE)
        if not (may_be_unbounded and gains_without_end(standard.parallel(), answer.potential)):
            return Outcome(Status.OPTIMAL, standard.postsolve(answer.flow), answer.potential)
        walk = _negative_cycle(standard, run)
    some = optimum(without_costs(net), run, aside=True)
    return some if some.flow is None else Outcome(Status.UNBOUNDED, some.flow, walk=walk)


def _without_stand_ins(net: Arrays, run: Run, start: Guess | None, aside: bool) -> Outcome | None:
    """Try the largest bounds as infinite and the largest costs as merely large, which is what they
    mostly stand for. None unless the answer holds for the numbers as given."""
    far, dear = MAX_FLOW // (8 * len(net.slope) + 8), MAX_PATH_COST // len(net.supply)
    tamed = net._replace(
        slope=net.slope.clip(-dear, dear),
        lower=np.where(net.lower < -far, -UNBOUNDED, net.lower),
        capacity=np.where(net.capacity > far, UNBOUNDED, net.capacity),
    )
    if net.first_piece is not None and net.breakpoints is not None:
        start_of = net.first_piece + np.arange(len(net.first_piece))
        points = net.breakpoints.copy()
        points[start_of[:-1]], points[start_of[1:] - 1] = -UNBOUNDED, UNBOUNDED
        tamed = tamed._replace(breakpoints=points)
    outcome = _in_one_run(tamed, run, start, aside)
    if outcome is None or outcome.status is Status.INFEASIBLE:
        return outcome
    flow, potential, pieces = outcome.flow, outcome.potential, (net.first_piece, net.breakpoints)
    if (
        outcome.status is Status.OPTIMAL
        and not ((flow < net.lower) | (flow > net.capacity)).any()
        and not integer_gap(*net[:5], *pieces, flow, potential, potential, True, run.watch)[0]
    ):
        return outcome
    run.watch.reject("it holds only with the largest numbers clipped")
    return None


def _within_limits(start: Guess, standard: Standard) -> Start:
    """A guess as the kernels take it. One that is absurdly large is no worse for being clipped."""

    def clipped(values: Numbers, limit: int) -> Integers:
        if values.dtype.kind != "i" or not within(values, limit):
            values = np.clip(values, -limit, limit)
        return np.ascontiguousarray(values, np.int64)

    flow = standard.presolve_flow(clipped(start.flow, MAX_FLOW // 2))
    return Start(flow, clipped(start.potential, 2 * MAX_PATH_COST + 1))


def _in_rounds(net: Arrays, run: Run, start: Guess | None) -> Outcome:
    watch = run.watch
    standard = standard_form(widened(net, watch), watch)
    if standard.supply.sum() != 0:
        return Outcome(Status.INFEASIBLE)
    guess = (
        None
        if start is None
        else _by_piece(standard, standard.presolve_flow(start.flow.astype(object)))
    )
    pieces = wide.with_ceiling(standard.parallel(), watch)
    flow = wide.feasible_flow(pieces, guess, run)
    if flow is None:
        return Outcome(Status.INFEASIBLE)
    walk = _negative_cycle(standard, run)
    if negative := walk is not None and run.has_float_costs:
        # A cycle counts only if it is more negative than rounding could explain.
        margin = in_blocks(lambda cost: np.abs(cost) >> ROUNDING_BITS, watch, standard.cost)
        cost = standard.cost + np.where(standard.capacity == inf, margin, 0)
        pieces = pieces._replace(cost=cost)
        walk = _negative_cycle(standard._replace(cost=cost), run)
    potential = None
    if walk is None:
        flow, potential = wide.cheapest_flow(pieces, flow, run)
    if standard.first_piece is not None and len(flow):
        flow = np.add.reduceat(flow, standard.first_piece[:-1])
    status = Status.OPTIMAL if walk is None else Status.UNBOUNDED
    return Outcome(
        status, standard.postsolve(flow), potential, walk=walk, free_cycle=negative and walk is None
    )


def _by_piece(net: Standard, flow: Numbers) -> Numbers:
    """Each arc's flow less the pieces before this one. Clipping then gives each piece its share."""
    if net.first_piece is None:
        return flow
    pieces = np.diff(net.first_piece)
    length = np.where(net.capacity == inf, 0, net.capacity)
    before = length.cumsum() - length
    return (flow + before[net.first_piece[:-1]]).repeat(pieces) - before


def _negative_cycle(net: Standard, run: Run) -> Integers | None:
    """A cycle of negative cost among the unbounded arcs, as a walk in the original network.

    If there is one, the cheapest circulation of at most a unit on each of them contains one.
    """
    last = np.arange(len(net.tail)) if net.first_piece is None else net.first_piece[1:] - 1
    far = infinity(net.capacity)
    arcs = np.flatnonzero(in_blocks(lambda piece: net.capacity[piece] >= far, run.watch, last))
    tail, head, cost = net.tail[arcs], net.head[arcs], net.cost[last[arcs]]
    if not in_blocks(lambda block: block < 0, run.watch, cost).any():
        return None
    zero, one = np.zeros(len(arcs), np.int64), np.ones(len(arcs), np.int64)
    units = Arrays(tail, head, narrowed(cost), zero, one, np.zeros(len(net.supply), np.int64))
    used = np.flatnonzero(optimum(units, run, aside=True).flow)
    for cycle in cycles(tail, head, used, run.watch):
        if sum(cost[cycle].tolist()) < 0:
            walk = arcs[cycle]
            if net.offset is not None and net.free is not None:
                twins = walk >= len(net.offset)
                walk[twins] = ~net.free[walk[twins] - len(net.offset)]
            return walk
    return None
