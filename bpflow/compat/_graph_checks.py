"""What networkx refuses before it solves, in its order and with its messages."""

import math
from collections.abc import Hashable
from typing import Any

import networkx as nx

from ._graph import Edges, FlowGraph

# Float demands that miss zero by less than this share of their size are the solver's to judge.
_PLAINLY_UNBALANCED = 1e-5


def uncached(G: Any) -> Any:
    """Take the graph out of its own cache, lest the next call warn that it may be stale."""
    cache = getattr(G, "__networkx_cache__", None) or {}
    cache.get("backends", {}).pop("bpflow", None)
    return G


def directed(G: Any) -> Any:
    if not uncached(G).is_directed():
        raise nx.NetworkXNotImplemented("not implemented for undirected type")
    return G


def not_finite(values: list[Any]) -> list[int]:
    if set(map(type, values)) <= {int}:
        return []
    return [index for index, value in enumerate(values) if not -math.inf < value < math.inf]


def negatives(values: list[Any]) -> list[int]:
    """NaN counts as negative."""
    return [index for index, value in enumerate(values) if not value >= 0]


def balanced(demand: list[Any]) -> bool:
    total = sum(demand)
    if not isinstance(total, float):
        return bool(total == 0)
    return math.isfinite(total) and abs(total) <= _PLAINLY_UNBALANCED * sum(map(abs, demand))


def refuse_nan(graph: Edges, edges: list[int], values: list[Any], what: str) -> None:
    for edge in edges:
        if values[edge] != values[edge]:
            raise nx.NetworkXError(f"edge {graph.label(edge)!r} has {what} NaN")


def check_for_simplex(graph: FlowGraph) -> None:
    if not graph.nodes:
        raise nx.NetworkXError("graph has no nodes")
    for node in not_finite(graph.demand):
        if abs(graph.demand[node]) == math.inf:
            raise nx.NetworkXError(f"node {graph.nodes[node]!r} has infinite demand")
    odd = not_finite(graph.weight)
    # The weight of an edge without capacity is never read, unless the edge is a loop.
    read = [edge for edge in odd if graph.capacity[edge] != 0 or graph.is_loop(edge)]
    refuse_nan(graph, read, graph.weight, "weight")
    if read:
        edge = min(read, key=graph.is_loop)
        raise nx.NetworkXError(f"edge {graph.label(edge)!r} has infinite weight")
    graph.close(odd)
    if not balanced(graph.demand):
        raise nx.NetworkXUnfeasible("total node demand is not zero")
    negative = negatives(graph.capacity)
    refuse_nan(graph, negative, graph.capacity, "capacity")
    if negative:
        edge = min(negative, key=graph.is_loop)
        raise nx.NetworkXUnfeasible(f"edge {graph.label(edge)!r} has negative capacity")


def close_unusable_edges(graph: FlowGraph) -> None:
    """capacity_scaling passes over edges of negative capacity or infinite weight."""
    negative = negatives(graph.capacity)
    refuse_nan(graph, negative, graph.capacity, "capacity")
    graph.close(negative)
    odd = not_finite(graph.weight)
    usable = [edge for edge in odd if graph.capacity[edge] != 0]
    refuse_nan(graph, usable, graph.weight, "weight")
    for edge in usable:
        if graph.weight[edge] < 0:
            raise nx.NetworkXUnfeasible(f"edge {graph.label(edge)!r} has weight -inf")
    graph.close(odd)


def check_ends(G: Any, s: Hashable, t: Hashable) -> None:
    for node in (s, t):
        if node not in G:
            raise nx.NetworkXError(f"node {node} not in graph")
    if s == t:
        raise nx.NetworkXError("source and sink are the same node")
    if G.is_multigraph():
        raise nx.NetworkXError("MultiGraph and MultiDiGraph not supported (yet).")
