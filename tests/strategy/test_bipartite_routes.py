"""Matrices written as arcs, and many sources with few sinks, in the ways that people write them."""

import numpy as np
import pytest
from oracle import highs, random_network

import bpflow
from bpflow._base.watch import Stopped, Watch
from bpflow._flow import leaf_simplex, network_simplex
from bpflow._presolve.presolved import presolve
from bpflow._strategy import bipartite_routes, structure, thresholds

MATRIX_KERNELS = {"augmenting paths", "transportation simplex"}


@pytest.fixture(autouse=True)
def small_problems_qualify(monkeypatch):
    monkeypatch.setattr(thresholds, "BIPARTITE_ARCS", 1)
    monkeypatch.setattr(thresholds, "FEWEST_MERGED", 16)


def big_m(problem, start=None):
    return bipartite_routes.Answer(*network_simplex.solve(problem, Watch()), "big-M")


def solve(net, watch=None):
    problem = presolve(net).problem
    degrees, watch = structure.degrees(problem, Watch()), watch or Watch()
    return problem, bipartite_routes.by_bipartite_structure(problem, degrees, watch, big_m)


def is_proven(problem, flow, potential):
    """Feasibility and complementary slackness, in Python's own integers."""
    excess, price = problem.supply.astype(object), potential.astype(object)
    np.subtract.at(excess, problem.tail, flow.astype(object))
    np.add.at(excess, problem.head, flow.astype(object))
    reduced = problem.cost - price[problem.tail] + price[problem.head]
    least = np.where(reduced < 0, problem.capacity, 0)
    most = np.where(reduced > 0, 0, problem.capacity)
    return not excess.any() and ((least <= flow) & (flow <= most)).all()


def written(rng, blocks, supply, shuffle):
    """A network of blocks of arcs, perhaps mirrored, and perhaps in any order and numbering."""
    blocks = [[part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
    tail, head, cost, capacity = map(np.concatenate, zip(*blocks, strict=True))
    if rng.random() < 0.5:
        tail, head, supply = head, tail, -supply
    if shuffle:
        order, name = rng.permutation(len(tail)), rng.permutation(len(supply))
        tail, head, cost, capacity = (
            name[tail[order]],
            name[head[order]],
            cost[order],
            capacity[order],
        )
        supply = supply[np.argsort(name)]
    return bpflow.Network(tail, head, cost, capacity, supply)


def matrix(seed, top=None):
    """A transport problem, with limits on neither, one or both of its sides."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(8, 30, 2)
    if unit := rng.random() < 0.3:
        width = height
    mass = np.ones(height, int) if unit else rng.integers(0, 9, height) + (np.arange(height) == 0)
    want = mass.copy() if unit else rng.multinomial(mass.sum(), np.ones(width) / width)
    top = top or rng.choice([2, 1000, 10**9])
    i, j = np.nonzero(rng.random((height, width)) < rng.choice([1, 1, 0.9]))
    if rng.random() < 0.2:  # parallel arcs
        i, j = np.append(i, i[:5]), np.append(j, j[:5])
    capacity = np.minimum(mass[i], want[j]) if rng.random() < 0.5 else 10**12
    blocks = [(i, height + j, rng.integers(-top, top, len(i)), capacity)]
    supply, (source, sink) = np.r_[mass, -want, 0, 0], height + width + np.arange(2)
    slack = np.isscalar(capacity) * rng.integers(2, size=2)
    if rng.random() < 0.5:
        price = rng.integers(0, 5, height) * rng.integers(2)
        blocks.append(
            (source, np.arange(height), price, mass + slack[0] * rng.integers(3, size=height))
        )
        supply[:height], supply[source] = 0, mass.sum()
    if rng.random() < 0.5:
        price = rng.integers(0, 5, width) * rng.integers(2)
        blocks.append((height + np.arange(width), sink, price, want + slack[1]))
        supply[height:source], supply[sink] = 0, -mass.sum()
    return written(rng, blocks, supply, shuffle=rng.random() < 0.5)


def few_sinks(seed, sources=300):
    """Customers with a few of 8 depots each, which may be too small, and may have roads between."""
    rng = np.random.default_rng(seed)
    customer, depot, (source, sink) = (
        np.arange(sources),
        sources + np.arange(8),
        sources + 8 + np.arange(2),
    )
    size = rng.integers(0, 6, sources) if rng.random() < 0.6 else np.ones(sources, int)
    size *= rng.choice([1, 1, 10**9])
    top = rng.choice([3, 1000, 10**9])
    choices = rng.choice(depot, (sources, rng.integers(2, 5)))
    capacity = [size[:, None], 2**40, (size[:, None] + 1) // 2][rng.integers(3)]
    limit = rng.multinomial(1000, np.ones(8) / 8) * size.sum() * rng.choice([9, 11, 20]) // 10_000
    blocks = [
        (customer[:, None], choices, rng.integers(-top, top, choices.shape), capacity),
        (depot, sink, rng.integers(0, 3, 8), limit),
        (*rng.choice(depot, (2, 6)), rng.integers(0, top, 6), rng.integers(0, 20, 6)),
    ]
    if rng.random() < 0.3:
        blocks.append((customer, sink, 2 * top, size))
    supply = np.r_[size, np.zeros(9, int), -size.sum()]
    if rng.random() < 0.4:
        blocks.append((source, customer, 0, size))
        supply[:sources], supply[source] = 0, size.sum() // rng.integers(1, 3)
        supply[sink] = -supply[source]
    return written(rng, blocks, supply, shuffle=rng.random() < 0.5)


def test_matrices_reach_the_matrix_kernels():
    finishers = []
    for seed in range(100):
        problem, answer = solve(matrix(seed))
        if big_m(problem).feasible:
            assert not answer or (answer.feasible and is_proven(problem, *answer[1:3])), seed
            finishers.append(answer and answer.finisher)
        else:
            assert answer is None or not answer.feasible, seed
    assert set(finishers) == {*MATRIX_KERNELS, None}
    assert finishers.count(None) < 20  # those with slack on both sides


def test_costs_near_the_end_of_doubles_are_exact_or_declined():
    answers = [solve(matrix(seed, top=2 ** (42 + seed % 8))) for seed in range(60)]
    answers = [(problem, answer) for problem, answer in answers if answer and answer.feasible]
    assert 0 < len(answers) < 60
    assert all(is_proven(problem, *answer[1:3]) for problem, answer in answers)


@pytest.mark.parametrize("flaw", ["capacity", "no plan", "wrong side"])
def test_what_only_looks_like_a_matrix_is_declined(flaw):
    tail, head = np.divmod(np.arange(100), 10)
    capacity, supply = np.full(100, 2), np.repeat([2, -2], 10)
    if flaw == "capacity":
        capacity[0] = 1
    elif flaw == "no plan":
        capacity[:10] = 0
    else:
        supply[[0, 10]] = -2, 2
    assert solve(bpflow.Network(tail, 10 + head, tail != head, capacity, supply))[1] is None


def test_few_sinks_are_solved_from_coarse_prices():
    seen = set()
    for seed in range(80):
        watch = Watch()
        problem, answer = solve(few_sinks(seed), watch)
        assert [attempt.method for attempt in watch.attempts[-2:]] == [
            "coarse prices",
            "leaf simplex",
        ]
        assert answer.finisher == "simplex", seed
        if answer.feasible:
            assert is_proven(problem, answer.flow, answer.potential), seed
        else:
            assert not big_m(problem).feasible, seed
        seen.add(answer.feasible)
    assert seen == {True, False}


def test_a_run_over_its_budget_is_handed_on(monkeypatch):
    monkeypatch.setattr(thresholds, "PATIENCE_LEAVES", 0)
    assert solve(few_sinks(0))[1].finisher == "big-M"


@pytest.mark.slow
def test_leaf_simplex_agrees_with_highs_on_any_network():
    outcomes = []
    for seed in range(80):
        net = random_network(seed, nodes=[None, 12, 60][seed % 3])
        presolved = presolve(net)
        if presolved.balanced and not presolved.may_be_unbounded:
            problem = presolved.problem
            flow, potential = (
                np.zeros(len(like), np.int64) for like in (problem.cost, problem.supply)
            )
            outcomes.append(leaf_simplex.finish(problem, flow, potential, 1, 10**7, Watch()))
            assert outcomes[-1] == (highs(net).status == "optimal"), seed
            assert not outcomes[-1] or is_proven(problem, flow, potential), seed
    assert set(outcomes) == {True, False}


def test_other_networks_are_declined_without_an_attempt():
    node = np.arange(1, 1000)
    tree = bpflow.Network(node // 2, node, 1, 1000, np.r_[1, np.zeros(998, int), -1])
    for net in tree, random_network(0, nodes=200):
        watch = Watch()
        assert solve(net, watch)[1] is None
        assert not watch.attempts


def test_the_time_limit_stops_the_leaf_simplex():
    problem = presolve(few_sinks(1, sources=50_000)).problem
    flow, potential = (np.zeros(len(like), np.int64) for like in (problem.cost, problem.supply))
    with pytest.raises(Stopped):
        leaf_simplex.finish(problem, flow, potential, 1, 2**62, Watch(time_limit=0.01))


def dense(seed, least_cost):
    """80 nodes with 100 arcs each, some of them closed, as are all that leave node 0."""
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(80, size=(2, 8000))
    cost = rng.integers(least_cost, rng.choice([3, 10**12]), 8000) - (rng.random(8000) < 0.01)
    supply = np.r_[rng.integers(20, size=10), np.zeros(70, int)]
    supply[0] = 10 * (seed % 4 == 0)
    capacity = rng.integers(5, size=8000) * (tail > 0)
    return bpflow.Network(tail, head, cost, capacity, supply - supply[::-1])


def test_sifting_solves_dense_networks_on_a_part_of_their_arcs():
    seen = set()
    for seed in range(24):
        watch = Watch()
        problem, answer = solve(dense(seed, 0), watch)
        if answer:
            assert watch.attempts[-1][:2] == ("sifting", "listed 0 more arcs")
            assert answer.feasible == big_m(problem).feasible, seed
            assert not answer.feasible or is_proven(problem, answer.flow, answer.potential), seed
            seen.add(answer.feasible)
    assert seen == {True, False}


def test_sifting_gives_up_where_most_arcs_carry_flow():
    watch = Watch()
    assert solve(dense(1, -(10**13)), watch)[1] is None
    assert "rejected" in watch.attempts[-1].outcome


@pytest.mark.parametrize("model", [matrix, few_sinks, lambda seed: dense(seed, 0)])
def test_each_route_obeys_the_time_limit(model):
    with pytest.raises(Stopped):
        solve(model(2), Watch(time_limit=0))
