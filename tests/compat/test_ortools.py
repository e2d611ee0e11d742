"""SimpleMinCostFlow side by side with that of OR-Tools."""

import inspect
from collections import Counter

import numpy as np
import pytest

import bpflow
from bpflow.compat.ortools import SimpleMinCostFlow

Theirs = pytest.importorskip("ortools.graph.python.min_cost_flow").SimpleMinCostFlow

LARGEST = 2**63 - 1
SOLVES = ["solve", "solve_max_flow_with_min_cost"]


class Pair:
    """Makes each call on both solvers, and requires the same result, type, dtype and shape."""

    def __init__(self):
        self.ours, self.theirs = SimpleMinCostFlow(), Theirs()

    def __getattr__(self, name):
        def call(*arguments, **named):
            found = getattr(self.ours, name)(*arguments, **named)
            expected = getattr(self.theirs, name)(*arguments, **named)
            assert repr(found) == repr(expected), name
            if isinstance(expected, np.ndarray):
                np.testing.assert_array_equal(found, expected, strict=True)
            return found

        return call

    def read_back(self):
        arcs = range(self.num_arcs())
        columns = (self.tail, self.head, self.capacity, self.unit_cost)
        supply = [self.supply(node) for node in range(self.num_nodes())]
        return [np.array(list(map(column, arcs)), int) for column in columns] + [np.array(supply)]

    def solve_and_check(self, method):
        """Ties may give different flows, so ours is checked against the network and their cost."""
        tail, head, capacity, cost, supply = self.read_back()
        status = getattr(self, method)()
        total, routed = self.optimal_cost(), self.maximum_flow()
        if status == SimpleMinCostFlow.OPTIMAL:
            flow = self.ours.flows(np.arange(len(tail)))
            assert flow.tolist() == [self.ours.flow(arc) for arc in range(len(tail))]
            assert np.all((flow >= 0) & (flow <= capacity))
            assert flow @ cost == total
            sent = np.bincount(tail, flow, len(supply)) - np.bincount(head, flow, len(supply))
            assert np.all((np.minimum(supply, 0) <= sent) & (sent <= np.maximum(supply, 0)))
            assert sent[sent > 0].sum() == routed
        return status


def build(solver, arcs, supplies):
    for arc in arcs:
        solver.add_arc_with_capacity_and_unit_cost(*arc)
    for node, supply in enumerate(supplies):
        solver.set_node_supply(node, supply)
    return solver


def path(solver):
    return build(solver, [(0, 1, 5, 2), (1, 2, 3, 1)], [2, 0, -2])


def edit(pair, rng, nodes):
    count = rng.integers(1, 12)
    tails, heads = rng.integers(nodes, size=(2, count))
    capacities = rng.choice([0, 1, 2, 3, 5, 8, 2**31 - 1], count)
    costs = rng.integers(-3, 10, count)
    pair.add_arcs_with_capacity_and_unit_cost(tails[1:], heads[1:], capacities[1:], costs[1:])
    pair.add_arc_with_capacity_and_unit_cost(tails[0], heads[0], capacities[0], costs[0])
    pair.set_arc_capacity(rng.integers(pair.num_arcs()), rng.integers(6))
    pair.set_arc_capacities(rng.integers(pair.num_arcs(), size=2), rng.integers(6, size=2))
    supply = rng.integers(-3, 4, nodes)
    pair.set_nodes_supplies(np.arange(nodes), supply)
    if rng.random() < 0.85:
        pair.set_node_supply(0, supply[0] - supply.sum())


@pytest.mark.slow
def test_seeded_sessions_of_edits_and_solves():
    seen = Counter()
    for seed in range(150):
        rng, pair = np.random.default_rng(seed), Pair()
        nodes = rng.integers(1, 5)
        for _ in range(5):
            nodes += rng.integers(2)
            edit(pair, rng, nodes)
            method = rng.choice(SOLVES, p=[0.7, 0.3])
            seen[method, pair.solve_and_check(method).name] += 1
    assert len(seen) == 4
    assert min(seen.values()) > 30


@pytest.mark.parametrize("method", SOLVES)
@pytest.mark.parametrize(
    ("arcs", "supplies"),
    [
        ([], []),
        ([], [0, 0]),
        ([], [1, -1]),
        ([(0, 1, 5, 2)], [7, -3]),
        ([(0, 0, 5, -2)], [0]),
        ([(0, 1, -5, 2)], [0, 0]),
        ([(0, 1, LARGEST, 2), (0, 1, LARGEST, 3)], [1, -1]),
        ([(0, 1, LARGEST, -2), (1, 0, LARGEST, 1)], [0, 0]),
        ([(0, 1, 2**60, -2), (1, 0, 2**60, 1)], [0, 0]),
        ([(0, 1, 5, 1)], [LARGEST, -LARGEST]),
        ([(0, 1, 5, 2**59)], [1, -1]),
    ],
)
def test_corner_cases(arcs, supplies, method):
    build(Pair(), arcs, supplies).solve_and_check(method)


def test_the_same_names():
    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    assert public(SimpleMinCostFlow) == public(Theirs)
    for name, theirs in Theirs.Status.__members__.items():
        ours = getattr(SimpleMinCostFlow, name)
        assert ours is SimpleMinCostFlow.Status[name]
        assert ours == int(theirs)
        assert (str(ours), f"{ours}", repr(ours)) == (str(theirs), f"{theirs}", repr(theirs))
    for name in public(Theirs) - {"Status", *Theirs.Status.__members__}:
        arguments = getattr(Theirs, name).__doc__.partition(") ->")[0].partition("(")[2]
        expected = [part.split()[-1] for part in arguments.split(": ")[:-1]]
        assert list(inspect.signature(getattr(SimpleMinCostFlow, name)).parameters) == expected


GRID = np.arange(6).reshape(2, 3)


@pytest.mark.parametrize(
    "arguments",
    [
        (0, 1, 2, 3),
        (np.array(0), np.int8(1), np.uint64(2), True),
        ([0], 1, 2, 3),
        ([], [], [], []),
        ([], 9, 1, 1),
        (range(3), (3, 4, 5), 2**31 - 1, [-1, 0, 1]),
        ([[0], [1]], [1, 2, 3], 2, GRID),
        (GRID.T, 1, 2, 3),
        (GRID.T, GRID.reshape(3, 2), 2, 3),
        (GRID.T, [0, 1], 2, 3),
        (GRID.astype(np.int32)[:, 0], GRID.astype(np.int32)[:, 1], [1, 2], [3, 4]),
        (np.ones(2), np.zeros(2, np.float32), np.ones(2, bool), np.ones(2, np.uint8)),
        (np.ones(2, np.float16), np.array([1, 2], object), np.ones(2, ">i4"), [2**55 + 1, 1.0]),
        (np.arange(1000), np.arange(1000)[::-1], 1, 1),
        (np.arange(1000), np.arange(1000, dtype=np.int32)[::-1], *np.ones((2, 1000), np.longlong)),
        (GRID[0], GRID[1], np.broadcast_to(2, 3), np.array([1])),
        (*np.zeros((4, 0), np.int32),),
    ],
)
def test_array_calls_broadcast_alike(arguments):
    pair = path(Pair())
    arcs = pair.add_arcs_with_capacity_and_unit_cost(*arguments)
    pair.read_back()
    pair.set_arc_capacities(arcs, 0)
    pair.set_nodes_supplies(arguments[0], 0)
    pair.set_nodes_supplies([0, 2, 0], [9, -2, 2])
    assert pair.solve_and_check("solve") == SimpleMinCostFlow.OPTIMAL
    pair.flows(arcs)
    pair.flows([[1, 0]])


def test_per_arc_calls_take_the_same_integers_and_grow():
    pair = Pair()
    pair.add_arc_with_capacity_and_unit_cost(True, np.array(3), np.True_, np.float32(2))
    pair.add_arc_with_capacity_and_unit_cost(tail=0, head=1, capacity=LARGEST, unit_cost=-(2**63))
    build(pair, [(k, 2 * k, k, -k) for k in range(600)], range(1500)).read_back()


def test_the_last_flow_outlives_edits_but_not_a_failed_solve():
    pair = path(Pair())
    pair.solve()
    pair.flows([0, 1])[:] = 7
    pair.set_arc_capacity(0, 1)
    pair.add_arc_with_capacity_and_unit_cost(2, 0, 1, 1)
    assert (pair.flow(0), pair.optimal_cost(), pair.maximum_flow()) == (2, 6, 2)
    with pytest.raises(RuntimeError, match="arc 2 has no flow"):
        pair.ours.flows([0, 2])
    assert pair.solve() == SimpleMinCostFlow.INFEASIBLE
    for solver in (pair.ours, path(SimpleMinCostFlow())):
        with pytest.raises(RuntimeError, match="until a solve returns OPTIMAL"):
            solver.flow(0)


def test_solving_again_goes_on_from_the_last_optimum(monkeypatch, caplog):
    monkeypatch.setattr("bpflow._strategy.thresholds.SMALL_ARCS", 0)
    solver = path(SimpleMinCostFlow())
    solver.solve()
    solver.set_arc_capacity(1, 1)
    assert solver.solve() == solver.INFEASIBLE
    solver.add_arcs_with_capacity_and_unit_cost([1, 3], [3, 2], 1, 5)
    with caplog.at_level("INFO", "bpflow"):
        assert (solver.solve(), solver.optimal_cost()) == (solver.OPTIMAL, 15)
    _, _, *attempts, _ = (message.split() for message in caplog.messages)
    assert [(words[0], words[-1]) for words in attempts] == [("simplex", "optimal")]


def test_a_total_past_64_bits_is_exact():
    solver = build(SimpleMinCostFlow(), [(0, 1, 2**40, 2**40 + 1)], [2**40, -(2**40)])
    assert (solver.solve(), solver.optimal_cost()) == (solver.OPTIMAL, 2**80 + 2**40)


def test_costs_that_or_tools_refuses_are_solved():
    solver = build(SimpleMinCostFlow(), [(0, 1, 1, LARGEST), (0, 1, 1, LARGEST - 1)], [1, -1])
    assert (solver.solve(), solver.optimal_cost()) == (solver.OPTIMAL, LARGEST - 1)


@pytest.mark.parametrize(("cost", "status"), [(1, "BAD_CAPACITY_RANGE"), (2**62, "BAD_COST_RANGE")])
def test_a_flow_past_64_bits_is_out_of_range(cost, status):
    arcs = [(0, 2), (1, 2), (2, 3), (3, 4), (3, 5)]
    amount = 2**62 + 1
    supplies = [amount, amount, 0, 0, -amount, -amount]
    solver = build(SimpleMinCostFlow(), [(*arc, LARGEST, cost) for arc in arcs], supplies)
    assert solver.solve().name == status


def test_supplies_that_wrap_round_to_zero_are_unbalanced():
    solver = build(SimpleMinCostFlow(), [], [2**62] * 4)
    assert solver.solve() == solver.UNBALANCED


def arrays(*lists):
    return [np.array(values) for values in lists]


@pytest.mark.parametrize(
    ("method", "arguments", "error", "words"),
    [
        ("add_arc_with_capacity_and_unit_cost", (-1, 9, 1, 1), bpflow.InputError, "tail is -1"),
        ("add_arc_with_capacity_and_unit_cost", (9, 2**31, 1, 1), bpflow.InputError, "head is"),
        ("add_arc_with_capacity_and_unit_cost", (0, 9, 1, 2.5), TypeError, "unit_cost"),
        ("add_arc_with_capacity_and_unit_cost", (0, 9, np.float32(0.5), 1), TypeError, "capacity"),
        ("add_arc_with_capacity_and_unit_cost", (0, 9, 2**63, 1), TypeError, "64 bits"),
        ("add_arcs_with_capacity_and_unit_cost", ([0, -1], 9, 1, 1), ValueError, r"tails\[1\]"),
        ("add_arcs_with_capacity_and_unit_cost", (9, [2**32], 1, 1), ValueError, r"heads\[0\]"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, 1, [1, 2.5]), ValueError, r"costs\[1\]"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, np.inf, 1), ValueError, "is inf"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, [np.nan], 1), ValueError, "is nan"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, [2**63], 1), ValueError, "64-bit"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, [1, 2], [1] * 3), RuntimeError, "shapes"),
        ("add_arcs_with_capacity_and_unit_cost", (0, 9, ["1"], 1), TypeError, "capacities"),
        ("add_arcs_with_capacity_and_unit_cost", arrays([-1], [9], [1], [1]), ValueError, "is -1"),
        ("add_arcs_with_capacity_and_unit_cost", arrays(*[[2**31 - 1]] * 4), ValueError, "tails"),
        ("set_nodes_supplies", arrays([0, 2**32], [5, 5]), ValueError, r"nodes\[1\]"),
        ("set_nodes_supplies", arrays([0, 1], [5, 5, 5]), RuntimeError, "shapes"),
        ("set_arc_capacities", arrays([0, 2], [0, 0]), IndexError, r"arcs\[1\] is 2"),
        ("flows", arrays([0, -1]), IndexError, r"arcs\[1\] is -1"),
        ("set_node_supply", (9, "1"), TypeError, "supply"),
        ("set_node_supply", (-1, 1), ValueError, "node is -1"),
        ("set_nodes_supplies", ([9, 0], [1, 0.5]), ValueError, r"supplies\[1\]"),
        ("set_arc_capacity", (2, 1), IndexError, "no arc 2"),
        ("set_arc_capacities", ([0, -1], 1), IndexError, r"arcs\[1\] is -1"),
        ("flows", ([[0, 2]],), IndexError, r"arcs\[0, 1\] is 2"),
        ("flow", (-1,), IndexError, "no arc -1"),
        ("tail", (2,), IndexError, "no arc 2"),
        ("supply", (3,), IndexError, "no node 3"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(method, arguments, error, words):
    pair = path(Pair())
    pair.solve()
    with pytest.raises(error, match=words):
        getattr(pair.ours, method)(*arguments)
    pair.solve_and_check("solve")


def test_the_callers_arrays_are_not_kept():
    solver, column = SimpleMinCostFlow(), np.array([0, 1])
    solver.add_arcs_with_capacity_and_unit_cost(column, column, column, column)
    column[:] = 5
    assert (solver.head(1), solver.capacity(1), solver.unit_cost(1)) == (1, 1, 1)


def test_a_largest_flow_keeps_to_a_supply_of_the_largest_integer():
    smcf, top = SimpleMinCostFlow(), 2**63 - 1
    smcf.add_arcs_with_capacity_and_unit_cost(0, [1, 2], top - 1, 0)
    smcf.set_nodes_supplies([0, 1, 2], [top, 1 - top, 1 - top])
    status = smcf.solve_max_flow_with_min_cost()
    assert (status, smcf.maximum_flow()) in [(smcf.BAD_CAPACITY_RANGE, 0), (smcf.OPTIMAL, top)]


def test_a_masked_entry_is_refused():
    with pytest.raises(ValueError, match=r"supplies\[1\].*masked"):
        SimpleMinCostFlow().set_nodes_supplies([0, 1], np.ma.array([3, -3], mask=[0, 1]))
