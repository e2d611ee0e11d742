"""The CamelCase classes. Their names and numbers are those that OR-Tools 9.3 gives."""

import pytest

from bpflow.compat import pywrapgraph

STATUSES = {
    "SimpleMaxFlow": "OPTIMAL POSSIBLE_OVERFLOW BAD_INPUT BAD_RESULT",
    "LinearSumAssignment": "OPTIMAL INFEASIBLE POSSIBLE_OVERFLOW",
    **dict.fromkeys(
        ["MinCostFlowBase", "SimpleMinCostFlow"],
        "NOT_SOLVED OPTIMAL FEASIBLE INFEASIBLE UNBALANCED BAD_RESULT BAD_COST_RANGE",
    ),
}


@pytest.mark.parametrize("kind", STATUSES)
def test_statuses_are_plain_integers(kind):
    for number, name in enumerate(STATUSES[kind].split()):
        assert repr(getattr(getattr(pywrapgraph, kind), name)) == repr(number)


def test_minimum_cost_flow():
    smcf = pywrapgraph.SimpleMinCostFlow(reserve_num_nodes=3, reserve_num_arcs=2)
    assert smcf.AddArcWithCapacityAndUnitCost(0, 2, 5, 7) == 0
    assert smcf.AddArcWithCapacityAndUnitCost(tail=2, head=1, capacity=4, unit_cost=3) == 1
    smcf.SetNodeSupply(0, 6)
    smcf.SetNodeSupply(node=1, supply=-2)
    assert (smcf.NumNodes(), smcf.NumArcs(), smcf.Supply(1)) == (3, 2, -2)
    assert (smcf.Tail(1), smcf.Head(1), smcf.Capacity(1), smcf.UnitCost(1)) == (2, 1, 4, 3)
    assert repr([smcf.Solve(), smcf.SolveMaxFlowWithMinCost()]) == "[4, 1]"
    assert (smcf.OptimalCost(), smcf.MaximumFlow(), smcf.Flow(0)) == (20, 2, 2)


def test_maximum_flow():
    smf = pywrapgraph.SimpleMaxFlow()
    assert [smf.AddArcWithCapacity(0, 2, 5), smf.AddArcWithCapacity(2, 1, 9)] == [0, 1]
    smf.SetArcCapacity(arc=1, capacity=4)
    assert (smf.NumNodes(), smf.NumArcs()) == (3, 2)
    assert (smf.Tail(1), smf.Head(1), smf.Capacity(1)) == (2, 1, 4)
    assert repr([smf.Solve(0, 0), smf.Solve(source=0, sink=1)]) == "[2, 0]"
    assert (smf.OptimalFlow(), smf.Flow(0)) == (4, 4)
    assert (smf.GetSourceSideMinCut(), smf.GetSinkSideMinCut()) == ([0, 2], [1])


def test_assignment():
    lsa = pywrapgraph.LinearSumAssignment()
    assert lsa.AddArcWithCost(0, 1, 5) == 0
    assert repr(lsa.Solve()) == "1"
    lsa.AddArcWithCost(left_node=1, right_node=0, cost=7)
    lsa.AddArcWithCost(1, 1, 2)
    assert (lsa.NumNodes(), lsa.NumArcs()) == (2, 3)
    assert (lsa.LeftNode(1), lsa.RightNode(1), lsa.Cost(1)) == (1, 0, 7)
    assert repr(lsa.Solve()) == "0"
    assert (lsa.OptimalCost(), lsa.RightMate(0), lsa.AssignmentCost(1)) == (12, 1, 7)
