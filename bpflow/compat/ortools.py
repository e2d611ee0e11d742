"""OR-Tools' three graph solvers, solved by bpflow. OR-Tools itself is not needed."""

from __future__ import annotations  # so that help() does not spell out ArrayLike

from collections.abc import Callable
from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bpflow
from bpflow._api.successive_solves import SuccessiveSolves
from bpflow._base.problem import UNBOUNDED
from bpflow._strategy.routes import is_small

from ._arc_list import ArcList
from ._broadcast import Batch
from ._simple_assignment import SimpleLinearSumAssignment
from ._simple_max_flow import SimpleMaxFlow

__all__ = ["SimpleLinearSumAssignment", "SimpleMaxFlow", "SimpleMinCostFlow"]

# Of a network past bpflow's limits, the costs are blamed if a path could cost more than this.
_DEAREST_PATH = 2**60


class SimpleMinCostFlow(ArcList):
    """Add arcs and supplies, solve, and read the flows. A later solve goes on from the last.

    Numbers are 64-bit integers. Where a method takes one, anything else is a TypeError.

    Examples
    --------
    >>> from bpflow.compat.ortools import SimpleMinCostFlow
    >>> smcf = SimpleMinCostFlow()
    >>> arcs = smcf.add_arcs_with_capacity_and_unit_cost([0, 0, 1], [1, 2, 2], 2, [1, 3, 1])
    >>> smcf.set_nodes_supplies([0, 2], [3, -3])
    >>> smcf.solve() == smcf.OPTIMAL, smcf.optimal_cost(), smcf.flows(arcs).tolist()
    (True, 7, [2, 1, 2])
    """

    class Status(IntEnum):
        """How a solve ended. NOT_SOLVED, FEASIBLE and BAD_RESULT are never returned.

        Examples
        --------
        >>> SimpleMinCostFlow().solve() is SimpleMinCostFlow.Status.OPTIMAL
        True
        """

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

    _solves: SuccessiveSolves | None = None
    _optimal_cost: Any = 0
    _maximum_flow: Any = 0

    def add_arcs_with_capacity_and_unit_cost(
        self, tails: ArrayLike, heads: ArrayLike, capacities: ArrayLike, unit_costs: ArrayLike
    ) -> Any:
        """Add many arcs.

        Parameters
        ----------
        tails, heads, capacities, unit_costs : array_like of int
            They broadcast against each other.

        Returns
        -------
        ndarray of int32
            The new indices, in the common shape; an int if all arguments are scalars.

        Raises
        ------
        InputError
            If a node is negative, or a number is not a 64-bit integer. Nothing is added then.

        Examples
        --------
        >>> SimpleMinCostFlow().add_arcs_with_capacity_and_unit_cost(0, [1, 2], 5, 1).tolist()
        [0, 1]
        """
        if (arcs := self._add_arcs(tails, heads, capacities, unit_costs)) is not None:
            return arcs
        batch = Batch(tails=tails, heads=heads, capacities=capacities, unit_costs=unit_costs)
        batch.check_nodes("tails")
        batch.check_nodes("heads")
        return batch.shaped(self._add_arcs(*batch.columns()))

    def set_arc_capacities(self, arcs: ArrayLike, capacities: ArrayLike) -> None:
        """Change the capacities of many arcs.

        Parameters
        ----------
        arcs, capacities : array_like of int
            They broadcast against each other. For an arc named twice, the last counts.

        Raises
        ------
        IndexError
            If there is no such arc. Nothing is changed then.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_arc_capacities([arc], [9])
        >>> smcf.capacity(arc)
        9
        """
        if not self._set_capacities(arcs, capacities):
            batch = Batch(arcs=arcs, capacities=capacities)
            batch.last_arc("arcs", self.num_arcs())
            self._set_capacities(*batch.columns())

    def set_nodes_supplies(self, nodes: ArrayLike, supplies: ArrayLike) -> None:
        """Set the supplies of many nodes. A demand is a negative supply.

        Parameters
        ----------
        nodes, supplies : array_like of int
            They broadcast against each other. For a node named twice, the last counts.

        Raises
        ------
        InputError
            If a node is negative, or a number is not a 64-bit integer. Nothing is changed then.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> smcf.set_nodes_supplies([0, 1], [3, -3])
        >>> smcf.supply(1)
        -3
        """
        if not self._set_supplies(nodes, supplies):
            batch = Batch(nodes=nodes, supplies=supplies)
            batch.check_nodes("nodes")
            self._set_supplies(*batch.columns())

    def flows(self, arcs: ArrayLike) -> Any:
        """The flows on many arcs in the last solve.

        Parameters
        ----------
        arcs : array_like of int
            Their indices.

        Returns
        -------
        ndarray of int64
            In the shape of `arcs`.

        Raises
        ------
        IndexError
            If there is no such arc.
        RuntimeError
            Unless the last solve returned OPTIMAL, and had these arcs.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [3, -3])
        >>> smcf.solve().name, smcf.flows([arc]).tolist()
        ('OPTIMAL', [3])
        """
        if (flows := self._flows(arcs)) is not None:
            return flows
        batch = Batch(arcs=arcs)
        if batch.size:
            # If any of these arcs has no flow then the last has none, and this says why.
            self.flow(batch.last_arc("arcs", self.num_arcs()))
        return batch.shaped(self._flows(*batch.columns()))

    def optimal_cost(self) -> int:
        """The cost of the last solve.

        Returns
        -------
        int
            Exact at any size if that returned OPTIMAL, and otherwise 0.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [3, -3])
        >>> smcf.solve().name, smcf.optimal_cost()
        ('OPTIMAL', 6)
        """
        return self._optimal_cost

    def maximum_flow(self) -> int:
        """The amount that the last solve routed.

        Returns
        -------
        int
            After INFEASIBLE, the most that can be routed.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [8, -8])
        >>> smcf.solve().name, smcf.maximum_flow()
        ('INFEASIBLE', 5)
        """
        return self._maximum_flow

    def solve(self) -> Status:
        """Meet every supply and demand at the least cost.

        Returns
        -------
        SimpleMinCostFlow.Status
            OPTIMAL, INFEASIBLE or UNBALANCED; past a limit, BAD_COST_RANGE or BAD_CAPACITY_RANGE.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [3, -3])
        >>> smcf.solve() == smcf.OPTIMAL
        True
        """
        supply, demand = self._supply_and_demand()
        if supply != demand:
            self._forget_answer()
            return self.UNBALANCED
        if is_small(self.num_arcs(), None):  # Nothing is worth keeping.
            return self._run(bpflow.solve, supply)
        if self._solves is None:
            self._solves = SuccessiveSolves(eager=False)
        return self._run(self._solves.solve, supply)

    def solve_max_flow_with_min_cost(self) -> Status:
        """Route as much as possible at the least cost, with supplies and demands as limits.

        Returns
        -------
        SimpleMinCostFlow.Status
            As from `solve`, but never UNBALANCED.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [8, -4])
        >>> smcf.solve_max_flow_with_min_cost().name, smcf.maximum_flow()
        ('OPTIMAL', 4)
        """
        return self._run(bpflow.max_flow_min_cost, 0)

    def _forget_answer(self) -> None:
        self._set_flow(None)
        self._optimal_cost = self._maximum_flow = 0

    def _run(self, solver: Callable[[bpflow.Network], bpflow.Solution], total: int) -> Status:
        """`total` is the amount routed, unless the solution gives one."""
        self._forget_answer()
        tail, head, cost, capacity, supply = self._columns()
        try:
            net = bpflow.Network(tail, head, cost, capacity, supply)
        except bpflow.InputError:
            if capacity.min(initial=0) < 0:
                return self.INFEASIBLE
            raise
        try:
            sol = solver(net)
        except bpflow.InputError:
            dear = np.abs(cost, dtype=float).max(initial=0) * len(supply) > _DEAREST_PATH
            return self.BAD_COST_RANGE if dear else self.BAD_CAPACITY_RANGE
        if sol.status == "unbounded":
            # Capacities of 2**63 - 1, which bpflow takes for infinite, round a negative cycle.
            return self.BAD_CAPACITY_RANGE
        if (sol.value or 0) > UNBOUNDED and _exceeds_a_supply(net, sol.flow):
            return self.BAD_CAPACITY_RANGE
        self._maximum_flow = total if sol.value is None else sol.value
        if sol.status == "infeasible":
            return self.INFEASIBLE
        self._optimal_cost = sol.cost
        self._set_flow(sol.flow)
        return self.OPTIMAL


def _exceeds_a_supply(net: bpflow.Network, flow: NDArray[Any]) -> bool:
    """A largest flow takes a supply of 2**63 - 1 for infinite, and OR-Tools does not."""
    sent = np.zeros(net.num_nodes, object)
    np.add.at(sent, net.tail, flow.astype(object))
    np.subtract.at(sent, net.head, flow.astype(object))
    return bool((np.abs(sent) > np.abs(net.supply.astype(object))).any())
