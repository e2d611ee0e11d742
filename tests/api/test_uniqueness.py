"""Corollary 5.2, the residual test beside it, and the number in Theorem 4.1."""

from fractions import Fraction
from itertools import pairwise
from math import inf

import numpy as np
import pytest
from paper_cases import all_optima, feasible_network, figure_6

from bpflow import InputError, Network, is_unique, iteration_bound


@pytest.mark.slow
def test_both_tests_agree_with_enumeration():
    answers = []
    for seed in range(400):
        costs = [(0, 2), (-2, 2), (0, 0), (1, 1)][seed % 4]
        net = feasible_network(seed, 1 + seed % 5, 1 + seed % 7, costs=costs, extras=seed % 3 == 0)
        optima = all_optima(net)
        unique, flows = is_unique(net, return_flows=True)
        assert is_unique(net) is is_unique(net, "bp") is unique is (len(optima) == 1), seed
        assert len({tuple(flow) for flow in flows}) == (1 if unique else 2)
        assert all(flow.tolist() in optima for flow in flows)
        answers.append(unique)
    assert 100 < sum(answers) < 300


@pytest.mark.parametrize("method", ["residual", "bp"])
def test_arcs_without_bounds(method):
    assert not is_unique(Network([0, 1], [1, 0], [1, -1]), method)
    assert is_unique(Network([0, 1], [1, 0], [1, 0]), method)
    assert is_unique(Network([0], [1], 3, supply=[-2, 2], lower=-inf), method)
    assert not is_unique(Network([0, 0], [1, 1], 3, supply=[-2, 2], lower=-inf), method)
    assert is_unique(Network([], [], []), method)


def cheapest_cycle(steps, walk, cost):
    """The least cost of a simple cycle that begins with `walk`, by enumeration."""
    best = inf
    for arc, start, end, price in steps:
        if arc not in [a for a, *_ in walk] and (not walk or start == walk[-1][2]):
            longer = [*walk, (arc, start, end)]
            if end == longer[0][1]:
                best = min(best, cost + price)
            elif end not in [node for _, node, _ in longer]:
                best = min(best, cheapest_cycle(steps, longer, cost + price))
    return best


def test_iteration_bound_uses_the_cheapest_residual_cycle():
    with_cycles = 0
    for seed in range(120):
        net = feasible_network(seed, 5, 8, costs=(-20, 40))
        flow, *others = all_optima(net)
        if others:
            with pytest.raises(InputError, match="not unique"):
                iteration_bound(net)
            continue
        arcs = list(enumerate(zip(net.tail, net.head, net.cost, strict=True)))
        steps = [(e, v, w, c) for e, (v, w, c) in arcs if flow[e] < net.capacity[e]]
        steps += [(e, w, v, -c) for e, (v, w, c) in arcs if flow[e] > 0]
        path = np.sort(np.abs(net.cost[net.capacity > 0]))[-4:].sum()
        delta = cheapest_cycle(steps, [], 0)
        assert iteration_bound(net) == (path // (2 * delta) + 1) * 5, seed
        with_cycles += delta <= path // 2
    assert with_cycles > 40


def test_a_long_cycle_of_cost_0():
    nodes = 50_000
    tail, head = np.array(list(pairwise([*range(nodes), 0]))).T
    unique, (one, other) = is_unique(Network(tail, head, 0, 1), return_flows=True)
    assert not unique
    assert (one + other == 1).all()


def test_the_corollary_refuses_with_its_round_count():
    with pytest.raises(InputError, match=str(9 * (2 * 10**9 - 1) + 3)):
        is_unique(figure_6(10**9), "bp")


@pytest.mark.parametrize("function", [is_unique, lambda net: is_unique(net, "bp"), iteration_bound])
def test_networks_without_an_exact_optimum_are_refused(function):
    with pytest.raises(InputError, match="infeasible"):
        function(Network([0], [1], 1, 1, [2, -2]))
    with pytest.raises(InputError, match="unbounded"):
        function(Network([0, 1], [1, 0], -1))
    with pytest.raises(InputError, match="whole"):
        function(Network([0], [1], 0.5))


def test_time_limit():
    with pytest.raises(TimeoutError):
        is_unique(figure_6(500_000), "bp", time_limit=0.01)


def test_a_fraction_whose_float_is_whole_makes_no_tie():
    net = Network([0, 0], [1, 1], [1, 1 + Fraction(1, 2**60)], 1, [1, -1])
    with pytest.raises(InputError, match="whole"):
        is_unique(net)
