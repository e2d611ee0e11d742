"""A problem as the bare arrays that a user holds before calling any solver."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bpflow
from bpflow._base.problem import Integers


class Arcs(NamedTuple):
    """A network as a list of arcs. A capacity of None or UNBOUNDED is no bound."""

    tail: Integers
    head: Integers
    cost: Integers
    capacity: Integers | None
    supply: Integers

    def as_arcs(self) -> "Arcs":
        return self

    def network(self) -> "bpflow.Network":
        return bpflow.Network(self.tail, self.head, self.cost, self.capacity, self.supply)


class Convex(NamedTuple):
    """Arcs with convex costs: a row of breakpoints, from 0, and a row of slopes for each arc."""

    tail: Integers
    head: Integers
    breakpoints: Integers
    slopes: Integers
    supply: Integers

    def as_arcs(self) -> Arcs:
        """The same problem with a parallel arc for each piece."""
        pieces = self.slopes.shape[1]
        tail, head = self.tail.repeat(pieces), self.head.repeat(pieces)
        return Arcs(tail, head, self.slopes.ravel(), np.diff(self.breakpoints).ravel(), self.supply)

    def network(self) -> "bpflow.Network":
        cost = bpflow.ConvexCosts(self.breakpoints, self.slopes)
        return bpflow.Network(self.tail, self.head, cost, supply=self.supply)


class Matrix(NamedTuple):
    """A transport problem: any row may send any amount to any column."""

    cost: Integers
    supply: Integers
    demand: Integers

    def as_arcs(self) -> Arcs:
        """The same problem with an arc for each entry, row by row."""
        rows, columns = self.cost.shape
        tail = np.arange(rows).repeat(columns)
        head = np.tile(np.arange(rows, rows + columns), rows)
        capacity = np.minimum.outer(self.supply, self.demand).ravel()
        return Arcs(tail, head, self.cost.ravel(), capacity, np.r_[self.supply, -self.demand])

    def network(self) -> "bpflow.Network":
        return self.as_arcs().network()


Instance = Arcs | Convex | Matrix


def save(instance: Instance, path: Path) -> None:
    """Hand an instance to another process of this same release."""
    arrays: dict[str, Any] = {k: v for k, v in instance._asdict().items() if v is not None}
    np.savez(path, kind=type(instance).__name__, **arrays)


def load(path: Path) -> Instance:
    """The instance that `save` wrote."""
    with np.load(path) as arrays:
        kind: Any = {"Arcs": Arcs, "Convex": Convex, "Matrix": Matrix}[str(arrays["kind"])]
        return kind(*map(arrays.get, kind._fields))
