"""`ortools.graph.pywrapgraph` as it was up to OR-Tools 9.3, solved by bpflow.

Each class is the one in `bpflow.compat.ortools`, with CamelCase names and statuses that are ints.

>>> from bpflow.compat import pywrapgraph
>>> smf = pywrapgraph.SimpleMaxFlow()
>>> arc = smf.AddArcWithCapacity(0, 1, 5)
>>> smf.Solve(0, 1) == smf.OPTIMAL, smf.OptimalFlow()
(True, 5)
"""

from typing import Any

from .ortools import SimpleLinearSumAssignment as _Assignment
from .ortools import SimpleMaxFlow as _MaxFlow
from .ortools import SimpleMinCostFlow as _MinCostFlow

__all__ = ["LinearSumAssignment", "MinCostFlowBase", "SimpleMaxFlow", "SimpleMinCostFlow"]


class MinCostFlowBase:
    """The statuses of `SimpleMinCostFlow`.

    Examples
    --------
    >>> SimpleMinCostFlow().Solve() == MinCostFlowBase.OPTIMAL
    True
    """

    NOT_SOLVED: Any = int(_MinCostFlow.NOT_SOLVED)
    OPTIMAL: Any = int(_MinCostFlow.OPTIMAL)
    FEASIBLE: Any = int(_MinCostFlow.FEASIBLE)
    INFEASIBLE: Any = int(_MinCostFlow.INFEASIBLE)
    UNBALANCED: Any = int(_MinCostFlow.UNBALANCED)
    BAD_RESULT: Any = int(_MinCostFlow.BAD_RESULT)
    BAD_COST_RANGE: Any = int(_MinCostFlow.BAD_COST_RANGE)


class SimpleMinCostFlow(MinCostFlowBase, _MinCostFlow):
    """Add arcs and supplies, solve, and read the flows.

    Parameters
    ----------
    reserve_num_nodes, reserve_num_arcs : int
        Accepted and not used: they only set aside memory.

    Examples
    --------
    >>> smcf = SimpleMinCostFlow()
    >>> arc = smcf.AddArcWithCapacityAndUnitCost(0, 1, 5, 2)
    >>> smcf.SetNodeSupply(0, 3)
    >>> smcf.SetNodeSupply(1, -3)
    >>> smcf.Solve() == smcf.OPTIMAL, smcf.OptimalCost(), smcf.Flow(arc)
    (True, 6, 3)
    """

    def __init__(self, reserve_num_nodes: int = 0, reserve_num_arcs: int = 0) -> None:
        super().__init__()

    AddArcWithCapacityAndUnitCost = _MinCostFlow.add_arc_with_capacity_and_unit_cost
    SetNodeSupply = _MinCostFlow.set_node_supply
    OptimalCost = _MinCostFlow.optimal_cost
    MaximumFlow = _MinCostFlow.maximum_flow
    Flow = _MinCostFlow.flow
    NumNodes = _MinCostFlow.num_nodes
    NumArcs = _MinCostFlow.num_arcs
    Tail = _MinCostFlow.tail
    Head = _MinCostFlow.head
    Capacity = _MinCostFlow.capacity
    Supply = _MinCostFlow.supply
    UnitCost = _MinCostFlow.unit_cost

    def Solve(self) -> int:
        """Meet every supply and demand at the least cost.

        Returns
        -------
        int
            One of the class's statuses.

        Examples
        --------
        >>> SimpleMinCostFlow().Solve() == SimpleMinCostFlow.OPTIMAL
        True
        """
        return int(self.solve())

    def SolveMaxFlowWithMinCost(self) -> int:
        """Route as much as possible at the least cost, with supplies and demands as limits.

        Returns
        -------
        int
            One of the class's statuses.

        Examples
        --------
        >>> SimpleMinCostFlow().SolveMaxFlowWithMinCost() == SimpleMinCostFlow.OPTIMAL
        True
        """
        return int(self.solve_max_flow_with_min_cost())


class SimpleMaxFlow(_MaxFlow):
    """Add arcs, solve between two nodes, and read the flows and the minimum cuts.

    Examples
    --------
    >>> smf = SimpleMaxFlow()
    >>> arc = smf.AddArcWithCapacity(0, 1, 5)
    >>> smf.Solve(0, 1), smf.Flow(arc), smf.GetSourceSideMinCut()
    (0, 5, [0])
    """

    OPTIMAL: Any = int(_MaxFlow.OPTIMAL)
    POSSIBLE_OVERFLOW: Any = int(_MaxFlow.POSSIBLE_OVERFLOW)
    BAD_INPUT: Any = int(_MaxFlow.BAD_INPUT)
    BAD_RESULT: Any = int(_MaxFlow.BAD_RESULT)

    AddArcWithCapacity = _MaxFlow.add_arc_with_capacity
    SetArcCapacity = _MaxFlow.set_arc_capacity
    OptimalFlow = _MaxFlow.optimal_flow
    Flow = _MaxFlow.flow
    GetSourceSideMinCut = _MaxFlow.get_source_side_min_cut
    GetSinkSideMinCut = _MaxFlow.get_sink_side_min_cut
    NumNodes = _MaxFlow.num_nodes
    NumArcs = _MaxFlow.num_arcs
    Tail = _MaxFlow.tail
    Head = _MaxFlow.head
    Capacity = _MaxFlow.capacity

    def Solve(self, source: int, sink: int) -> int:
        """Send as much as possible between two nodes.

        Parameters
        ----------
        source, sink : int
            Where the flow starts and ends.

        Returns
        -------
        int
            One of the class's statuses.

        Examples
        --------
        >>> SimpleMaxFlow().Solve(0, 1) == SimpleMaxFlow.OPTIMAL
        True
        """
        return int(self.solve(source, sink))


class LinearSumAssignment(_Assignment):
    """Add the pairs that are allowed, solve, and read each left node's mate.

    Examples
    --------
    >>> lsa = LinearSumAssignment()
    >>> arc = lsa.AddArcWithCost(0, 0, 5)
    >>> lsa.Solve(), lsa.RightMate(0), lsa.OptimalCost()
    (0, 0, 5)
    """

    OPTIMAL: Any = int(_Assignment.OPTIMAL)
    INFEASIBLE: Any = int(_Assignment.INFEASIBLE)
    POSSIBLE_OVERFLOW: Any = int(_Assignment.POSSIBLE_OVERFLOW)

    AddArcWithCost = _Assignment.add_arc_with_cost
    OptimalCost = _Assignment.optimal_cost
    RightMate = _Assignment.right_mate
    AssignmentCost = _Assignment.assignment_cost
    NumNodes = _Assignment.num_nodes
    NumArcs = _Assignment.num_arcs
    LeftNode = _Assignment.left_node
    RightNode = _Assignment.right_node
    Cost = _Assignment.cost

    def Solve(self) -> int:
        """Match every node at the least cost.

        Returns
        -------
        int
            One of the class's statuses.

        Examples
        --------
        >>> LinearSumAssignment().Solve() == LinearSumAssignment.OPTIMAL
        True
        """
        return int(self.solve())
