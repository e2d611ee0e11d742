"""The network decides what must be proved, and to how many digits. A claim decides neither."""

import pickle
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import bpflow
from bpflow import Network, Solution, VerificationError
from bpflow._base.watch import Watch
from bpflow._verify.graph_search import strong_components

HUGE = pytest.mark.parametrize("huge", [1e12, 1e17, 1e200])


def rejects(net, message=None, **fields):
    with pytest.raises(VerificationError, match=message):
        bpflow.verify(net, Solution(**{"status": "optimal"} | fields))


@HUGE
@pytest.mark.parametrize("bound", [None, "capacity", "lower"])
def test_circulations_hide_no_missing_path(huge, bound):
    bounds = {bound: huge} if bound else {}
    net = Network([0, 1, 2, 3], [1, 0, 3, 2], 0, supply=[5.5, 0, -5.5, 0], **bounds)
    rejects(net, "node [0-3]", flow=[huge] * 4, cost=0, potential=[0] * 4)


@HUGE
def test_nor_when_they_are_joined_by_thin_arcs_or_stand_beside_a_huge_supply(huge):
    tail, head = [0, 1, 2, 3, 0, 2, 4], [1, 0, 3, 2, 2, 0, 5]
    net = Network(tail, head, 0, [inf] * 4 + [0.5, 0.5, inf], [5.5, 0, -5.5, 0, huge, -huge])
    rejects(net, "node 0", flow=[huge] * 4 + [0.5, 0.25, huge], cost=0, potential=[0] * 6)


@HUGE
def test_a_self_loop_or_two_circulations_hide_nothing(huge):
    net = Network([0, 1], [0, 1], 0, supply=[5.5, -5.5], node_capacity=inf)
    rejects(net, "node 0", flow=[huge, huge], cost=0, potential=[0, 0])
    net = Network([0, 0, 0, 1, 1], [1, 1, 1, 0, 0], 0, [inf, inf, 0.5, inf, inf])
    flow = [huge * 1e60, huge * 1e30, 0.5, huge * 1e30, huge * 1e60]
    rejects(net, "node 0", flow=flow, cost=0, potential=[0, 0])


@pytest.mark.parametrize("supply", [10, 10.5])
@pytest.mark.parametrize(("circulation", "price"), [(10**13, 1), (10**18, 0.1), (10, 1e15)])
def test_a_free_cycle_hides_no_false_optimum(supply, circulation, price):
    net = Network(
        [0, 0, 2, 3], [1, 1, 3, 2], [1.5, 900.5, price, -price], None, [supply, -supply, 0, 0]
    )
    proof, around = {"potential": [1.5, 0, price, 0]}, [circulation] * 2
    right = Solution(status="optimal", flow=[supply, 0, *around], cost=1.5 * supply, **proof)
    bpflow.verify(net, right)
    rejects(net, "arc 1", flow=[0, supply, *around], cost=900.5 * supply, **proof)
    rejects(net, "the cost", flow=right.flow, cost=-5000, **proof)


def test_a_cycle_that_is_nearly_free_cannot_run_up_the_cost():
    net = Network([0, 2, 3], [1, 3, 2], [1.5, 1, 2.0**-40 - 1], supply=[10, -10, 0, 0])
    rejects(net, "arc 2", flow=[10, 2**50, 2**50], cost=15 + 1024, potential=[1.5, 0, 1, 0])


def test_two_way_arcs_at_their_bounds_do_not_deliver():
    net = Network([0, 0], [1, 1], 1, 1e16, [0.5, -0.5], lower=-1e16)
    rejects(net, "node 0", flow=[1e16, -1e16], cost=0, potential=[1, 0])


def test_the_tolerances_of_nodes_do_not_cover_a_typed_imbalance():
    net = Network([0], [1], 0, supply=[1e10, -1e10 - 1.5])
    rejects(net, "sum to -1.5", flow=[1e10], cost=0, potential=[0, 0])


@pytest.mark.parametrize("terminals", [None, (0, 1)])
def test_only_max_flow_min_cost_makes_supplies_into_limits(terminals):
    net = Network([0], [1], 1, 3, [5, -5])
    sol = bpflow.max_flow_min_cost(net, *terminals or ())
    bpflow.verify(net, pickle.loads(pickle.dumps(sol)))
    forged = Solution(**{name: x for name, x in vars(sol).items() if not name.startswith("_")})
    for claim in (forged, pickle.loads(pickle.dumps(forged))):
        with pytest.raises(VerificationError, match="its supply is 5"):
            bpflow.verify(net, claim)


@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize(
    ("changes", "cut", "less", "most"),
    [
        ({}, [0], [2, 1, 2], 4),
        ({"supply": [3, 0, -9]}, [0, 1, 2], [1, 1, 1], 3),
        ({"lower": [1, 0, 0]}, [0], [1, 2, 1], 4),
        ({"node_capacity": [inf, 1, inf]}, [0], [0, 2, 0], 3),
    ],
)
def test_infeasible_must_route_the_most(changes, cut, less, most, unit):
    amounts = {"capacity": 2, "supply": [5, 0, -5]} | changes
    net = Network([0, 0, 1], [1, 2, 2], 1, **{k: np.multiply(v, unit) for k, v in amounts.items()})
    sol = bpflow.solve(net)
    assert sol.value == pytest.approx(most * unit)
    bpflow.verify(net, replace(sol, cut=cut))
    claim = {"status": "infeasible", "cut": cut, "value": (most - 1) * unit}
    rejects(net, "from node 0 to node 2", flow=np.multiply(less, unit), **claim)
    rejects(net, "no flow", **claim)


def test_an_augmenting_path_may_take_flow_back_from_a_full_node():
    net = Network(
        [0, 1, 2, 1], [2, 2, 3, 3], 0, [1, 1, 9, 1], [2, 1, 0, -3], node_capacity=[9, 9, 1, 9]
    )
    rejects(net, "from node 0", status="infeasible", cut=[0], flow=[0, 1, 1, 0], value=1)


def test_strong_components_against_scipy():
    for seed in range(60):
        tail, head = np.random.default_rng(seed).integers(0, 30, (2, 20 + seed), np.int32)
        ours = strong_components(tail, head, 30, Watch())
        graph = coo_array((np.ones(len(tail)), (tail, head)), (30, 30))
        theirs = connected_components(graph, connection="strong")[1]
        assert np.array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


@pytest.mark.parametrize("huge", [1e12, 1e15, 1e18, 1e100])
@pytest.mark.parametrize("cost", [(1, 1), (1, -1), (0, 0)])
@pytest.mark.parametrize("ends", [(0, 1), (2, 3)])
def test_a_forced_circulation_excuses_no_dearer_path(huge, cost, ends):
    a, b = ends
    bounds = {"lower": [0, 0, huge, huge], "capacity": [inf, inf, huge, huge]}
    net = Network([0, 0, a, b], [1, 1, b, a], [1.5, 9.5, *cost], supply=[0.5, -0.5, 0, 0], **bounds)
    sol = bpflow.solve(net)
    assert sol.flow.tolist() == [0.5, 0, huge, huge]
    around, proof = sum(cost) * huge, {"potential": sol.potential}
    rejects(net, "arc 1", flow=[0, 0.5, huge, huge], cost=around + 4.75, **proof)
    rejects(net, "node 0", flow=[1.5, 0, huge, huge], cost=around + 2.25, **proof)


@pytest.mark.parametrize("unit", [1, 0.1, 1e9 / 7])
def test_the_value_cannot_be_dropped_where_the_lower_bounds_can_be_met(unit):
    amounts = {"capacity": [2, 2, 2], "supply": [5, 0, -5], "lower": [1, 0, 1]}
    net = Network([0, 0, 1], [1, 2, 2], 1, **{k: np.multiply(v, unit) for k, v in amounts.items()})
    with pytest.raises(VerificationError, match="no value"):
        bpflow.verify(net, replace(bpflow.solve(net), value=None))


def test_lower_bounds_that_fail_by_a_last_digit_are_proven_by_the_cut():
    supply = [9e14, 0, -9e14, 0.5, -0.5]
    net = Network([0, 1], [1, 2], 1, [inf, 8e14], supply, lower=[8e14 + 1, 0])
    sol = bpflow.solve(net)
    assert (sol.status, sol.value) == ("infeasible", None)
    assert 1 in sol.cut
