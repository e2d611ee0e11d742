"""The networkx backend: `nx.min_cost_flow(G, backend="bpflow")`.

Each function has the arguments, results and exceptions of networkx's own, raised in the same order
and with the same messages, since callers match on them.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

import bpflow

from ._graph import Edges, FlowGraph, declining_past_limits
from ._graph_checks import (
    balanced,
    check_ends,
    check_for_simplex,
    close_unusable_edges,
    directed,
    negatives,
    not_finite,
    uncached,
)
from ._graph_cuts import CutFunctions
from ._numbers import PAST_64_BITS, to_array

__all__ = ["Backend"]

_FlowDict = dict[Hashable, Any]


class Backend(CutFunctions):
    """What networkx dispatches to when a call has ``backend="bpflow"``.

    Numbers that it cannot keep exact are declined with NotImplementedError.

    Examples
    --------
    >>> import networkx as nx
    >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
    >>> nx.set_node_attributes(G, dict(a=-3, b=3), "demand")
    >>> nx.min_cost_flow(G, backend="bpflow")
    {'a': {'b': 3}, 'b': {}}
    """

    @staticmethod
    def convert_from_nx(graph: Any, **_: Any) -> Any:
        """networkx's hook for converting a graph. Its options for what to copy do not apply.

        Parameters
        ----------
        graph : networkx.Graph
            Any graph.

        Returns
        -------
        networkx.Graph
            The graph itself: a copy would be cached, and miss ``G[u][v]["weight"] = x``.

        Examples
        --------
        >>> Backend.convert_from_nx(G := nx.DiGraph()) is G
        True
        """
        return graph

    @staticmethod
    def convert_to_nx(result: Any, **_: Any) -> Any:
        """networkx's hook for converting a result.

        Parameters
        ----------
        result : object
            What a function of the backend returned.

        Returns
        -------
        object
            The same, which is in networkx's form already.

        Examples
        --------
        >>> Backend.convert_to_nx(6)
        6
        """
        return result

    @staticmethod
    def network_simplex(
        G: Any,
        demand: Hashable = "demand",
        capacity: Hashable = "capacity",
        weight: Hashable = "weight",
    ) -> tuple[Any, _FlowDict]:
        """Meet all demands at the least cost.

        Parameters
        ----------
        G : networkx.DiGraph or networkx.MultiDiGraph
            The network.
        demand, capacity, weight : hashable
            The names of the attributes. Where one is missing, it is 0, infinite and 0.
            `capacity` may also be a function of ``(u, v, data)``, whose None hides the edge.

        Returns
        -------
        cost : number
            The least cost.
        flow : dict
            ``flow[u][v]``, or ``flow[u][v][key]`` in a multigraph.

        Raises
        ------
        networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
        >>> nx.set_node_attributes(G, dict(a=-3, b=3), "demand")
        >>> nx.network_simplex(G, backend="bpflow")
        (6, {'a': {'b': 3}, 'b': {}})
        """
        graph = FlowGraph(directed(G), demand, capacity, weight)
        sol = _optimum(graph)
        return graph.cost(sol), graph.flow_dict(sol)

    @staticmethod
    def min_cost_flow(
        G: Any,
        demand: Hashable = "demand",
        capacity: Hashable = "capacity",
        weight: Hashable = "weight",
    ) -> _FlowDict:
        """The flow of `network_simplex`.

        Parameters
        ----------
        G : networkx.DiGraph or networkx.MultiDiGraph
            The network.
        demand, capacity, weight : hashable
            The names of the attributes. Where one is missing, it is 0, infinite and 0.
            `capacity` may also be a function of ``(u, v, data)``, whose None hides the edge.

        Returns
        -------
        dict
            ``flow[u][v]``, or ``flow[u][v][key]`` in a multigraph.

        Raises
        ------
        networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
        >>> nx.set_node_attributes(G, dict(a=-3, b=3), "demand")
        >>> nx.min_cost_flow(G, backend="bpflow")["a"]["b"]
        3
        """
        return Backend.network_simplex(G, demand, capacity, weight)[1]

    @staticmethod
    def min_cost_flow_cost(
        G: Any,
        demand: Hashable = "demand",
        capacity: Hashable = "capacity",
        weight: Hashable = "weight",
    ) -> Any:
        """The cost of `network_simplex`.

        Parameters
        ----------
        G : networkx.DiGraph or networkx.MultiDiGraph
            The network.
        demand, capacity, weight : hashable
            The names of the attributes. Where one is missing, it is 0, infinite and 0.
            `capacity` may also be a function of ``(u, v, data)``, whose None hides the edge.

        Returns
        -------
        number
            The least cost.

        Raises
        ------
        networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
        >>> nx.set_node_attributes(G, dict(a=-3, b=3), "demand")
        >>> nx.min_cost_flow_cost(G, backend="bpflow")
        6
        """
        return Backend.network_simplex(G, demand, capacity, weight)[0]

    @staticmethod
    def capacity_scaling(
        G: Any,
        demand: Hashable = "demand",
        capacity: Hashable = "capacity",
        weight: Hashable = "weight",
        heap: object = None,
    ) -> tuple[Any, _FlowDict]:
        """The same solve as `network_simplex`, with the exceptions of networkx's function.

        Parameters
        ----------
        G : networkx.DiGraph or networkx.MultiDiGraph
            The network.
        demand, capacity, weight : hashable
            The names of the attributes. Where one is missing, it is 0, infinite and 0.
            `capacity` may also be a function of ``(u, v, data)``, whose None hides the edge.
        heap : object, optional
            Accepted and not used: it only chooses a data structure for networkx's own method.

        Returns
        -------
        cost : number
            The least cost.
        flow : dict
            ``flow[u][v]``, or ``flow[u][v][key]`` in a multigraph.

        Raises
        ------
        networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
        >>> nx.set_node_attributes(G, dict(a=-3, b=3), "demand")
        >>> nx.capacity_scaling(G, backend="bpflow")[0]
        6
        """
        graph = FlowGraph(directed(G), demand, capacity, weight)
        if not balanced(graph.demand):
            raise nx.NetworkXUnfeasible("Sum of the demands should be 0.")
        close_unusable_edges(graph)
        sol = graph.solve()
        if sol.status == "optimal":
            return graph.cost(sol), graph.flow_dict(sol)
        # Unlike network_simplex, it reports a negative cycle even where no flow is feasible.
        if graph.is_unbounded():
            raise nx.NetworkXUnbounded(
                "Negative cost cycle of infinite capacity found. "
                "Min cost flow may be unbounded below."
            )
        if sol.status == "infeasible":
            raise nx.NetworkXUnfeasible("No flow satisfying all demands.")
        raise NotImplementedError(PAST_64_BITS)

    @staticmethod
    def max_flow_min_cost(
        G: Any,
        s: Hashable,
        t: Hashable,
        capacity: Hashable = "capacity",
        weight: Hashable = "weight",
    ) -> _FlowDict:
        """Send as much as possible between two nodes, at the least cost.

        Parameters
        ----------
        G : networkx.DiGraph
            The network. As in networkx, the ``demand`` of any other node is met too.
        s, t : node
            The source and the sink.
        capacity, weight : hashable
            The names of the attributes. Where one is missing, it is infinite and 0.
            `capacity` may also be a function of ``(u, v, data)``, whose None hides the edge.

        Returns
        -------
        dict
            ``flow[u][v]``.

        Raises
        ------
        networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([("a", "b", dict(weight=2, capacity=5))])
        >>> nx.max_flow_min_cost(G, "a", "b", backend="bpflow")["a"]["b"]
        5
        """
        check_ends(uncached(G), s, t)
        graph = FlowGraph(G, "demand", capacity, weight)
        source, sink = graph.index[s], graph.index[t]
        graph.demand[source] = graph.demand[sink] = 0
        if not (any(graph.demand) or not_finite(graph.weight) or negatives(graph.capacity)):
            sol = graph.solve(source, sink)
            if sol.status == "optimal":
                return graph.flow_dict(sol)
        # networkx fixes the amount first, and then meets the other nodes' demands as well.
        amount = Backend.maximum_flow_value(G, s, t, capacity)
        graph.demand[source], graph.demand[sink] = -amount, amount
        return graph.flow_dict(_optimum(graph))

    @staticmethod
    def minimum_weight_full_matching(
        G: Any, top_nodes: Iterable[Hashable] | None = None, weight: Hashable = "weight"
    ) -> dict[Hashable, Hashable]:
        """Match every node of the smaller side of a bipartite graph, at the least weight.

        Parameters
        ----------
        G : networkx.Graph
            The graph.
        top_nodes : iterable of nodes, optional
            One side. It is needed if the graph is not connected.
        weight : hashable, default "weight"
            The name of the attribute. Where it is missing, it is 1.

        Returns
        -------
        dict
            Each matched node's partner, from both sides.

        Raises
        ------
        ValueError
            If there is no full matching, or a weight is NaN or -inf.

        Examples
        --------
        >>> G = nx.Graph([("a", "x", dict(weight=2)), ("a", "y", dict(weight=1))])
        >>> nx.bipartite.minimum_weight_full_matching(G, ["a"], backend="bpflow")
        {'a': 'y', 'y': 'a'}
        """
        from scipy.sparse import coo_array  # Slow to load, and needed only here.

        top, bottom = nx.bipartite.sets(uncached(G), top_nodes)
        if not top:
            raise nx.NetworkXError("row_order is empty list")
        edges = Edges(G)
        on_top = np.array([node in top for node in edges.nodes], bool)
        cost = _pair_costs(edges, on_top, weight)
        place = np.where(on_top, on_top.cumsum(), (~on_top).cumsum()) - 1
        matrix = coo_array((cost, (place[edges.tail], place[edges.head])), (len(top), len(bottom)))
        with declining_past_limits():
            plan = bpflow.assignment(matrix)
        if plan.status != "optimal":
            raise ValueError("cost matrix is infeasible")
        ends = np.flatnonzero(on_top)[plan.rows], np.flatnonzero(~on_top)[plan.columns]
        pairs = {edges.nodes[u]: edges.nodes[v] for u, v in zip(*ends, strict=True)}
        return pairs | {v: u for u, v in pairs.items()}


def _optimum(graph: FlowGraph) -> bpflow.Solution:
    """The optimum, or the exception that network_simplex raises."""
    check_for_simplex(graph)
    sol = graph.solve()
    if sol.status == "optimal":
        return sol
    if sol.status == "infeasible":
        raise nx.NetworkXUnfeasible("no flow satisfies all node demands")
    if graph.is_unbounded():
        raise nx.NetworkXUnbounded("negative cycle with infinite capacity found")
    raise NotImplementedError(PAST_64_BITS)


def _pair_costs(edges: Edges, on_top: NDArray[np.bool_], weight: Hashable) -> NDArray[Any]:
    """Keep only the edges that a matching may use, and return their weights."""
    usable = on_top[edges.tail] & ~on_top[edges.head]
    # Of parallel edges networkx sees only the last.
    usable[:-1] &= (np.diff(edges.tail) != 0) | (np.diff(edges.head) != 0)
    edges.keep(usable)
    weights = edges.column(weight, 1)
    allowed = np.ones(len(weights), bool)
    for edge in not_finite(weights):
        if weights[edge] != math.inf:
            raise ValueError("matrix contains invalid numeric entries")
        weights[edge], allowed[edge] = 0, False
    edges.keep(allowed)
    return to_array(weights)[0][allowed]
