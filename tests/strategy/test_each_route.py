"""Each route of the default solver against HiGHS, through `solve`, at sizes that reach it."""

import numpy as np
import pytest
import route_cases as cases
from oracle import highs, random_network
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import bpflow
from bpflow._base.watch import Watch
from bpflow._presolve.presolved import presolve
from bpflow._strategy import methods, routes, structure, thresholds

# These lose the structure, or have costs too wide for its kernel, and go another way.
ELSEWHERE = {
    cases.matrix: {cases.unbounded, cases.convex, cases.node_capacities},
    cases.few_sinks: {cases.convex},
    cases.dense: {cases.convex, cases.float_costs},
}
STATUS = {cases.infeasible: "infeasible", cases.unbounded: "unbounded"}


def name(function):
    return function.__name__


@pytest.fixture(autouse=True)
def small_problems_get_threads(monkeypatch):
    monkeypatch.setattr(thresholds, "THREADED_ARCS", 1)
    monkeypatch.setattr(thresholds, "HEDGED_DEGREE", 0)
    monkeypatch.setattr(routes, "thread_count", lambda requested: requested or 1)


def solve(net, **options):
    """The solution, which must be the same on any number of threads."""
    one, *others = (bpflow.solve(net, threads=threads, **options) for threads in (1, 2, 5))
    for other in others:
        assert np.array_equal(one.flow, other.flow)
        assert np.array_equal(one.potential, other.potential)
        assert [a[:2] for a in one.stats.attempts] == [a[:2] for a in other.stats.attempts]
    return one


def assert_agrees(sol, truth):
    assert sol.status == truth.status
    assert truth.cost is None or sol.cost == pytest.approx(truth.cost, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("variant", cases.VARIANTS, ids=name)
@pytest.mark.parametrize("model", cases.METHOD, ids=name)
def test_routes_agree_with_highs(model, variant):
    rng = np.random.default_rng(cases.VARIANTS.index(variant))
    net = variant(rng, model(rng))
    sol = solve(net)
    assert sol.status == STATUS.get(variant, "optimal")
    assert_agrees(sol, highs(net))
    assert cases.methods(sol) & cases.METHOD[model] or variant in ELSEWHERE.get(model, ())


@pytest.mark.parametrize("model", cases.METHOD, ids=name)
def test_numbers_next_to_each_routes_limits_scale_the_optimum(model):
    arcs = model(np.random.default_rng(0))
    cost = round(highs(arcs.network()).cost)
    for limits in (
        (2**60, 2**62 - 2),
        (2**60, 2**61),
        (2**58, 2**20),
        (2**52, 2**60),
        (2**50, 2**59),
    ):
        net, factor = cases.scaled(arcs, *limits)
        assert (sol := solve(net)).cost == cost * factor
    assert cases.methods(sol) & cases.METHOD[model]


@pytest.mark.parametrize("variant", [cases.uncapped, *STATUS], ids=name)
@pytest.mark.parametrize("start", ["nothing", "sweeps", "cost scaling", "another optimum"])
def test_the_simplex_with_a_ground_from_each_start(monkeypatch, start, variant):
    rng = np.random.default_rng(0)
    arcs = cases.hub(rng)
    net, options = variant(rng, arcs), {"sweeps": 3 * (start == "sweeps")}
    problem = presolve(net).problem
    degree = structure.degrees(problem, Watch()).total()
    assert structure.ground(problem, degree) == net.num_nodes - 1
    monkeypatch.setattr(methods, "by_repricing", lambda *_: None)
    if start == "cost scaling":
        monkeypatch.setattr(methods, "by_cold_simplex", lambda *_: None)
    elif start == "another optimum":
        options["warm_start"] = bpflow.solve(net.replace(cost=np.abs(net.cost), capacity=12))
        assert options["warm_start"].status == "optimal"
    sol = solve(net, **options)
    assert_agrees(sol, highs(net))
    first = {"nothing": "big-M simplex", "sweeps": "BP sweeps", "another optimum": "simplex"}
    assert sol.stats.attempts[0].method == first.get(start, start)


@pytest.mark.parametrize("variant", [cases.uncapped, *STATUS], ids=name)
@pytest.mark.parametrize("model", [cases.cuts, cases.ties], ids=name)
def test_pseudoflow_alone(monkeypatch, model, variant):
    monkeypatch.setattr(thresholds, "BFS_PASSES", 0)
    rng = np.random.default_rng(1)
    net = variant(rng, model(rng))
    assert_agrees(sol := solve(net), highs(net))
    assert cases.methods(sol) & cases.METHOD[model]


@pytest.mark.parametrize("part", range(3))
def test_tiny_awkward_networks_on_every_route(monkeypatch, part):
    """One or two nodes, loops, closed arcs and isolated nodes, with no limit on size."""
    monkeypatch.setattr(thresholds, "SMALL_ARCS", 1)
    monkeypatch.setattr(thresholds, "HUB_OVER_MEAN", 0)
    monkeypatch.setattr(thresholds, "BFS_PASSES", part)
    monkeypatch.setattr(thresholds, "BIPARTITE_ARCS", 1)
    monkeypatch.setattr(thresholds, "SOURCES_PER_SINK", part)
    seen = set()
    for seed in range(part, 120, 3):
        net = random_network(seed, [None, 1, 2, 30, None][seed % 5], convex=seed % 7 == 0)
        assert_agrees(sol := solve(net), highs(net))
        seen |= cases.methods(sol)
    assert seen >= {"minimum cuts", "presolve", "BP sweeps"}


def stock(seed, periods):
    """Goods arrive in each period, and can be sold then or earlier, where they fetch more. With a
    seed, only so much can be brought forward past a few of the periods."""
    rng, period = np.random.default_rng(seed), np.arange(periods)
    amount, carried = rng.integers(10, size=periods), np.full(periods - 1, 10 * periods)
    if seed:
        carried[rng.integers(periods - 1, size=3)] = rng.integers(periods, size=3)
    ends = np.r_[period[1:], period], np.r_[period[:-1], np.full(periods, periods)]
    cost, capacity = np.r_[0 * carried, period], np.r_[carried, np.full(periods, 20)]
    return bpflow.Network(*ends, cost, capacity, np.r_[amount, -amount.sum()])


@pytest.mark.parametrize("seed", range(4))
def test_long_chains_agree_with_highs(seed):
    """Pseudoflow has to start again from distances, and then to find the cut."""
    net = stock(seed, 2000)
    assert_agrees(sol := solve(net), highs(net))
    assert cases.methods(sol) == {"minimum cuts"}


@pytest.mark.parametrize("seed", range(2))
def test_work_along_a_chain_is_about_linear(seed):
    (attempt,) = bpflow.solve(stock(seed, 20_000)).stats.attempts
    assert attempt.method == "minimum cuts"
    assert attempt.work < 4000 * 20_000


@pytest.mark.parametrize("seed", range(6))
def test_the_largest_flow_along_a_chain_with_narrows(seed):
    tail, head, _, capacity, supply = cases.chain(1000, seed=seed)
    node = np.arange(len(supply))
    source, sink = len(node), len(node) + 1
    ends = np.where(supply > 0, source, node), np.where(supply > 0, node, sink)
    net = bpflow.Network(
        np.r_[tail, ends[0]], np.r_[head, ends[1]], 0, np.r_[capacity, abs(supply)]
    )
    sol = bpflow.max_flow(net, source, sink)
    assert cases.methods(sol) == {"minimum cuts"}
    graph = csr_array((net.capacity.astype(np.int32), (net.tail, net.head)), (sink + 1, sink + 1))
    assert sol.value == maximum_flow(graph, source, sink).flow_value
