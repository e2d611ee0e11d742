"""OR-Tools' SimpleMinCostFlow, solved by bpflow. OR-Tools itself is not needed.

>>> from bpflow.compat.ortools import SimpleMinCostFlow
>>> smcf = SimpleMinCostFlow()
>>> arcs = smcf.add_arcs_with_capacity_and_unit_cost([0, 0, 1], [1, 2, 2], 2, [1, 3, 1])
>>> smcf.set_nodes_supplies([0, 2], [3, -3])
>>> smcf.solve() == smcf.OPTIMAL, smcf.optimal_cost(), smcf.flows(arcs).tolist()
(True, 7, [2, 1, 2])
"""

from collections.abc import Callable
from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bpflow

from ._arc_list import ArcList
from ._broadcast import Batch

__all__ = ["SimpleMinCostFlow"]

# Of a network past bpflow's limits, the costs are blamed if a path could cost more than this.
_DEAREST_PATH = 2**60


class SimpleMinCostFlow(ArcList):
    """Add arcs and supplies, solve, and read the flows. Edit and solve again for a warm start."""

    class Status(IntEnum):
        """FEASIBLE, NOT_SOLVED and BAD_RESULT exist for comparison, and are never returned."""

        NOT_SOLVED = 0
        OPTIMAL = 1
        FEASIBLE = 2
        INFEASIBLE = 3
        UNBALANCED = 4
        BAD_RESULT = 5
        BAD_COST_RANGE = 6
        BAD_CAPACITY_RANGE = 7

        __str__ = Enum.__str__

    NOT_SOLVED = Status.NOT_SOLVED
    OPTIMAL = Status.OPTIMAL
    FEASIBLE = Status.FEASIBLE
    INFEASIBLE = Status.INFEASIBLE
    UNBALANCED = Status.UNBALANCED
    BAD_RESULT = Status.BAD_RESULT
    BAD_COST_RANGE = Status.BAD_COST_RANGE
    BAD_CAPACITY_RANGE = Status.BAD_CAPACITY_RANGE

    _last_optimum: bpflow.Solution | None = None
    _optimal_cost = 0
    _maximum_flow = 0

    def add_arcs_with_capacity_and_unit_cost(
        self, tails: ArrayLike, heads: ArrayLike, capacities: ArrayLike, unit_costs: ArrayLike
    ) -> Any:
        """Add arcs, and return their indices in the shape that the arguments broadcast to."""
        batch = Batch(tails=tails, heads=heads, capacities=capacities, unit_costs=unit_costs)
        first = self.num_arcs()
        self._extend(batch.size, max(batch.last_node("tails"), batch.last_node("heads")))
        new = slice(first, first + batch.size)
        self._tail[new], self._head[new], self._capacity[new], self._cost[new] = batch.columns()
        return batch.shaped(np.arange(new.start, new.stop, dtype=np.int32))

    def set_arc_capacities(self, arcs: ArrayLike, capacities: ArrayLike) -> None:
        """Change the capacities of arcs."""
        batch = Batch(arcs=arcs, capacities=capacities)
        batch.last_arc("arcs", self.num_arcs())
        index, values = batch.columns()
        self._capacity[index] = values

    def set_nodes_supplies(self, nodes: ArrayLike, supplies: ArrayLike) -> None:
        """Set the supplies of nodes. A demand is a negative supply."""
        batch = Batch(nodes=nodes, supplies=supplies)
        self._extend(0, batch.last_node("nodes"))
        index, values = batch.columns()
        self._supply[index] = values

    def flows(self, arcs: ArrayLike) -> Any:
        """The flows on arcs in the last solve, which must have returned OPTIMAL."""
        batch = Batch(arcs=arcs)
        if not batch.size:
            return batch.shaped(np.zeros(0, np.int64))
        # If any of these arcs has no flow then the last has none, and this says why.
        self.flow(batch.last_arc("arcs", self.num_arcs()))
        assert self._flow is not None
        return batch.shaped(self._flow[batch.columns()[0]])

    def optimal_cost(self) -> int:
        """The exact cost of the last solve if it returned OPTIMAL, and otherwise 0."""
        return self._optimal_cost

    def maximum_flow(self) -> int:
        """The amount that the last solve routed. After INFEASIBLE, the most that can be routed."""
        return self._maximum_flow

    def solve(self) -> Status:
        """Meet every supply and demand at the least cost."""
        self._forget_answer()
        supply, demand = self._supply_and_demand()
        if supply != demand:
            return self.UNBALANCED
        return self._run(bpflow.solve, warm_start=self._warm_start())

    def solve_max_flow_with_min_cost(self) -> Status:
        """Route as much as possible at the least cost, with supplies and demands as limits."""
        self._forget_answer()
        return self._run(bpflow.max_flow_min_cost)

    def _forget_answer(self) -> None:
        self._set_flow(None)
        self._optimal_cost = self._maximum_flow = 0

    def _run(self, solver: Callable[..., bpflow.Solution], **options: Any) -> Status:
        arcs = self.num_arcs()
        cost, capacity = self._cost[:arcs], self._capacity[:arcs]
        supply = self._supply[: self.num_nodes()]
        try:
            net = bpflow.Network(self._tail[:arcs], self._head[:arcs], cost, capacity, supply)
        except bpflow.InputError:
            if capacity.min(initial=0) < 0:
                return self.INFEASIBLE
            raise
        try:
            sol: Any = solver(net, **options)
        except bpflow.InputError:
            dear = np.abs(cost, dtype=float).max(initial=0) * len(supply) > _DEAREST_PATH
            return self.BAD_COST_RANGE if dear else self.BAD_CAPACITY_RANGE
        if sol.status == "unbounded":
            # Capacities of 2**63 - 1, which bpflow takes for infinite, round a negative cycle.
            return self.BAD_CAPACITY_RANGE
        self._maximum_flow = self._supply_and_demand()[0] if sol.value is None else sol.value
        if sol.status == "infeasible":
            return self.INFEASIBLE
        self._last_optimum, self._optimal_cost = sol, sol.cost
        self._set_flow(sol.flow)
        return self.OPTIMAL

    def _warm_start(self) -> bpflow.Solution | None:
        """The last optimum, with zeros for the arcs and nodes added since."""
        last = self._last_optimum
        if last is None:
            return None
        flow = _padded(last.flow, self.num_arcs())
        potential = _padded(last.potential, self.num_nodes())
        return bpflow.Solution(status=bpflow.Status.LIMIT, flow=flow, potential=potential)


def _padded(values: NDArray[Any], size: int) -> NDArray[Any]:
    return np.concatenate([values, np.zeros(size - len(values), values.dtype)])
