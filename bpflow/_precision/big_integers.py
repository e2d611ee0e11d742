"""Exact optima for integers of any size, from a series of 64-bit problems.

Each round poses the residual network of the flow so far, at reduced costs, and keeps only the
leading digits of what is still wrong. Two facts say how much that is. If no reduced cost is below
-V, no arc dearer than n V lies on a negative cycle. And if the arcs of negative reduced cost have
residual capacity K in all, an optimum lies within K of the flow. A round shrinks V by
2**58 / n**2, or K by 2**58 / m**2. Costs are rounded up and residual capacities down, so the flow
stays feasible and only gains.
"""

from math import inf
from operator import add, sub

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import Integers, Start
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers, in_blocks, net_outflow
from bpflow._presolve.lower_bounds import Standard
from bpflow._presolve.ranges import bounded
from bpflow._strategy.run import Run

_BITS = 59
_MAX_SIZE = 2**26


def feasible_flow(net: Standard, guess: Numbers | None, run: Run) -> Numbers | None:
    """A feasible flow near `guess`, or None if there is none. Capacities are finite."""
    watch, nodes, arcs = run.watch, len(net.supply), len(net.tail)
    if max(nodes, arcs) > _MAX_SIZE:
        raise InputError(
            "numbers this large or far apart are solved on at most 2**26 arcs or nodes"
        )
    flow = np.zeros(arcs, object)
    if guess is not None:
        flow = in_blocks(lambda x, most: np.clip(x, 0, most), watch, guess, net.capacity)
    excess = net.supply - net_outflow(net.tail, net.head, flow, nodes, watch)
    open_nodes = np.flatnonzero(excess).astype(np.int32)
    if len(open_nodes) == 0:
        return flow
    # Each unit that a new node can pass from a deficit back to an excess earns 1.
    source, due = excess[open_nodes] > 0, np.abs(excess[open_nodes])
    closed = Standard(
        np.concatenate([net.tail, np.where(source, nodes, open_nodes)]),
        np.concatenate([net.head, np.where(source, open_nodes, nodes)]),
        np.concatenate([np.zeros(arcs, np.int64), -source.astype(np.int64)]),
        np.concatenate([net.capacity, due]),
        np.zeros(nodes + 1, np.int64),
    )
    flow, _ = _refine_flow(closed, np.concatenate([flow, due * 0]), run)
    return flow[:arcs] if (flow[arcs:] == due).all() else None


def cheapest_flow(net: Standard, flow: Numbers, run: Run) -> tuple[Numbers, Numbers]:
    """An optimal flow and its potentials, from a feasible flow. Capacities are finite."""
    flow, potential, first_error = _refine_costs(net, flow, run)
    # Potentials stay as large as the costs that the flow began with. If it has since left all the
    # dearest arcs, begin again to get small ones, which fit in 64 bits.
    if _largest_gain(net, flow, run.watch) << 16 < first_error:
        flow, potential, _ = _refine_costs(net, flow, run)
    return flow, potential


def with_ceiling(net: Standard, watch: Watch) -> Standard:
    """Replace infinite capacities by one that some optimum, if there is any, stays below."""
    finite = in_blocks(lambda capacity: capacity != inf, watch, net.capacity)
    ceiling = _sum(np.abs(net.supply), watch) + _sum(net.capacity[finite], watch) + 1
    capacity = net.capacity.copy()
    capacity[~finite] = ceiling
    return net._replace(capacity=capacity)


def _refine_costs(net: Standard, flow: Numbers, run: Run) -> tuple[Numbers, Numbers, int]:
    """The optimum, its potentials, and the most negative residual cost at the start."""
    watch, nodes = run.watch, len(net.supply)
    potential, first_error = np.zeros(nodes, object), 0
    while True:
        rest, forward, backward = _residual(net, flow, watch)
        reduced = _reduced(rest, potential, watch)
        error = -_least(reduced, watch)
        if error == 0:
            return flow, potential, first_error
        first_error = first_error or error
        cost, shift = _leading_digits(reduced, error, nodes, watch)
        change, step = _refine_flow(rest._replace(cost=cost), np.zeros(len(cost), object), run)
        flow = _moved(flow, change, forward, backward, watch)
        potential = in_blocks(add, watch, potential, _shifted(step, shift, watch))


def _leading_digits(reduced: Numbers, error: int, nodes: int, watch: Watch) -> tuple[Integers, int]:
    """Reduced costs, clipped and rounded up to fit a kernel, and the power of two of their unit."""
    top = max(error, min(-_least(reduced, watch, sign=-1), nodes * error + 1))
    shift = max(0, (top * nodes).bit_length() - _BITS)

    # Costs far below a unit become 0, not 1, or the potentials would move by units to no purpose.
    # A whole cycle of them is still less than a unit.
    most, negligible = _boxed(top), _boxed((1 << shift) // (2 * nodes))

    def round_up(block: Numbers) -> Integers:
        return -((negligible - np.minimum(block, most)) >> shift).astype(np.int64)

    return in_blocks(round_up, watch, reduced), shift


def _refine_flow(net: Standard, flow: Numbers, run: Run) -> tuple[Numbers, Integers]:
    """The cheapest flow with the balances of `flow`, where the costs already fit a kernel."""
    watch = run.watch
    potential, start = np.zeros(len(net.supply), np.int64), None
    while True:
        rest, forward, backward = _residual(net, flow, watch)
        reach = _sum(rest.capacity[_reduced(rest, potential, watch) < 0], watch)
        if reach == 0:
            return flow, potential
        capacity, shift = _leading_capacities(rest.capacity, reach, watch)
        problem = bounded(rest._replace(capacity=capacity, supply=np.zeros_like(potential))).problem
        if start is not None:
            start = Start(np.zeros(len(capacity), np.int64), potential)
        answer = run.optimise(problem, start)
        watch.enter("refine")
        potential, start = answer.potential, Start(answer.flow, answer.potential)
        flow = _moved(flow, _shifted(answer.flow, shift, watch), forward, backward, watch)


def _leading_capacities(capacity: Numbers, reach: int, watch: Watch) -> tuple[Integers, int]:
    """Capacities, clipped and rounded down to fit a kernel, and the power of two of their unit."""
    shift = max(0, (reach * len(capacity)).bit_length() - _BITS)
    most = _boxed(reach + (1 << shift))

    def round_down(block: Numbers) -> Integers:
        return (np.minimum(block, most) >> shift).astype(np.int64)

    return in_blocks(round_down, watch, capacity), shift


def _residual(net: Standard, flow: Numbers, watch: Watch) -> tuple[Standard, Integers, Integers]:
    """The residual network, with the arcs that it has forward, and those that follow reversed."""
    capacity = in_blocks(sub, watch, net.capacity, flow)
    forward, backward = (
        np.flatnonzero(in_blocks(lambda block: block.astype(bool), watch, amounts))
        for amounts in (capacity, flow)
    )

    def both(ahead: Numbers, behind: Numbers) -> Numbers:
        watch.check()
        return np.concatenate([in_blocks(ahead.take, watch, forward), behind])

    rest = Standard(
        both(net.tail, net.head[backward]),
        both(net.head, net.tail[backward]),
        both(net.cost, in_blocks(lambda arcs: -net.cost[arcs], watch, backward)),
        both(capacity, flow[backward]),
        net.supply,
    )
    return rest, forward, backward


def _reduced(net: Standard, potential: Numbers, watch: Watch) -> Numbers:
    def reduce(cost: Numbers, tail: Numbers, head: Numbers) -> Numbers:
        return cost - potential[tail] + potential[head]

    return in_blocks(reduce, watch, net.cost, net.tail, net.head)


def _moved(
    flow: Numbers, change: Numbers, forward: Integers, backward: Integers, watch: Watch
) -> Numbers:
    """The flow after a change on its residual network."""
    flow = flow.copy()
    parts = np.split(change, [len(forward)])
    for arcs, amounts, operation in zip((forward, backward), parts, (add, sub), strict=True):
        watch.check()
        used = np.flatnonzero(amounts)
        flow[arcs[used]] = in_blocks(operation, watch, flow[arcs[used]], amounts[used])
    return flow


def _largest_gain(net: Standard, flow: Numbers, watch: Watch) -> int:
    return -_least(_residual(net, flow, watch)[0].cost, watch)


def _shifted(values: Integers, shift: int, watch: Watch) -> Numbers:
    return in_blocks(lambda block: block.astype(object) << shift, watch, values)


def _sum(values: Numbers, watch: Watch) -> int:
    return int(in_blocks(lambda block: _boxed(block.sum()), watch, values).sum())


def _least(values: Numbers, watch: Watch, sign: int = 1) -> int:
    """The least of 0 and sign * values."""
    extreme = np.min if sign > 0 else np.max
    return min(sign * in_blocks(lambda block: _boxed(extreme(block, initial=0)), watch, values))


def _boxed(value: int) -> Numbers:
    """One integer as an array, which stops NumPy from trying to fit it in 64 bits."""
    return np.array([value], object)
