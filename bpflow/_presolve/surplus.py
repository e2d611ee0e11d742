"""Supplies that are upper limits, as a balanced network. New arcs and nodes follow the given ones.

A super-source holds the total demand, and has a free arc to each source with that source's supply
as its capacity. So a huge supply is only a huge bound, and takes no digits from the real amounts.
"""

from math import frexp, fsum

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Answer, Problem
from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays, Numbers, default_bounds, exact_sum, is_zero, net_outflow
from bpflow._model.outcome import Guess, Outcome

from .range_sums import plain_problem

_PART = 2**62
_MOST_HEADROOM = 10


def with_super_source(net: Arrays) -> Arrays:
    """The balanced form of a network whose nodes are split. The super-source is its last node."""
    nodes, sources = len(net.supply), np.flatnonzero(net.supply > 0)
    limits, held = net.supply[sources], _total_demand(net.supply)
    if len(held) > 1:  # As a capacity the largest int64 is no limit, so it takes two arcs.
        twice = sources[limits == UNBOUNDED]
        sources = np.append(sources, twice)
        limits = np.append(limits.clip(max=UNBOUNDED - 1), np.ones(len(twice), np.int64))
    last = nodes + len(held) - 1
    fed = net._replace(supply=np.concatenate([np.minimum(net.supply, 0), held]))
    if last > nodes:
        fed = fed.with_arcs(np.arange(nodes, last), last, 0, 0, UNBOUNDED)
    return fed.with_arcs(last, sources, 0, 0, limits)


def _total_demand(supply: Numbers) -> Numbers:
    """One number, or as many parts as int64 needs: each is the supply of a new node."""
    demands = supply[supply < 0]
    if supply.dtype.kind == "f":
        try:
            return np.array([0 - fsum(demands)])
        except OverflowError:
            raise InputError("the demands add up to more than float64 holds, 1.8e308") from None
    parts, rest = divmod(-exact_sum(demands), _PART)
    return np.array([_PART] * parts + [rest], np.int64)


def fed_guess(net: Arrays, fed: Arrays, start: Guess, watch: Watch) -> Guess:
    """A guess for `net` as one for `fed`. A sum that overflows only makes it a worse guess."""
    nodes, arcs = len(net.supply), len(net.tail)
    with np.errstate(all="ignore"):
        sent = net_outflow(net.tail, net.head, start.flow, nodes, watch)
    sent = np.concatenate([sent, np.zeros(len(fed.supply) - nodes, sent.dtype)])
    flow = np.concatenate([start.flow, sent[fed.head[arcs:]].clip(0)])
    sources = np.flatnonzero(net.supply > 0)
    ground = _marginal(sources, sent[sources], start.potential)
    added = np.resize(start.potential[ground : ground + 1], len(fed.supply) - nodes)
    return Guess(flow, np.concatenate([start.potential, added]))


def without_super_source(net: Arrays, fed: Arrays, outcome: Outcome) -> Outcome:
    """An outcome of `fed` with the cut's side that lacks the super-source, and with the potentials
    counted from that of the dearest source in use."""
    if outcome.cut is not None:
        return outcome._replace(cut=outcome.cut ^ outcome.cut[-1])
    if outcome.potential is None:
        return outcome
    arcs = len(net.tail) + np.flatnonzero(fed.tail[len(net.tail) :] == len(fed.supply) - 1)
    sources, exact = fed.head[arcs], outcome.exact
    if exact is not None:
        units = _grounded(net, sources, outcome.flow[arcs], exact[0])
        return outcome._replace(exact=(units, exact[1]))
    return outcome._replace(
        potential=_grounded(net, sources, outcome.flow[arcs], outcome.potential)
    )


def _grounded(net: Arrays, sources: Numbers, sent: Numbers, potential: Numbers) -> Numbers:
    ground = _marginal(sources, sent, potential)
    potential = potential - potential[ground : ground + 1]
    # An idle source that no arc enters may stand at 0 too, which is what its supply is worth.
    idle = sources[potential[sources] > 0]
    if len(idle) and (is_zero(net.lower) or net.lower.min() >= 0):
        entered = np.zeros(len(net.supply), bool)
        entered[net.head] = True
        potential[idle[~entered[idle]]] = 0
    return potential


def _marginal(sources: Numbers, sent: Numbers, potential: Numbers) -> int:
    """The source in use with the highest potential; if none is in use, that with the lowest."""
    used = sources[sent > 0]
    if len(used):
        return int(used[potential[used].argmax()])
    return int(sources[potential[sources].argmin()]) if len(sources) else 0


def headroom(net: Arrays) -> int:
    """The bits by which the supplies that can be used exceed the total demand, up to a few.

    The methods for bipartite networks turn the super-source into a sink, and need room for them.
    """
    with np.errstate(all="ignore"):
        demand = -net.supply.clip(max=0).sum(dtype=float)
        bits = frexp(net.supply.clip(0, demand).sum() / demand)[1]
    return min(max(bits, 0), _MOST_HEADROOM)


def plain_with_dummy_sink(net: Arrays) -> Problem | None:
    """The network with a dummy sink as a Problem, if it needs no other reduction.

    No source can send more than all the demand, so a supply is cut down to just above that.
    """
    if not net.is_integer() or net.node_capacity is not None or net.first_piece is not None:
        return None
    demand = -np.minimum(net.supply, 0).sum(dtype=float)
    if demand * len(net.supply) > 2.0**52 or not is_zero(net.lower):
        return None
    supply = np.minimum(net.supply, int(demand) + 1)
    sources, left = (supply > 0).nonzero()[0], supply.sum()
    if left < 0:
        return None
    zeros = np.zeros(len(sources), np.int64)
    tail = np.concatenate([net.tail, sources], dtype=np.int32)
    head = np.concatenate([net.head, zeros + len(supply)], dtype=np.int32)
    cost = np.concatenate([net.slope, zeros])
    bounds = default_bounds(len(tail))[0], np.concatenate([net.capacity, supply[sources]])
    return plain_problem(Arrays(tail, head, cost, *bounds, np.concatenate([supply, [-left]])))


def without_dummy_sink(
    net: Arrays, problem: Problem, answer: Answer
) -> tuple[Numbers, Numbers, Numbers]:
    """The flow, the potentials and each node's net outflow, from the answer to that Problem."""
    arcs = len(net.tail)
    sources, sent = problem.tail[arcs:], problem.supply[:-1].copy()
    sent[sources] -= answer.flow[arcs:]
    return answer.flow[:arcs], _grounded(net, sources, sent[sources], answer.potential[:-1]), sent


def with_dummy_sink(net: Arrays) -> Arrays:
    """The textbook's balanced form of an integer network: a last node takes what is left, by a free
    arc from each source. Those arcs enter no given node, so the nodes need not be split yet."""
    sources, left = np.flatnonzero(net.supply > 0), exact_sum(net.supply)
    if abs(left) >= UNBOUNDED:
        raise InputError(f"the supplies exceed the demands by {left}, which is past 64 bits")
    limit = None if net.node_capacity is None else np.append(net.node_capacity, UNBOUNDED)
    drained = net._replace(supply=np.append(net.supply, -left), node_capacity=limit)
    return drained.with_arcs(sources, len(net.supply), 0, 0, net.supply[sources])
