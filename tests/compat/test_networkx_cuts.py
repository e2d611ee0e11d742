"""The backend's maximum flows and minimum cuts side by side with networkx's own."""

import math
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest

nx = pytest.importorskip("networkx")

from test_networkx import both, random_graph  # noqa: E402

from bpflow.compat.networkx import Backend  # noqa: E402

RARER = [-1, Fraction(1, 3), Decimal("0.1"), 10**25]
NAMES = ["maximum_flow", "maximum_flow_value", "minimum_cut", "minimum_cut_value"]


def path(*capacities):
    return nx.DiGraph((v, v + 1, {"capacity": limit}) for v, limit in enumerate(capacities))


def check_flow(G, s, t, value, flow):
    assert {u: list(row) for u, row in flow.items()} == {u: list(G[u]) for u in G}
    sent = Counter({s: -value, t: value})
    for u, row in flow.items():
        for v, amount in row.items():
            assert 0 <= amount <= max(G[u][v].get("capacity", math.inf), 0)
            assert not (amount and flow[v].get(u))
            sent[u] += amount
            sent[v] -= amount
    assert not any(sent.values())


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.parametrize(
    "amount", [1, 0.25, *(pytest.param(n, marks=pytest.mark.slow) for n in RARER)]
)
def test_random_graphs(kind, amount):
    rng, errors = random.Random(0), 0
    for _ in range(25):
        G = random_graph(rng, kind, amount)
        s, t = rng.sample(list(G), 2)
        found, expected = both("minimum_cut", G, s, t)
        if found is None:
            errors += 1
            continue
        assert found == expected
        value, flow = Backend.maximum_flow(G, s, t)
        check_flow(G, s, t, value, flow)
        assert value == Backend.maximum_flow_value(G, s, t) == Backend.minimum_cut_value(G, s, t)
        assert value == expected[0]
    assert 0 < errors < 20


def test_opposed_edges_at_a_hub_carry_flow_one_way_only():
    G = nx.gnp_random_graph(60, 0.6, seed=0)
    rng = random.Random(0)
    nx.set_edge_attributes(G, {edge: rng.randint(1, 3) for edge in G.edges}, "capacity")
    check_flow(G, 0, 1, *Backend.maximum_flow(G, 0, 1))


@pytest.mark.parametrize("limit", [3, 3.0, 0.1, Fraction(2, 7), Decimal("1.5")])
def test_ties_and_types(limit):
    found, expected = both("minimum_cut", path(limit, limit), 0, 2)
    assert repr(found) == repr(expected) == repr((limit, ({0, 1}, {2})))


@pytest.mark.parametrize("name", NAMES)
def test_errors(name):
    G = path(1, 1)
    for arguments in [
        (G, 0, 0),
        (G, 9, 2),
        (G, 0, "nine"),
        (nx.MultiDiGraph(G), 0, 2),
        (nx.MultiGraph(G), 0, 0),
        (G, 0, 2, "missing"),
        (G, 0, 2, "capacity", "dinitz"),
    ]:
        assert both(name, *arguments)[0] is None
    assert both(name, G, 0, 2, cutoff=1)[0] is None
    if "cut" in name:
        assert both(name, G, 0, 2, flow_func=nx.flow.preflow_push, cutoff=1)[0] is None
    with pytest.raises(nx.NetworkXError, match=r"edge \(1, 2\) has capacity NaN"):
        getattr(Backend, name)(path(1, math.nan), 0, 2)


@pytest.mark.parametrize("name", NAMES)
def test_what_depends_on_the_method_or_needs_more_bits_is_declined(name):
    G, function = path(2, 1), getattr(Backend, name)
    assert function(G, 0, 2, flow_func=nx.flow.dinitz, cutoff=None) == function(G, 0, 2)
    for options in [
        {"flow_func": lambda *_, **__: None},
        {"flow_func": nx.flow.edmonds_karp, "cutoff": 1},
        {"flow_func": nx.flow.dinitz, "residual": nx.flow.build_residual_network(G, "capacity")},
    ]:
        with pytest.raises(NotImplementedError):
            function(G, 0, 2, **options)
    with pytest.raises(NotImplementedError, match="64 bits"):
        function(path(10**30, 10**30 + 1), 0, 2)


def test_a_function_as_capacity():
    assert (
        Backend.maximum_flow_value(path(2, 5), 0, 2, lambda u, v, data: data["capacity"] + 1) == 3
    )


@pytest.mark.parametrize("limit", [2.0, 1e19, 1e308])
def test_whole_floats_give_a_flow_of_floats(limit):
    value, flow = Backend.maximum_flow(path(limit, math.inf), 0, 2)
    assert repr([value, flow[0][1], flow[1][2]]) == repr([limit] * 3)
