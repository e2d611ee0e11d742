"""A networkx graph as flat lists, and as the flow problem that its attributes describe."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bpflow

from ._numbers import plain_numbers, to_array

# Demands that miss zero by less than this share of their size are solved without a warning.
_FLOAT64_NOISE = 1e-12


class Edges:
    """The edges in the order of the adjacency, which holds an undirected edge once each way."""

    def __init__(self, graph: Any) -> None:
        self.adjacency = dict(graph.adjacency())
        self.nodes = list(self.adjacency)
        self.index = dict(zip(self.nodes, range(len(self.nodes)), strict=True))
        self.multiple = graph.is_multigraph()
        rows = self.adjacency.values()
        self.tail = np.arange(len(rows), dtype=np.int32).repeat(list(map(len, rows)))
        self.head = np.fromiter(map(self.index.__getitem__, chain.from_iterable(rows)), np.int32)
        self.attributes = [entry for row in rows for entry in row.values()]
        if self.multiple:
            parallel = list(map(len, self.attributes))
            self.tail, self.head = self.tail.repeat(parallel), self.head.repeat(parallel)
            self.attributes = [entry for keyed in self.attributes for entry in keyed.values()]

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        """Drop the other edges, after which `nest` no longer applies."""
        self.tail, self.head = self.tail[chosen], self.head[chosen]
        self.attributes = list(compress(self.attributes, chosen.tolist()))

    def column(self, name: Hashable, default: float) -> list[Any]:
        _decline_function(name, self.attributes)
        values = [attributes.get(name, default) for attributes in self.attributes]
        return plain_numbers(values, lambda edge: f"{name!r} of edge {self.label(edge)!r}")

    def capacities(self, capacity: Any) -> list[Any]:
        """By an attribute's name, or by a function of (u, v, data) whose None hides the edge."""
        if not _is_function(capacity, self.attributes):
            return self.column(capacity, math.inf)
        edges = zip(self.tail.tolist(), self.head.tolist(), self.attributes, strict=True)
        values = [capacity(self.nodes[u], self.nodes[v], data) for u, v, data in edges]
        values = [0 if value is None else value for value in values]
        return plain_numbers(values, lambda edge: f"the capacity of edge {self.label(edge)!r}")

    def label(self, edge: int) -> tuple[Hashable, ...]:
        """The edge as networkx names it."""
        u, v = self.nodes[self.tail[edge]], self.nodes[self.head[edge]]
        if not self.multiple:
            return u, v
        keyed = self.adjacency[u][v].items()
        return u, v, next(key for key, entry in keyed if entry is self.attributes[edge])

    def nest(self, values: list[Any]) -> dict[Hashable, Any]:
        """A value for each edge, keyed like the adjacency."""
        stream = iter(values)
        rows = self.adjacency.items()
        if self.multiple:
            return {
                u: {v: dict(zip(keys, stream, strict=False)) for v, keys in row.items()}
                for u, row in rows
            }
        return {u: dict(zip(row, stream, strict=False)) for u, row in rows}


class FlowGraph(Edges):
    """Demands, capacities and weights in lists of our own, which a caller may edit."""

    def __init__(self, graph: Any, demand: Hashable, capacity: Hashable, weight: Hashable) -> None:
        super().__init__(graph)
        attributes = dict(graph.nodes(data=True))
        _decline_function(demand, attributes.values())
        self.demand = plain_numbers(
            [attributes[node].get(demand, 0) for node in self.nodes],
            lambda node: f"{demand!r} of node {self.nodes[node]!r}",
        )
        self.capacity = self.capacities(capacity)
        self.weight = self.column(weight, 0)

    def close(self, edges: list[int]) -> None:
        for edge in edges:
            self.capacity[edge] = self.weight[edge] = 0

    def is_loop(self, edge: int) -> bool:
        return bool(self.tail[edge] == self.head[edge])

    def solve(self, *ends: int) -> bpflow.Solution:
        """Meet the demands, or send the most between two `ends`. Keeps the units of the answer."""
        count = len(self.nodes)
        supply = [-demand for demand in self.demand]
        amounts, self.flow_unit = to_array(supply + self.capacity, limits_from=count)
        cost, self.weight_unit = to_array(self.weight)
        sol = self._run(cost, amounts[count:], amounts[:count], ends)
        if sol.status == "optimal" and (sol.flow[amounts[count:] == 2.0**63] > 2.0**63).any():
            raise NotImplementedError("a capacity of 2**63 binds, and bpflow takes it for infinite")
        if sol.status == "optimal" and amounts.dtype.kind == "f":
            miss = abs(math.fsum(amounts[:count]))
            if miss > _FLOAT64_NOISE * np.abs(amounts[:count]).sum():
                message = f"the demands miss zero by {miss:.3g}: {sol.message}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        return sol

    def cost(self, sol: bpflow.Solution) -> Any:
        assert sol.cost is not None
        return self.flow_unit.times(self.weight_unit).restore(sol.cost)

    def flow_dict(self, sol: bpflow.Solution) -> dict[Hashable, Any]:
        return self.nest(self.flow_unit.restore_all(sol.flow))

    def is_unbounded(self) -> bool:
        """Whether edges of infinite capacity form a negative cycle.

        An `unbounded` solve does not settle this: it takes capacities past 64 bits for infinite.
        """
        endless = [math.inf if limit == math.inf else 0 for limit in self.capacity]
        return (
            self._run(to_array(self.weight)[0], endless, [0] * len(self.nodes), ()).status
            == "unbounded"
        )

    def _run(self, cost: Any, capacity: Any, supply: Any, ends: tuple[int, ...]) -> bpflow.Solution:
        with declining_past_limits():
            net = bpflow.Network(self.tail, self.head, cost, capacity, supply)
            return bpflow.max_flow_min_cost(net, *ends) if ends else bpflow.solve(net)


def _is_function(name: Any, attributes: Iterable[Any]) -> bool:
    """Any hashable can name an attribute, so one that does is not called."""
    return callable(name) and not (
        isinstance(name, Hashable) and any(name in data for data in attributes)
    )


def _decline_function(name: Any, attributes: Iterable[Any]) -> None:
    if _is_function(name, attributes):
        raise NotImplementedError(f"{name!r} names no attribute: only capacity may be a function")


@contextmanager
def declining_past_limits() -> Iterator[None]:
    """The numbers were checked, so an InputError means a limit, and networkx has none."""
    try:
        yield
    except bpflow.InputError as error:
        raise NotImplementedError(str(error)) from error
