"""A Solver through long runs of edits, against fresh solves of a network built apart from it."""

import copy
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path

import numpy as np
import pytest
from kernel_cases import network
from oracle import _random_function, highs, random_network

import bpflow
from bpflow import Solver
from bpflow._base.watch import Watch
from bpflow._strategy import run, thresholds

KINDS = {
    "integers": {},
    "float costs": {"cost": 0.1},
    "float amounts": {"cost": 0.3, "amount": 0.25},
    "wide costs": {"cost": 2**52},
    "wide amounts": {"amount": 2**53},
    "free arcs": {"free": True},
    "convex": {"convex": True},
    "node capacities": {"node_capacity": True},
    "surplus": {"surplus": True},
    "all at once": {"convex": True, "node_capacity": True, "surplus": True, "free": True},
}


def methods(sol):
    return [attempt.method for attempt in sol.stats.attempts]


def assert_same_answer(sol, net):
    bpflow.verify(net, sol)
    fresh = bpflow.solve(net)
    assert sol.status == fresh.status
    for found, due in ((sol.cost, fresh.cost), (sol.value, fresh.value)):
        assert found == (pytest.approx(due, abs=1e-7) if isinstance(due, float) else due)


class Mirror:
    """A solver, and the same network in Python lists."""

    def __init__(self, seed, cost=1, amount=1, surplus=False, **features):
        net = random_network(seed, [6, 15, 40][seed % 3], **features)
        self.rng, self.unit, self.amount = np.random.default_rng(seed), cost, amount
        self.is_convex, self.surplus = features.get("convex"), surplus

        def amounts(values):
            return [x * amount if abs(x) < 2**62 else x * inf for x in values.tolist()]

        self.columns = {
            "tail": net.tail.tolist(),
            "head": net.head.tolist(),
            "cost": list(net.cost) if self.is_convex else [c * cost for c in net.cost.tolist()],
            "capacity": amounts(net.capacity),
            "supply": amounts(net.supply),
            "lower": amounts(net.lower),
        }
        if net.node_capacity is not None:
            self.columns["node_capacity"] = amounts(net.node_capacity)
        self.solver, self.undo = Solver(self.network()), []

    def network(self):
        return bpflow.Network(**self.columns, surplus=self.surplus)

    def draw(self, low, high):
        return int(self.rng.integers(low, high))

    def set(self, name, places, values, remember=True):
        old = [self.columns[name][place] for place in places]
        if remember:
            self.undo.append((name, places[::-1], old[::-1]))
        getattr(self.solver, f"set_{name}")(places, values)
        for place, value in zip(places, values, strict=True):
            self.columns[name][place] = value

    def cost(self, lower=0):
        if self.is_convex and self.draw(0, 2):
            return _random_function(self.rng, lower if abs(lower) < inf else 0, 9, 9)
        return self.draw(-3, 20) * self.unit

    def edit(self):
        columns, kind, count = self.columns, self.draw(0, 8), self.draw(1, 4)
        arcs = [self.draw(0, len(columns["tail"])) for _ in range(count)]
        nodes = [self.draw(0, len(columns["supply"])) for _ in range(2)]
        floors = [max(columns["lower"][arc], min(columns["capacity"][arc], 0)) for arc in arcs]
        if kind < 2:
            self.set("cost", arcs, [self.cost(floor) for floor in floors])
        elif kind < 4 and not self.is_convex:
            room = [inf if self.draw(0, 4) == 0 else self.draw(0, 9) * self.amount for _ in arcs]
            self.set("capacity", arcs, [a + b for a, b in zip(floors, room, strict=True)])
        elif kind < 4:
            self.set("capacity", arcs, [max(floor, 0) + self.draw(10, 30) for floor in floors])
        elif kind < 6 and nodes[0] != nodes[1]:
            moved, (one, two) = self.draw(1, 4) * self.amount, (columns["supply"][v] for v in nodes)
            self.set("supply", nodes, [one + moved, two - moved])
        elif kind == 6:
            assert self.solver.add_nodes(1).tolist() == [len(columns["supply"])]
            columns["supply"].append(0)
            columns.get("node_capacity", []).append(inf)
        else:
            cost, capacity = self.draw(-3, 20) * self.unit, self.draw(0, 9) * self.amount or inf
            new = self.solver.add_arcs(nodes, nodes[::-1], cost, capacity)
            assert new.tolist() == [len(columns["tail"]), len(columns["tail"]) + 1]
            added = nodes, nodes[::-1], [cost] * 2, [capacity] * 2, [0, 0]
            names = "tail", "head", "cost", "capacity", "lower"
            for name, values in zip(names, added, strict=True):
                columns[name] += values
            self.undo.append(("capacity", new.tolist(), [0, 0]))

    def recover(self):
        while self.undo:
            self.set(*self.undo.pop(), remember=False)


@pytest.fixture
def nothing_is_small(monkeypatch):
    monkeypatch.setattr(thresholds, "SMALL_ARCS", 0)


@pytest.fixture(params=["out-of-kilter", "simplex"])
def first_method(request, monkeypatch):
    monkeypatch.setattr(thresholds, "WIDE_TREES", 0 if request.param == "simplex" else 2)
    return request.param


def wander(mirror, steps):
    """Edit and solve, and yield each answer. After two with no optimum the edits are undone."""
    lost = 0
    for _ in range(steps):
        net, sol = mirror.network(), mirror.solver.solve()
        assert_same_answer(sol, net)
        yield net, sol
        lost = 0 if sol.status == "optimal" else lost + 1
        if not lost:
            mirror.undo.clear()
        if lost > 1 and mirror.undo:
            mirror.recover()
        else:
            for _ in range(mirror.draw(1, 3)):
                mirror.edit()


@pytest.mark.parametrize("seed", [1, 3, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_of_edits_matches_fresh_solves(nothing_is_small, first_method, kind, seed):
    mirror = Mirror(seed, **KINDS[kind])
    past = [(net, sol, mirror.solver.network) for net, sol in wander(mirror, 6 if seed < 3 else 25)]
    for net, sol, snapshot in past:
        bpflow.verify(snapshot, sol)
        for name in ("tail", "head", "capacity", "supply", "lower", "node_capacity", "surplus"):
            assert np.array_equal(getattr(snapshot, name), getattr(net, name))
        assert list(snapshot.cost) == list(net.cost) or mirror.is_convex


@pytest.mark.slow
def test_long_runs_agree_with_highs(nothing_is_small, first_method):
    recovered = set()
    for seed in range(7):
        last = None
        for net, sol in wander(Mirror(seed), 40):
            if sol.status != last:
                truth = highs(net)
                assert (sol.status, sol.cost) == (truth.status, pytest.approx(truth.cost))
            if (
                methods(sol)[:1] == [first_method]
                and "abandoned" not in sol.stats.attempts[0].outcome
            ):
                recovered.add((last, sol.status))
            last = sol.status
    assert {("optimal", "optimal"), ("infeasible", "optimal")} <= recovered


def test_it_goes_on_from_the_optimum_before_an_unbounded_state(first_method):
    solver = Solver(net := network("netgen-8", 2000))
    cost = solver.solve().cost
    ends = [net.tail[0], net.head[0]]
    cycle = solver.add_arcs(ends, ends[::-1], [10**6, -(10**6) - 1])
    solver.set_cost(np.arange(9, 30), 1)
    assert_same_answer(sol := solver.solve(), solver.network)
    assert sol.status == "unbounded"
    solver.set_cost([*cycle, *range(9, 30)], [10**6, 10**6, *net.cost[9:30]])
    sol = solver.solve()
    assert (sol.cost, sol.stats.sweeps, methods(sol)[0]) == (cost, 0, first_method)


def redraw(solver, rng, count):
    net = solver.network
    arcs, others = rng.integers(net.num_arcs, size=(2, count))
    solver.set_cost(arcs, net.cost[others])


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["netgen-8", "tracking", "kmeans", "cut-3d", "schools", "transport", "goto", "road"]
)
def test_families_with_hubs_and_wide_trees(family):
    rng, solver = np.random.default_rng(0), Solver(network(family, 6000))
    for step in range(12):
        assert_same_answer(solver.solve(), net := solver.network)
        redraw(solver, rng, [1, 10, 60, 600][step % 4])
        arcs = rng.integers(net.num_arcs, size=20)
        solver.set_capacity(arcs, net.capacity[arcs].clip(max=2**30) + rng.integers(3, size=20))
        if step % 3 == 0:
            hub = np.bincount(net.head).argmax()
            (new,) = solver.add_nodes(1)
            solver.add_arcs([*net.tail[arcs], new], [new] * 20 + [hub], [1] * 20 + [0], 3)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_the_work_follows_the_size_of_the_change(unit):
    net = network("tracking", 20_000)
    solver = Solver(net.replace(cost=net.cost * unit))
    first = solver.solve()
    used = np.flatnonzero(first.flow)[:3]
    solver.set_cost(used, net.cost.max() * unit)
    (new,) = solver.add_nodes(1)
    solver.add_arcs([net.tail[used[0]], new], [new, net.head[used[0]]], 0, 1)
    sol = solver.solve()
    assert_same_answer(sol, solver.network)
    assert sol.stats.finisher == methods(sol)[0] == "out-of-kilter"
    assert sol.stats.attempts[0].work < net.num_arcs
    assert sol.cost != first.cost


def test_after_a_large_change_it_solves_afresh_and_then_goes_on_from_there():
    rng, solver = np.random.default_rng(0), Solver(network("transport", 10_000))
    solver.solve()
    redraw(solver, rng, 10_000)
    noticed, *rest = solver.solve().stats.attempts
    assert (noticed.outcome, noticed.work) == ("abandoned: too much has changed", 0)
    assert [a[:3] for a in rest] == [a[:3] for a in bpflow.solve(solver.network).stats.attempts]
    redraw(solver, rng, 3)
    assert_same_answer(sol := solver.solve(), solver.network)
    assert methods(sol) == ["simplex"]


@pytest.mark.parametrize("whole", [True, False])
def test_a_float_cost_that_changes_the_grid_keeps_the_start(whole):
    net = network("netgen-8", 4000)
    solver = Solver(net if whole else net.replace(cost=net.cost / 7))
    assert solver.solve().stats.sweeps > 0
    for cost in (1e6 + 0.1, 0.1):
        solver.set_cost(0, cost)
        assert_same_answer(sol := solver.solve(), solver.network)
        assert sol.stats.sweeps == 0


@pytest.mark.parametrize("unit", [1, 0.1])
def test_infeasible_states_are_proven_from_the_last_optimum_and_leave_no_mark(first_method, unit):
    net = network("grid-square", 3000)
    solver = Solver(net.replace(cost=net.cost * unit))
    first, way_out = solver.solve(), np.flatnonzero(net.tail == net.supply.argmax())
    for arc in way_out[first.flow[way_out] > 0][:6]:
        capacity = first.flow[way_out] - (way_out == arc)
        solver.set_capacity(way_out, capacity)
        assert solver.solve().stats.attempts[0][:2] == (first_method, "infeasible")
    solver.set_capacity(way_out, first.flow[way_out])
    assert_same_answer(sol := solver.solve(), solver.network)
    assert methods(sol)[0] == sol.stats.finisher == first_method


def test_unbounded_states_leave_no_mark(first_method):
    solver = Solver(net := network("netgen-8", 2000))
    cycle = solver.add_arcs([0, 1], [1, 0], 5)
    solver.solve()
    for gain in range(10, 16):
        solver.set_cost(cycle[0], -gain)
        assert solver.solve().status == "unbounded"
    solver.set_cost(cycle[0], 6 * net.cost.max())
    assert_same_answer(sol := solver.solve(), solver.network)
    assert methods(sol) == [first_method]


def test_other_costs_leave_a_network_infeasible_and_other_amounts_may_not():
    net = network("netgen-8", 2000)
    solver = Solver(net.replace(supply=1000 * net.supply))
    assert solver.solve().status == "infeasible"
    solver.set_cost(0, 1)
    assert_same_answer(sol := solver.solve(), solver.network)
    assert sol.stats.attempts[0][:3] == ("last answer", "infeasible", 0)
    solver.set_supply(slice(None), net.supply)
    assert_same_answer(sol := solver.solve(), solver.network)
    assert sol.status == "optimal"


def test_changing_a_solution_changes_no_later_one(first_method):
    rng, solver = np.random.default_rng(0), Solver(network("road", 3000))
    for count in (900, 3, 900, 3, 3):
        sol = solver.solve()
        assert_same_answer(sol, solver.network)
        sol.flow[:], sol.potential[:] = 2**62, rng.integers(-(2**63), 2**63 - 1, len(sol.potential))
        redraw(solver, rng, count)


def test_what_is_no_number_in_a_float_solution_spoils_no_later_one():
    solver = Solver(bpflow.Network([0], [1], 0.5, supply=[1.5, -1.5], node_capacity=9))
    solver.solve().flow[:] = np.nan
    assert solver.solve().cost == 0.75


def press_ctrl_c(_):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["time limit", "Ctrl-C"])
def test_it_is_usable_after_being_stopped_inside_a_kernel(monkeypatch, first_method, how):
    rng, solver = np.random.default_rng(0), Solver(network("grid-square", 30_000))
    solver.solve()
    redraw(solver, rng, 300)

    class Rearmed(Watch):
        def begin(self, name):
            if name == first_method:
                Watch.__init__(self, *((0, None) if how == "time limit" else (None, press_ctrl_c)))
                time.sleep(0.11)  # A watch calls back no sooner.
            super().begin(name)

    with monkeypatch.context() as patch:
        patch.setattr(run, "Watch", Rearmed)
        patch.setattr(thresholds, "FEWEST_STEPS", 60_000)
        if how == "time limit":
            last = solver.solve().stats.attempts[-1]
            assert last[:2] == (first_method, "stopped: the time limit was reached")
        else:
            with pytest.raises(KeyboardInterrupt):
                solver.solve()
    redraw(solver, rng, 5)
    assert_same_answer(sol := solver.solve(), solver.network)
    assert methods(sol)[0] == first_method


def test_each_solve_has_the_options():
    stops = [True]
    solver = Solver(network("road", 2000), callback=lambda _: stops and stops.pop())
    assert [solver.solve().status for _ in range(2)] == ["limit", "optimal"]
    assert Solver(solver.network, time_limit=0).solve().status == "limit"
    for option in ({"method": "x"}, {"threads": 0}, {"time_limit": -1}, {"warm_start": 3}):
        with pytest.raises(bpflow.InputError, match=next(iter(option))):
            Solver(solver.network, **option)
    with pytest.raises(bpflow.InputError, match="warm_start does not fit"):
        Solver(network("road", 1000), warm_start=solver.solve())


def test_the_method_bp_is_left_to_bp(nothing_is_small):
    solver = Solver(bpflow.Network([0, 0, 1], [1, 2, 2], [1, 3, 1], 2, [3, 0, -3]), "bp")
    solver.solve()
    solver.add_arcs(0, 2, 0, 1)
    assert (sol := solver.solve()).cost == 4
    assert sol.stats.sweeps > 0
    assert "out-of-kilter" not in methods(sol)


def test_a_callback_may_edit_but_not_solve():
    net = bpflow.Network([0], [1], cost=4, supply=[1, -1])
    solver = Solver(net, callback=lambda _: solver.set_cost(0, 5))
    assert [solver.solve().cost for _ in range(2)] == [4, 5]
    solver = Solver(net, callback=lambda _: solver.solve())
    with pytest.raises(RuntimeError, match="within one of its own solves"):
        solver.solve()


def test_threads_take_turns_and_lose_no_edit():
    net = network("road", 3000)
    solver = Solver(net)

    def work(own):
        for arc in range(own, 60, 3):
            solver.set_cost(arc, 7)
            solver.add_arcs(own, solver.add_nodes(1), 1)
            assert solver.solve().status == "optimal"

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    last = solver.network
    assert last.cost[:60].tolist() == [7] * 60
    assert sorted(last.head[net.num_arcs :]) == list(range(net.num_nodes, net.num_nodes + 60))
    assert_same_answer(solver.solve(), last)


@pytest.mark.parametrize("clone", [copy.copy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_has_the_edits_the_options_and_the_last_optimum(clone):
    solver = Solver(network("netgen-8", 3000), time_limit=60)
    assert clone(solver).solve().cost == (first := solver.solve()).cost
    solver.set_cost(0, 1)
    solver.add_arcs(0, solver.add_nodes(1), 5)
    twin = clone(solver)
    solver.set_cost(slice(None), 1)
    assert twin.network.cost[[0, -1]].tolist() == [1, 5]
    assert twin.__getstate__()["options"]["time_limit"] == 60
    assert_same_answer(sol := twin.solve(), twin.network)
    assert sol.stats.sweeps == 0 < first.stats.sweeps


def test_the_first_pickle_format_opens_and_names_nothing_private():
    stored = (Path(__file__).parent / "solver_format_1.pickle").read_bytes()
    solver = pickle.loads(stored)
    assert solver.network.names == ("a", "b", "c")
    assert solver.solve().flow.tolist() == [1, 1, 2, 0]
    assert b"bpflow._" not in stored + pickle.dumps(solver)
