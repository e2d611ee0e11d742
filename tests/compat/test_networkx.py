"""The backend's functions side by side with networkx's own."""

import copy
import math
import random
import sys
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

nx = pytest.importorskip("networkx")

from bpflow.compat.networkx import Backend  # noqa: E402

LABELS = [0, 1, -7, "a", "", (1, 2), ("a", None), frozenset({3}), 2.5, b"x"]
SOLVERS = ["network_simplex", "capacity_scaling"]


def outcome(function, *arguments, **named):
    try:
        return function(*arguments, **named)
    except (nx.NetworkXException, ValueError) as error:
        return error


def both(name, *arguments, **named):
    """Our result and networkx's; or None and the kind of error, which must be the same."""
    theirs = getattr(nx.bipartite if "matching" in name else nx, name)
    expected = outcome(theirs, *arguments, **named, backend="networkx")
    found = outcome(getattr(Backend, name), *arguments, **named)
    if isinstance(expected, Exception) or isinstance(found, Exception):
        assert repr(found) == repr(expected)
        return None, str(expected).split()[-1]
    return found, expected


def random_graph(rng, kind, amount=1, price=1):
    G = kind()
    nodes = rng.sample(LABELS, rng.randint(2, 6))
    G.add_nodes_from(nodes)
    for _ in range(rng.randint(2, 20)):
        attributes = {}
        if rng.random() < 0.8:
            attributes["capacity"] = rng.choice([math.inf, *(k * amount for k in range(9))])
        if rng.random() < 0.9:
            attributes["weight"] = rng.randint(-2, 9) * price
        G.add_edge(*rng.choices(nodes, k=2), **attributes)
    return G


def add_demands(rng, G, amount=1):
    for _ in range(rng.randint(0, 3)):
        size = rng.randint(1, 4) * amount
        for node, change in zip(rng.sample(list(G), 2), (size, -size), strict=True):
            G.nodes[node]["demand"] = G.nodes[node].get("demand", 0) + change
    return G


def spoil(rng, G):
    """Put in one or two of the faults that networkx has an exception for."""
    for _ in range(rng.randint(1, 2)):
        edge = rng.choice(list(G.edges(data=True)))[-1]
        node = G.nodes[rng.choice(list(G))]
        faults = [(edge, "capacity", -1), (edge, "weight", math.inf), (node, "demand", 99)]
        attributes, name, value = rng.choice([*faults, (node, "demand", math.inf)])
        attributes[name] = value


def totals(G, flow):
    """The cost of a flow dict and each node's net inflow, once its keys and bounds are checked."""
    assert {u: set(row) for u, row in flow.items()} == {u: set(G[u]) for u in G}
    cost, inflow = 0, dict.fromkeys(G, 0)
    for u, v, *key, edge in G.edges(data=True, **({"keys": True} if G.is_multigraph() else {})):
        amount = flow[u][v][key[0]] if key else flow[u][v]
        assert type(amount) in (int, float, Fraction, Decimal)
        assert 0 <= amount <= max(0, edge.get("capacity", math.inf))
        cost += amount and amount * edge.get("weight", 0)
        inflow[u] -= amount
        inflow[v] += amount
    return cost, inflow


def demands(G):
    return dict(G.nodes(data="demand", default=0))


def two_routes(demand, first, second):
    """From "s" to "t" by two parallel edges, each given as (capacity, weight)."""
    G = nx.MultiDiGraph()
    G.add_nodes_from([("s", {"demand": -demand}), ("t", {"demand": demand})])
    for capacity, weight in (first, second):
        G.add_edge("s", "t", capacity=capacity, weight=weight)
    return G


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", SOLVERS)
def test_results_and_exceptions_are_those_of_networkx(name, kind):
    seen = Counter()
    for seed in range(400):
        rng = random.Random(seed)
        G = add_demands(rng, random_graph(rng, kind))
        if seed % 4 == 0:
            spoil(rng, G)
        if name == "capacity_scaling" and not trusts_capacity_scaling(G):
            continue
        before = copy.deepcopy(G)
        found, expected = both(name, G)
        assert nx.utils.graphs_equal(G, before)
        seen[expected if found is None else "solved"] += 1
        if found is not None:
            assert type(found[0]) is int
            assert found[0] == expected[0]
            assert totals(G, found[1]) == (expected[0], demands(G))
    assert seen["solved"] > 80
    assert len(seen) == (7 if name == "network_simplex" else 4), seen


def trusts_capacity_scaling(G):
    """Without one usable edge between two nodes, networkx's takes any demands for met."""
    return any(u != v and limit > 0 for u, v, limit in G.edges(data="capacity", default=1))


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.slow
def test_max_flow_min_cost(kind):
    seen = Counter()
    for seed in range(400):
        rng = random.Random(seed)
        G = random_graph(rng, kind)
        if seed % 3 == 0:
            add_demands(rng, G)
        if seed % 7 == 0:
            spoil(rng, G)
        found, expected = both("max_flow_min_cost", G, *rng.sample(list(G), 2))
        seen[expected if found is None else "solved"] += 1
        if found is not None:
            assert totals(nx.DiGraph(G), found) == totals(nx.DiGraph(G), expected)
    assert seen["solved"] > 80
    assert {"above.", "found", "zero", "capacity"} < set(seen)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("ends", [(0, "x"), ("x", 0), (0, 0)])
def test_max_flow_min_cost_refuses_the_same_ends(kind, ends):
    assert both("max_flow_min_cost", kind([(0, 1)]), *ends)[0] is None


def test_graph_types_that_networkx_refuses():
    assert both("max_flow_min_cost", nx.MultiDiGraph([(0, 1)]), 0, 1)[0] is None
    for name in [*SOLVERS, "min_cost_flow", "min_cost_flow_cost"]:
        assert both(name, nx.Graph([(0, 1)]))[0] is None
    assert both("network_simplex", nx.DiGraph())[0] is None
    assert both("capacity_scaling", nx.DiGraph()) == ((0, {}), (0, {}))


def test_capacity_scaling_finds_no_flow_without_edges():
    G = two_routes(1, (0, 1), (0, 1))
    with pytest.raises(nx.NetworkXUnfeasible):
        Backend.capacity_scaling(G)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_full_matching(kind):
    seen = Counter()
    for seed in range(200):
        rng = random.Random(seed)
        nodes = rng.sample(LABELS, rng.randint(2, 9))
        top = nodes[: rng.randint(1, len(nodes) - 1)]
        G = kind()
        G.add_nodes_from(rng.sample(nodes, len(nodes)))
        for _ in range(rng.randint(1, 25)):
            weight = rng.choice([rng.randint(-3, 9), rng.random(), 0, math.inf, None])
            attributes = {} if weight is None else {"w": weight}
            G.add_edge(rng.choice(top), rng.choice(nodes[len(top) :]), **attributes)
        given = top if seed % 3 or G.is_directed() else None
        found, expected = both("minimum_weight_full_matching", G, given, "w")
        seen[found is None] += 1
        if found is not None:
            weight = {(u, v): w for u, v, w in G.edges(top, data="w", default=1)}
            assert len(found) == len(expected)
            assert all(found[found[node]] == node for node in found)
            ours, theirs = ([weight[u, m[u]] for u in top if u in m] for m in (found, expected))
            assert sum(ours) == pytest.approx(sum(theirs), abs=1e-9)
    assert min(seen[True], seen[False]) > 30


@pytest.mark.parametrize(("weight", "top"), [(math.nan, [0]), (-math.inf, [0]), (1, [])])
def test_full_matching_refuses_the_same(weight, top):
    assert (
        both("minimum_weight_full_matching", nx.Graph([(0, 1, {"weight": weight})]), top)[0] is None
    )


@pytest.mark.parametrize("top", [[0, 1, 2], [0, "absent"], ["absent"]])
def test_full_matching_without_edges_or_with_absent_nodes(top):
    G = nx.empty_graph(3) if top != [0, "absent"] else nx.Graph([(0, 1)])
    found, expected = both("minimum_weight_full_matching", G, top)
    assert found == expected or (found, expected) == (None, "infeasible")


@pytest.mark.parametrize("unit", [1, Fraction(1, 3)])
def test_full_matching_tells_apart_weights_that_floats_cannot(unit):
    for cheap, dear in ((1, 2), (2, 1)):
        G = nx.Graph()
        G.add_weighted_edges_from([(0, cheap, 2**58 * unit), (0, dear, (2**58 + 1) * unit)])
        assert Backend.minimum_weight_full_matching(G, [0]) == {0: cheap, cheap: 0}


@pytest.mark.parametrize(
    ("amount", "price"),
    [
        (Fraction(1, 3), Fraction(2, 7)),
        (1, Decimal("0.01")),
        (10**30, 3**50),
        (2**53 + 1, 1),
        (Fraction(1, 10**30), 10**400),
    ],
    ids=["fractions", "decimals", "big", "past floats", "tiny and huge"],
)
def test_exact_numbers_stay_exact(amount, price):
    solved = 0
    for seed in range(40):
        graphs = []
        for units in ((1, 1), (amount, price)):
            rng = random.Random(seed)
            graphs.append(add_demands(rng, random_graph(rng, nx.MultiDiGraph, *units), units[0]))
        plain, G = graphs
        expected = outcome(nx.network_simplex, plain, backend="networkx")
        found = outcome(Backend.network_simplex, G)
        if isinstance(expected, Exception):
            assert repr(found) == repr(expected)
        else:
            assert found[0] == expected[0] * amount * price
            assert type(found[0]) is type(amount * price) or found[0] == 0
            assert totals(G, found[1]) == (found[0], demands(G))
            solved += 1
    assert solved > 10


@pytest.mark.parametrize("name", SOLVERS)
def test_floats(name):
    solved = 0
    for seed in range(60):
        graphs = []
        for units in ((Fraction(1, 8), Fraction(9, 10)), (0.125, 0.9)):
            rng = random.Random(seed)
            graphs.append(add_demands(rng, random_graph(rng, nx.DiGraph, *units), units[0]))
        expected = outcome(nx.network_simplex, graphs[0], backend="networkx")
        if not isinstance(expected, Exception):
            cost, flow = getattr(Backend, name)(graphs[1])
            assert cost == pytest.approx(float(expected[0]), rel=1e-9, abs=1e-12)
            assert totals(graphs[1], flow) == (pytest.approx(cost), demands(graphs[1]))
            solved += 1
    assert solved > 15


@pytest.mark.parametrize("number", [float, np.float32])
@pytest.mark.filterwarnings("ignore:the demands miss zero")
def test_demands_that_miss_zero_by_rounding(number):
    G = nx.DiGraph([("s", sink, {"weight": 0.9}) for sink in "abc"])
    nx.set_node_attributes(G, {"s": number(-1)} | dict.fromkeys("abc", number(1 / 3)), "demand")
    assert Backend.min_cost_flow_cost(G) == pytest.approx(0.9)


@pytest.mark.parametrize("plenty", [1e9, 1e30])
def test_float_weights_leave_flows_whole(plenty):
    cost, flow = Backend.network_simplex(two_routes(3, (2, 0.5), (plenty, 0.75)))
    assert (cost, repr(flow["s"]["t"])) == (1.75, "{0: 2, 1: 1}")


@pytest.mark.parametrize("huge", [sys.maxsize, 10**30, 10**400, 1e30, math.inf])
def test_huge_capacities_leave_large_integers_exact(huge):
    G = two_routes(2**55 + 3, (2**55 + 1, 1), (huge, 2))
    assert Backend.network_simplex(G) == (2**55 + 5, {"s": {"t": {0: 2**55 + 1, 1: 2}}, "t": {}})


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "G",
    [
        two_routes(1, (1, 10**30), (1, 10**30 + 1)),
        two_routes(10**30 + 1, (10**30, 1), (1, 2)),
        two_routes(1, (1, Fraction(1, 2**70)), (1, Fraction(1, 3**50))),
        nx.DiGraph([(0, 1, {"weight": -1, "capacity": 10**30}), (1, 0), (1, 2, {"capacity": 1})]),
    ],
)
def test_numbers_past_64_bits_are_declined(name, G):
    with pytest.raises(NotImplementedError, match="64 bits"):
        getattr(Backend, name)(G)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "G",
    [
        two_routes(1, (1, 2**63 - 2), (1, -(2**63) + 3)),
        nx.DiGraph([(0, 1, {"weight": -1, "capacity": sys.maxsize}), (1, 0)]),
    ],
)
def test_numbers_just_within_64_bits_are_exact(name, G):
    cost, flow = getattr(Backend, name)(G)
    assert totals(G, flow) == (nx.network_simplex(G, backend="networkx")[0], demands(G))
    assert cost == totals(G, flow)[0]


def test_numpy_scalars_give_python_numbers_that_do_not_overflow():
    G = two_routes(np.int32(2**30), (np.uint64(2**30), np.int64(2**40)), (np.float32(0), np.True_))
    cost, flow = Backend.network_simplex(G)
    assert repr((cost, flow["s"]["t"])) == repr((2**70, {0: 2**30, 1: 0}))


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    ("edge", "error"),
    [
        ((1, math.nan), nx.NetworkXError),
        ((math.nan, 1), nx.NetworkXError),
        ((1, "2"), TypeError),
        ((None, 1), TypeError),
    ],
)
def test_a_bad_attribute_names_its_edge(name, edge, error):
    with pytest.raises(error, match=r"edge \('s', 't', 1\)"):
        getattr(Backend, name)(two_routes(1, (1, 1), edge))


def test_views_and_other_attribute_names():
    G = nx.DiGraph()
    G.add_nodes_from([(0, {"need": 2}), (2, {"need": -2})])
    G.add_weighted_edges_from([(0, 1, 1), (1, 2, 1), (0, 2, 5), (0, 3, 0), (3, 2, 0)], "price")
    view = G.subgraph([2, 1, 0]).reverse(copy=False)
    flow = {0: {}, 1: {0: 2}, 2: {1: 2, 0: 0}}
    assert both("min_cost_flow", view, "need", weight="price") == (flow, flow)
    assert both("min_cost_flow_cost", view, demand="need", weight=None) == (0, 0)


def two_ways(amount, first, second):
    G = nx.MultiDiGraph([(0, 1, first), (0, 1, second)])
    nx.set_node_attributes(G, {0: -amount, 1: amount}, "demand")
    return G


def test_capacity_as_a_function():
    def capacity(u, v, data):
        return None if (u, v) == hidden else data.get("capacity", math.inf)

    for seed in range(60):
        rng = random.Random(seed)
        name = [*SOLVERS, "max_flow_min_cost"][seed % 3]
        G = random_graph(rng, nx.MultiDiGraph if seed % 6 == 0 else nx.DiGraph)
        add_demands(rng, G)
        hidden, H = rng.choice(list(G.edges())), copy.deepcopy(G)
        for u, v, data in H.edges(data=True):
            data["capacity"] = capacity(u, v, data) or 0
        ends = list(G)[:2] if "max" in name else []
        found = outcome(getattr(Backend, name), G, *ends, capacity=capacity)
        assert repr(found) == repr(outcome(getattr(Backend, name), H, *ends))
    G, hidden = two_ways(3, {"weight": 1, "capacity": 2}, {"weight": 5}), None
    assert Backend.min_cost_flow_cost(G, capacity=capacity) == 7


def test_no_other_function_is_taken_for_a_missing_attribute():
    G = two_ways(3, {len: 2, "weight": 1}, {"weight": 5})
    assert Backend.min_cost_flow_cost(G, capacity=len) == 7
    for role in "weight", "demand":
        with pytest.raises(NotImplementedError, match="only capacity"):
            Backend.min_cost_flow(G, **{role: lambda *_: 1})


def test_a_half_is_kept_beside_a_capacity_past_float64():
    G = two_ways(0.5, {"weight": 3, "capacity": 10**400}, {"weight": 5})
    assert Backend.network_simplex(G) == (1.5, {0: {1: {0: 0.5, 1: 0}}, 1: {}})


@pytest.mark.parametrize(
    ("dear", "cheap", "other"), [(2**53 + 1, 2**53, 0.5), (1 + Fraction(1, 2**55), 1, 2.0)]
)
def test_weights_beside_a_float_are_not_rounded_to_a_tie(dear, cheap, other):
    for weights in (dear, cheap), (cheap, dear):
        G = two_ways(1, *({"weight": weight} for weight in weights))
        G.add_edge(1, 0, weight=other)
        assert Backend.min_cost_flow(G)[0][1][weights.index(cheap)] == 1


def test_an_integer_that_must_be_rounded_is_reported():
    with pytest.warns(RuntimeWarning, match=f"{sys.maxsize} is rounded"):
        G = two_ways(1, {"weight": sys.maxsize}, {"weight": 0.1})
        assert Backend.min_cost_flow_cost(G) == 0.1


def test_a_capacity_of_2_to_the_63_is_not_exceeded():
    with pytest.raises(NotImplementedError, match="binds"):
        Backend.min_cost_flow(two_ways(1e19, {"capacity": 2.0**63}, {"weight": 1}))


def test_demands_that_were_rounded_to_float32_are_solved_and_reported():
    G = nx.DiGraph([(0, 2), (1, 2)])
    nx.set_node_attributes(G, dict(enumerate(np.float32([-1 / 3, -1 / 7, 10 / 21]))), "demand")
    with pytest.warns(RuntimeWarning, match="miss zero.*moved by"):
        assert Backend.min_cost_flow(G)[0][2] == pytest.approx(1 / 3)
