"""The networkx backend's maximum flows and minimum cuts."""

import math
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

import bpflow
from bpflow._api.maximum_flow import by_capacities
from bpflow._model.arrays import Arrays, default_bounds
from bpflow._strategy.run import Run

from ._graph import Edges, declining_past_limits
from ._graph_checks import check_ends, negatives, refuse_nan, uncached
from ._numbers import PAST_64_BITS, Unit, to_array

_STOPPABLE = ("boykov_kolmogorov", "dinitz", "edmonds_karp", "shortest_augmenting_path")


class CutFunctions:
    """The part of `Backend` that has no use for weights or demands."""

    @staticmethod
    def maximum_flow(
        flowG: Any,
        _s: Hashable,
        _t: Hashable,
        capacity: Hashable = "capacity",
        flow_func: Any = None,
        **kwargs: Any,
    ) -> tuple[Any, dict[Hashable, Any]]:
        """Send as much as possible between two nodes.

        Parameters
        ----------
        flowG : networkx.Graph or networkx.DiGraph
            The network. The next two arguments are the source and the sink.
        capacity : hashable
            The name of the attribute, which is infinite where it is missing; or a function of
            ``(u, v, data)``, whose None hides the edge.
        flow_func : callable, optional
            One of networkx's five methods is accepted and not used. Any other is declined.
        **kwargs
            Options of `flow_func`, such as ``cutoff`` and ``residual``. They are declined.

        Returns
        -------
        value : number
            The amount.
        flow : dict
            ``flow[u][v]``. Between two nodes, at most one direction has any.

        Raises
        ------
        networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([(0, 1, dict(capacity=5)), (1, 2, dict(capacity=5))])
        >>> nx.maximum_flow(G, 0, 2, backend="bpflow")
        (5, {0: {1: 5}, 1: {2: 5}, 2: {}})
        """
        uncached(flowG)
        _check_method(flow_func, kwargs)
        found = _LargestFlow(flowG, _s, _t, capacity)
        return found.value, found.flow_dict()

    @staticmethod
    def maximum_flow_value(
        flowG: Any,
        _s: Hashable,
        _t: Hashable,
        capacity: Hashable = "capacity",
        flow_func: Any = None,
        **kwargs: Any,
    ) -> Any:
        """The value of `maximum_flow`.

        Parameters
        ----------
        flowG : networkx.Graph or networkx.DiGraph
            The network. The next two arguments are the source and the sink.
        capacity : hashable
            The name of the attribute, which is infinite where it is missing; or a function of
            ``(u, v, data)``, whose None hides the edge.
        flow_func : callable, optional
            One of networkx's five methods is accepted and not used. Any other is declined.
        **kwargs
            Options of `flow_func`, such as ``cutoff`` and ``residual``. They are declined.

        Returns
        -------
        number
            The most that can be sent.

        Raises
        ------
        networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([(0, 1, dict(capacity=5)), (1, 2, dict(capacity=5))])
        >>> nx.maximum_flow_value(G, 0, 2, backend="bpflow")
        5
        """
        uncached(flowG)
        _check_method(flow_func, kwargs)
        return _LargestFlow(flowG, _s, _t, capacity).value

    @staticmethod
    def minimum_cut(
        flowG: Any,
        _s: Hashable,
        _t: Hashable,
        capacity: Hashable = "capacity",
        flow_func: Any = None,
        **kwargs: Any,
    ) -> tuple[Any, tuple[set[Hashable], set[Hashable]]]:
        """Part two nodes by edges of the least capacity.

        Parameters
        ----------
        flowG : networkx.Graph or networkx.DiGraph
            The network. The next two arguments are the source and the sink.
        capacity : hashable
            The name of the attribute, which is infinite where it is missing; or a function of
            ``(u, v, data)``, whose None hides the edge.
        flow_func : callable, optional
            One of networkx's five methods is accepted and not used. Any other is declined.
        **kwargs
            Options of `flow_func`, such as ``cutoff`` and ``residual``. They are declined.

        Returns
        -------
        value : number
            That capacity.
        partition : tuple of two sets
            The source's side and the sink's. As in networkx, the second is as small as can be.

        Raises
        ------
        networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([(0, 1, dict(capacity=5)), (1, 2, dict(capacity=5))])
        >>> nx.minimum_cut(G, 0, 2, backend="bpflow")
        (5, ({0, 1}, {2}))
        """
        uncached(flowG)
        _check_method(flow_func, kwargs, for_cut=True)
        found = _LargestFlow(flowG, _s, _t, capacity, backwards=True)
        near_sink = set(map(found.nodes.__getitem__, found.sol.cut.tolist()))
        return found.value, (set(found.nodes) - near_sink, near_sink)

    @staticmethod
    def minimum_cut_value(
        flowG: Any,
        _s: Hashable,
        _t: Hashable,
        capacity: Hashable = "capacity",
        flow_func: Any = None,
        **kwargs: Any,
    ) -> Any:
        """The value of `minimum_cut`.

        Parameters
        ----------
        flowG : networkx.Graph or networkx.DiGraph
            The network. The next two arguments are the source and the sink.
        capacity : hashable
            The name of the attribute, which is infinite where it is missing; or a function of
            ``(u, v, data)``, whose None hides the edge.
        flow_func : callable, optional
            One of networkx's five methods is accepted and not used. Any other is declined.
        **kwargs
            Options of `flow_func`, such as ``cutoff`` and ``residual``. They are declined.

        Returns
        -------
        number
            The least capacity of a cut.

        Raises
        ------
        networkx.NetworkXUnbounded, networkx.NetworkXError
            Where networkx raises them.

        Examples
        --------
        >>> G = nx.DiGraph([(0, 1, dict(capacity=5)), (1, 2, dict(capacity=5))])
        >>> nx.minimum_cut_value(G, 0, 2, backend="bpflow")
        5
        """
        uncached(flowG)
        _check_method(flow_func, kwargs, for_cut=True)
        return _LargestFlow(flowG, _s, _t, capacity).value


def _check_method(flow_func: Any, options: dict[str, Any], for_cut: bool = False) -> None:
    """Decline a call whose result depends on the method, or that must fill a residual network."""
    if flow_func is None:
        if options:
            raise nx.NetworkXError(
                "You have to explicitly set a flow_func if you need to pass parameters via kwargs."
            )
        return
    if not callable(flow_func):
        raise nx.NetworkXError("flow_func has to be callable.")
    if flow_func is nx.flow.preflow_push:
        if for_cut and options.get("cutoff") is not None:
            raise nx.NetworkXError("cutoff should not be specified.")
        optional = {"residual"}
    elif any(flow_func is getattr(nx.flow, name) for name in _STOPPABLE):
        optional = {"residual", "cutoff"}
    else:
        raise NotImplementedError("flow_func is not one of networkx's own")
    for name, value in options.items():
        if name not in optional or value is not None:
            raise NotImplementedError(f"{name} is an option of networkx's own methods")


class _LargestFlow(Edges):
    """Solved `backwards`, the cut is the smallest side around the sink."""

    def __init__(
        self, G: Any, s: Hashable, t: Hashable, capacity: Hashable, backwards: bool = False
    ) -> None:
        check_ends(G, s, t)
        super().__init__(G)
        limits = self.capacities(capacity)
        closed = negatives(limits)
        refuse_nan(self, closed, limits, "capacity")
        for edge in closed:
            limits[edge] = 0
        amounts, self.unit = to_array(limits, limits_from=0)
        self.sol = sol = self._solve(amounts, s, t, backwards)
        if sol.status != "optimal":
            # It may have taken a capacity past 64 bits for infinite.
            endless = [math.inf if limit == math.inf else 0 for limit in limits]
            if self._solve(endless, s, t, backwards).status == "unbounded":
                raise nx.NetworkXUnbounded("Infinite capacity path, flow unbounded above.")
            raise NotImplementedError(PAST_64_BITS)
        assert sol.value is not None
        if sol.value >= 2**63 and (sol.flow[amounts == 2.0**63] > 2.0**63).any():
            raise NotImplementedError(PAST_64_BITS)
        if self.unit.kind is int and set(map(type, limits)) == {float} and min(limits) < math.inf:
            self.unit = self.unit._replace(kind=float)
        self.value = self.unit.restore(sol.value)

    def _solve(self, capacity: Any, s: Hashable, t: Hashable, backwards: bool) -> bpflow.Solution:
        tail, head, source, sink = self.tail, self.head, self.index[s], self.index[t]
        if backwards:
            tail, head, source, sink = head, tail, sink, source
        if isinstance(capacity, np.ndarray) and capacity.dtype.kind == "f":
            # Checking floats again for a Network would take longer than networkx on a few edges.
            zero = default_bounds(len(tail))[0]
            arcs = Arrays(tail, head, zero, zero, capacity, np.zeros(len(self.nodes)))
            if sol := by_capacities(arcs, (source, sink), Run()):
                return sol
        with declining_past_limits():
            net = bpflow.Network(tail, head, 0, capacity, np.zeros(len(self.nodes), np.int64))
            return bpflow.max_flow(net, source, sink)

    def flow_dict(self) -> dict[Hashable, Any]:
        amounts = self.sol.flow
        if self.unit == Unit(1, float):
            amounts = amounts.astype(np.float64, copy=False)
        flow = self.nest(self.unit.restore_all(amounts))
        used = np.flatnonzero(amounts)
        for i, j in zip(self.tail[used].tolist(), self.head[used].tolist(), strict=True):
            u, v = self.nodes[i], self.nodes[j]
            if both_ways := min(flow[u][v], flow[v].get(u, 0)):
                flow[u][v] -= both_ways
                if i != j:
                    flow[v][u] -= both_ways
        return flow
