"""What the edits of a Solver take, what they refuse, and that a refusal changes nothing."""

import pickle
import re
from decimal import Decimal
from math import inf, nan

import numpy as np
import pandas as pd
import pytest

import bpflow
from bpflow import ConvexCosts, Network, PiecewiseLinear, Solver

NO_LIMIT = 2**63 - 1


def triangle(**changes):
    net = Network([0, 0, 1], [1, 2, 2], [1, 3, 1], capacity=2, supply=[3, 0, -3])
    return Solver(net.replace(**changes))


@pytest.mark.parametrize(
    ("arcs", "values", "costs"),
    [
        (1, 9, [1, 9, 1]),
        (np.uint8(1), [9], [1, 9, 1]),
        ([2, 0], 9, [9, 3, 9]),
        ([2, 0, 2, 0], [5, 6, 7, 8], [8, 3, 7]),
        ([True, False, True], [5, 6], [5, 3, 6]),
        (slice(1, None), [5, 6], [1, 5, 6]),
        (range(2), iter([5, 6]), [5, 6, 1]),
        ([2.0], 2.0, [1, 3, 2]),
        ([], [], [1, 3, 1]),
        ([], 0.5, [1, 3, 1]),
        (0, 0.5, [0.5, 3.0, 1.0]),
        (0, -NO_LIMIT, [-NO_LIMIT, 3, 1]),
        (pd.Series([2, 1], [7, 8]), pd.Series([5, 6], [7, 8]), [1, 6, 5]),
    ],
)
def test_ways_to_name_arcs_and_values(arcs, values, costs):
    solver = triangle()
    solver.set_cost(arcs, values)
    assert repr(solver.network.cost.tolist()) == repr(costs)


REFUSED = [
    ("set_cost", ([0, 3], 1), "arcs[1] is 3, but the arcs are 0 to 2"),
    ("set_cost", (-1, 1), "arcs is -1, but the arcs are 0 to 2"),
    ("set_cost", ([0.5], 1), "arcs[0] is 0.5"),
    ("set_cost", (True, 1), "a mask needs one for each of the 3 arcs"),
    ("set_cost", ([True, False], 1), "a mask needs one for each of the 3 arcs"),
    ("set_cost", ([[0, 1]], 1), "arcs must be one-dimensional"),
    ("set_cost", (None, 1), "is None"),
    ("set_cost", ([0, 1], [1, 2, 3]), "cost has 3 entries for 2 arcs"),
    ("set_cost", ([0, 2], [1, nan]), "cost[2] is nan"),
    ("set_cost", ([2, 2], [inf, 1]), "is inf"),
    ("set_cost", (2, "x"), "cost[2] is 'x'"),
    ("set_cost", (2, 2**63), "cost[2] is out of range"),
    ("set_cost", ([1, 2], [0.5, 2**53 + 1]), "cost[2] is 9007199254740993, which float64"),
    ("set_cost", (pd.Series([0, 1]), pd.Series([5, 6], [1, 0])), "indexes differ"),
    ("set_cost", ([0, 1], ConvexCosts([0, 1], [[1]])), "cost has 1 entries for 2 arcs"),
    ("set_cost", (1, PiecewiseLinear([5, 6], [1])), "arc 1 has the lower bound 5"),
    ("set_capacity", ([0, 2], [5, -1]), "arc 2 has the lower bound 0 above its capacity -1"),
    ("set_capacity", (1, -inf), "capacity[1] is -inf"),
    ("set_supply", ([0, 3], 1), "nodes[1] is 3, but the nodes are 0 to 2"),
    ("set_supply", ([0, 2], [1, inf]), "supply[2] is inf"),
    ("set_supply", ("a", 1), "not a real number"),
    ("add_nodes", (-1,), "count is -1"),
    ("add_nodes", (1.5,), "count is 1.5"),
    ("add_nodes", (2**29,), "the limit is 2**29"),
    ("add_arcs", ([0, 1], [1, 3], 1), "head[1] is 3, but the nodes are 0 to 2"),
    ("add_arcs", ([0, 1], [1, 2, 2], 1), "head has 3 entries for 2 arcs"),
    ("add_arcs", ([0, 1], 2, [1, nan]), "cost[4] is nan"),
    ("add_arcs", ([0, 1], 2, 1, [1, -1]), "arc 4 has the lower bound 0 above its capacity -1"),
    ("add_arcs", ([True], [False], 1), "tail holds truth values"),
]


@pytest.mark.parametrize(("method", "arguments", "message"), REFUSED)
def test_a_refused_edit_names_its_fault_and_changes_nothing(method, arguments, message):
    solver, twin = triangle(), triangle()
    for each in (solver, twin):
        each.set_cost(0, 2)
    with pytest.raises(bpflow.InputError, match=re.escape(message)):
        getattr(solver, method)(*arguments)
    assert repr(solver) == "<Solver: 3 nodes, 3 arcs>"
    assert repr(solver.network.__getstate__()) == repr(twin.network.__getstate__())
    assert solver.solve().cost == 9


def test_an_edit_is_refused_for_a_clash_with_other_entries():
    long = 2**53 + 1
    with pytest.raises(bpflow.InputError, match=r"cost\[1\] is 9007199254740993"):
        triangle(cost=[1, long, 1]).set_cost(0, 0.5)
    with pytest.raises(bpflow.InputError, match=r"cost\[1\] is 9007199254740993"):
        triangle(cost=0.5).set_cost(1, long)
    with pytest.raises(bpflow.InputError, match=r"capacity\[1\] is 9007199254740993"):
        triangle(capacity=[1, long, 1]).set_supply(0, 0.5)
    with pytest.raises(bpflow.InputError, match=r"supply\[1\] is 9007199254740993"):
        triangle(capacity=0.5).set_supply(1, long)
    with pytest.raises(bpflow.InputError, match="arc 1 has the lower bound 2 above"):
        triangle(lower=[0, 2, 0]).set_capacity(1, 1)
    solver = triangle(cost=[1, long, 1])
    solver.set_cost([0, 1], [0.5, 2])
    assert solver.network.cost.tolist() == [0.5, 2, 1]


@pytest.mark.parametrize("none", [None, inf, NO_LIMIT])
def test_no_limit_stays_no_limit_between_integers_and_floats(none):
    solver = triangle()
    solver.set_capacity(0, none)
    solver.set_capacity(1, 2.5)
    solver.set_capacity(2, none)
    solver.add_arcs(0, 1, 1, none)
    assert solver.network.capacity.tolist() == [inf, 2.5, inf, inf]
    solver.set_capacity(1, 2)
    assert solver.network.capacity.tolist() == [NO_LIMIT, 2, NO_LIMIT, NO_LIMIT]
    assert type(solver.solve().cost) is int


def test_a_network_without_capacities_gains_some():
    solver = triangle(capacity=None)
    solver.add_arcs(0, 1, 1)
    solver.add_arcs(0, 1, 1, 4)
    solver.add_arcs(0, 1, 1)
    solver.set_capacity(0, 1)
    assert solver.network.capacity.tolist() == [1, NO_LIMIT, NO_LIMIT, NO_LIMIT, 4, NO_LIMIT]


def test_a_network_can_be_built_from_nothing():
    solver = Solver(Network([], [], []))
    assert solver.solve().cost == 0
    assert solver.add_nodes(0).tolist() == solver.add_arcs([], [], []).tolist() == []
    nodes = solver.add_nodes(700)
    for node in nodes[1:]:
        solver.add_arcs(node - 1, node, 0.5)
    solver.set_supply(nodes[[0, -1]], [2, -2])
    assert solver.solve().cost == 699


def test_neither_the_callers_arrays_nor_a_snapshot_are_shared():
    solver, arcs, values = triangle(), np.arange(3), np.array([4, 5, 6])
    solver.set_cost(arcs, values)
    values[0] = 0
    snapshot = solver.network
    solver.add_arcs(0, 1, 7)[:] = 0
    solver.set_cost(1, 9)
    assert (snapshot.cost.tolist(), solver.network.cost.tolist()) == ([4, 5, 6], [4, 9, 6, 7])
    assert values.flags.writeable
    assert not solver.network.cost.flags.writeable
    assert solver.network is solver.network


def test_rounded_input_is_still_owned_up_to():
    solver = triangle()
    solver.set_cost(0, Decimal("0.1"))
    solver.set_cost(1, 4)
    assert solver.solve().message.endswith("rounded to float64: cost")


def test_float32_supplies_keep_their_leeway():
    supply = np.float32([0.1, 0.2, -0.3, 0.7, -0.7])
    solver = Solver(Network([0, 1, 3], [2, 2, 4], 1, supply=supply))
    solver.add_nodes(1)
    solver.set_supply([3, 4], np.float32([0.9, -0.9]))
    assert solver.solve().cost == pytest.approx(1.2)


def test_functions_and_numbers_mix():
    solver, bend = triangle(capacity=None), PiecewiseLinear([0, 1, 9], [0, 5])
    solver.set_cost([1, 0, 1], [7, bend, 3])
    assert solver.solve().cost == 1 + 2 * 3
    solver.add_arcs([0, 0], 2, ConvexCosts([0, 1, 2], [[0.5, 9], [1, 9]]))
    assert solver.solve().cost == 2.5
    solver.set_cost([0, 3, 4], 10)
    assert (solver.solve().cost, solver.network.lower.tolist()) == (9, [0] * 5)
    assert pickle.loads(pickle.dumps(solver)).solve().cost == 9


@pytest.mark.parametrize("lower", [None, 0])
def test_a_new_arc_starts_where_its_function_does(lower):
    solver = triangle(lower=lower)
    solver.add_arcs([2, 2], 0, [PiecewiseLinear([-2, 0, 1], [-1, 9]), 5])
    assert solver.network.lower.tolist() == [0, 0, 0, -2, 0]


def test_names_and_surplus_are_kept():
    solver = triangle(names=["a", "b", 3], surplus=True, node_capacity=[9, 1, 9])
    solver.add_nodes(2)
    solver.set_supply(["a", 4], [9, 1])
    solver.add_arcs([4, "a"], "b", 0)
    net = solver.network
    assert (net.names, net.surplus) == (("a", "b", 3, (3, "new"), 4), True)
    assert (net.tail.tolist(), net.supply.tolist()) == ([0, 0, 1, 4, 0], [9, 0, -3, 0, 1])
    assert net.node_capacity.tolist() == [9, 1, 9, NO_LIMIT, NO_LIMIT]
    assert solver.solve().cost == 7
    with pytest.raises(bpflow.InputError, match="nodes has 'z', but no node has that name"):
        solver.set_supply("z", 1)
    with pytest.raises(bpflow.InputError, match=r"cost\[0\] \('a' -> 'b'\) is nan"):
        solver.set_cost(0, nan)


def test_an_integer_that_names_another_node_warns_and_a_float_is_the_name():
    solver = triangle(names=[1, 2, 3])
    with pytest.warns(UserWarning, match="the node named 2 has the number 1") as caught:
        solver.set_supply([2, 1], [-7, 0])
    assert [warning.filename for warning in caught] == [__file__]
    solver.set_supply([1.0], 7)
    assert solver.network.supply.tolist() == [7, 0, -7]
    solver.add_arcs([3.0, 0], np.array([1.0, 2.0]), cost=1)
    net = solver.network
    assert (net.tail[-2:].tolist(), net.head[-2:].tolist()) == ([2, 0], [0, 1])
    with pytest.raises(bpflow.InputError, match=r"nodes has 0\.0, but no node has that name"):
        solver.set_supply(0.0, 1)
