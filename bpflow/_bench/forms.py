"""Restate a problem, with the same optimum, in the form that a solver takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.problem import UNBOUNDED, Integers

from .instance import Arcs, Instance, Matrix


class Pairs(NamedTuple):
    """A transport problem as the pairs that are allowed, sorted by row and then by column."""

    rows: Integers
    columns: Integers
    cost: Integers
    supply: Integers
    demand: Integers
    arc: Integers

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.supply), len(self.demand)

    @property
    def is_assignment(self) -> bool:
        return bool((self.supply == 1).all() and (self.demand == 1).all())

    def flow(self, rows: ArrayLike, columns: ArrayLike, amount: ArrayLike = 1) -> Integers:
        """The flow on each arc, from the amounts on some pairs. Forbidden pairs are left out."""
        known = np.ravel_multi_index((self.rows, self.columns), self.shape)
        asked = np.asarray(rows, np.int64) * self.shape[1] + np.asarray(columns, np.int64)
        place = np.searchsorted(known, asked).clip(max=len(known) - 1)
        allowed = known[place] == asked
        flow = np.zeros(len(known), np.int64)
        flow[self.arc[place[allowed]]] = np.rint(np.broadcast_to(amount, asked.shape)[allowed])
        return flow


def as_pairs(instance: Instance) -> Pairs | None:
    """The problem as transport, if each arc alone joins a source to a sink and never fills up."""
    tail, head, cost, capacity, supply = instance.as_arcs()
    sends, takes = supply > 0, supply < 0
    if not (len(tail) and sends[tail].all() and takes[head].all() and supply.sum() == 0):
        return None
    if capacity is not None and (capacity < np.minimum(supply[tail], -supply[head])).any():
        return None
    rows, columns = (sends.cumsum() - 1)[tail], (takes.cumsum() - 1)[head]
    key = rows * len(supply) + columns
    arc = np.argsort(key, kind="stable")
    if not np.diff(key[arc]).all():
        return None
    return Pairs(rows[arc], columns[arc], cost[arc], supply[sends], -supply[takes], arc)


def as_matrix_if_dense(net: Arcs) -> Arcs | Matrix:
    """The cost matrix of a transport problem that allows every pair, or else the arcs."""
    pairs = as_pairs(net)
    if pairs is None or len(pairs.cost) < np.prod(pairs.shape):
        return net
    return Matrix(pairs.cost.reshape(pairs.shape), pairs.supply, pairs.demand)


def finite_capacity(net: Arcs) -> Integers:
    """Capacities in which an amount that some optimum never passes stands for no bound."""
    capacity = np.full(len(net.tail), UNBOUNDED) if net.capacity is None else net.capacity
    bounded = capacity < UNBOUNDED
    most = sum(net.supply[net.supply > 0].tolist())
    if not bounded.all() and (net.cost < 0).any():
        most += sum(capacity[bounded].tolist())
    return np.where(bounded, capacity, min(most, UNBOUNDED))


def for_lemon(net: Arcs, *, negative_costs: bool) -> tuple[Arcs, Callable[[Integers], Integers]]:
    """Arcs sorted as LEMON stores them, and a function that takes a flow back to `net`.

    Without `negative_costs`, each arc that has one starts full, and is reversed to give flow back.
    """
    capacity = finite_capacity(net)
    turned = (net.cost < 0) & (not negative_costs)
    tail, head = np.where(turned, net.head, net.tail), np.where(turned, net.tail, net.head)
    cost, supply = np.where(turned, -net.cost, net.cost), net.supply.copy()
    np.add.at(supply, tail[turned], capacity[turned])
    np.subtract.at(supply, head[turned], capacity[turned])
    order = np.argsort(tail * len(supply) + head, kind="stable")

    def restore(sorted_flow: Integers) -> Integers:
        flow = np.empty(len(order), np.int64)
        flow[order] = sorted_flow
        return np.where(turned, capacity - flow, flow)

    return Arcs(tail[order], head[order], cost[order], capacity[order], supply), restore
