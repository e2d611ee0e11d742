"""Algorithm 2, against the paper's own statements about it."""

from math import inf

import numpy as np
import pytest
from oracle import as_floats, random_network
from paper_cases import all_optima, feasible_network, figure_6
from scipy.optimize import linprog

import bpflow
from bpflow import BeliefPropagation, InputError, Network, PiecewiseLinear, interpolate

SCHEDULES = ["synchronous", "sequential", "random"]


def own_cost(net, arc):
    cost = net.cost[arc]
    cost = cost if isinstance(cost, PiecewiseLinear) else PiecewiseLinear([-inf, inf], [cost])
    bounds = [
        z if abs(z) == inf else int(z) for z in as_floats(np.r_[net.lower[arc], net.capacity[arc]])
    ]
    return cost + PiecewiseLinear(bounds, [0])


def shape(f):
    return f.breakpoints, f.slopes


def unroll(net, root, depth):
    """The computation tree: (arc, level) for each copy of an arc, and (node, entering, leaving)."""
    copies, constraints = [(root, 0)], []
    frontier = [(0, net.tail[root], False), (0, net.head[root], True)]
    for level in range(1, depth + 1):
        reached, frontier = frontier, []
        for parent, node, enters in reached:
            sides = {enters: [parent], not enters: []}
            for entering, near, far in ((True, net.head, net.tail), (False, net.tail, net.head)):
                for arc in set(np.flatnonzero(near == node)) - {copies[parent][0]}:
                    sides[entering].append(len(copies))
                    frontier.append((len(copies), far[arc], not entering))
                    copies.append((arc, level))
            constraints.append((node, sides[True], sides[False]))
    return copies, constraints


def tree_optima(net, root, depth):
    """HiGHS's least cost of the tree for each flow on its root.

    Each unit of an arc is a variable. The last level stands for round 0: unbounded, at no cost.
    """
    copies, constraints = unroll(net, root, depth)
    costs = [own_cost(net, arc) for arc in range(net.num_arcs)]
    units = []
    for i, (arc, level) in enumerate(copies):
        steps = np.diff([costs[arc](z) for z in range(net.lower[arc], net.capacity[arc] + 1)])
        units += [(i, 0, -inf, inf)] if level == depth else [(i, c, 0, 1) for c in steps]
    owner, cost, *bounds = np.array([*units, (-1, 0, 0, 0)]).T
    spread = np.arange(len(copies))[:, None] == owner
    base = net.lower[[arc for arc, _ in copies]]
    rows, totals, inflows, limits = [], [], [0 * cost], [0]
    for node, entering, leaving in constraints:
        rows.append(spread[leaving].sum(axis=0) - spread[entering].sum(axis=0))
        totals.append(net.supply[node] - base[leaving].sum() + base[entering].sum())
        if net.node_capacity is not None and net.node_capacity[node] < 100:
            inflows.append(spread[entering].sum(axis=0))
            limits.append(net.node_capacity[node] - base[entering].sum())
    results = (
        linprog(cost, inflows, limits, [spread[0], *rows], [z, *totals], np.transpose(bounds))
        for z in range(net.capacity[root] - net.lower[root] + 1)
    )
    return np.array([round(result.fun) if result.status == 0 else inf for result in results])


@pytest.mark.parametrize("seed", range(21))
def test_beliefs_are_optima_of_the_computation_tree(seed):
    net = feasible_network(seed, 4, 7, costs=(-4, 9), width=4, extras=seed % 3 > 0, loops=False)
    bp = BeliefPropagation(net)
    for root in range(4):
        bp.step()
        flows = range(net.lower[root], net.capacity[root] + 1)
        truth = tree_optima(net, root, bp.round)
        belief = bp.belief(root)(flows).astype(float)
        assert (truth < inf).tolist() == (belief < inf).tolist()
        assert len(set(truth[truth < inf] - belief[truth < inf])) == 1


def reference_message(net, heard, arc, node):
    """Line 3 of Algorithm 2 by Observation 4.10, from the messages of the round before."""
    own, far = own_cost(net, arc), net.tail[arc] + net.head[arc] - node
    if far == node:
        return own
    others = [e for e in range(net.num_arcs) if e != arc and net.tail[e] != net.head[e]]
    others = [e for e in others if far in (net.tail[e], net.head[e])]
    signs = [1 if net.tail[e] == far else -1 for e in others]
    rest = interpolate([heard[e, far] for e in others], signs)
    return own + rest.shift(-net.supply[far]).scale(-1 if net.tail[arc] == far else 1)


@pytest.mark.slow
def test_every_message_follows_line_3_of_algorithm_2():
    compared = 0
    for seed in range(25):
        net = random_network(seed, convex=seed % 3 == 0, free=seed % 5 == 0)
        bp = BeliefPropagation(net)
        ends = [(arc, end[arc]) for arc in range(net.num_arcs) for end in (net.tail, net.head)]
        heard = {end: bp.message(*end) for end in ends}
        for _ in range(4):
            try:
                expected = [shape(reference_message(net, heard, *end)) for end in ends]
            except InputError:  # Minus infinity.
                break
            bp.step()
            heard = {end: bp.message(*end) for end in ends}
            assert [shape(heard[end]) for end in ends] == expected, seed
            compared += len(ends)
    assert compared > 1000


def test_rounds_0_and_1():
    net = Network([0, 1, 2, 2], [1, 2, 0, 3], [2, 3, 4, 5], [6, inf, 6, 6], [1, 0, 0, -1])
    bp = BeliefPropagation(net)
    assert bp.round == 0
    assert bp.message(0, 1) == PiecewiseLinear([-inf, inf], [0])
    bp.step()
    assert bp.message(0, 1) == bp.belief(0) == PiecewiseLinear([0, 6], [2])
    assert bp.message(1, 1) == PiecewiseLinear([0, inf], [3])
    assert bp.message(3, 2) == PiecewiseLinear([1], [], 5)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_estimate_is_the_smallest_minimiser_of_each_belief(schedule):
    for seed in range(20):
        net = feasible_network(seed, 5, 12, costs=(-3, 3), width=6, extras=True)
        bp = BeliefPropagation(net, schedule, seed=seed)
        for rounds in (0, 1, 5):
            bp.step(rounds)
            assert bp.estimate().tolist() == [bp.belief(arc).argmin() for arc in range(12)]


def test_slopes_and_breakpoints_obey_corollaries_4_12_and_4_13():
    for seed in range(10):
        net = feasible_network(seed, 6, 16, costs=(-7, 7), width=1 + 3 * seed)
        bp = BeliefPropagation(net)
        for t in range(1, 12):
            bp.step()
            for arc in range(net.num_arcs):
                f = bp.message(arc, net.head[arc])
                assert all(type(z) is int for z in f.breakpoints + f.slopes)
                assert all(abs(slope) <= t * 7 for slope in f.slopes)
                assert len(f.slopes) <= net.capacity[arc]  # Theorem 4.14 rests on this.


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_estimate_is_optimal_at_and_past_the_iteration_bound(schedule):
    unique = 0
    for seed in range(150):
        net = feasible_network(seed, 2 + seed % 4, 7, costs=(-5, 9), extras=seed % 2)
        optima = all_optima(net)
        if len(optima) == 1:
            unique += 1
            bp = BeliefPropagation(net, schedule)
            bp.step(bpflow.iteration_bound(net))
            for _ in range(8):
                assert bp.estimate().tolist() == optima[0], seed
                bp.step()
    assert unique > 100


@pytest.mark.parametrize("d", [10, 100, 1000])
def test_figure_6_needs_rounds_in_proportion_to_d(d):
    bp, last_wrong = BeliefPropagation(figure_6(d)), 0
    for _ in range(bpflow.iteration_bound(figure_6(d))):
        bp.step()
        last_wrong = bp.round if bp.estimate().tolist() != [0, 0, 1] else last_wrong
    assert last_wrong == 3 * d - 2


def test_random_schedule_follows_its_seed():
    def beliefs(seed, *steps):
        bp = BeliefPropagation(feasible_network(1, 8, 30, width=9), "random", seed=seed)
        for rounds in steps:
            bp.step(rounds)
        return [bp.belief(arc) for arc in range(30)]

    assert beliefs(1, 4) == beliefs(1, 1, 3) != beliefs(2, 4)


def test_a_hub_sends_the_best_of_the_other_arcs():
    spokes = 100_000
    cost = np.random.default_rng(0).permutation(spokes)
    bp = BeliefPropagation(Network(0, np.ones(spokes, int), cost, 1, [5, -5]))
    bp.step(2)
    assert bp.message(cost.argmin(), 1).slopes == (-5,)
    assert bp.message(cost.argmax(), 0).slopes == (spokes - 1 - 4,)


def test_breakpoints_that_add_up_past_64_bits():
    net = Network(0, [1] * 40, np.arange(40), 2**60, [2**60, -(2**60)])
    bp = BeliefPropagation(net)
    bp.step(2)
    assert bp.estimate().tolist() == [2**60] + [0] * 39


def test_slopes_stop_at_their_limit_and_keep_the_last_round():
    bp = BeliefPropagation(Network([0, 1], [1, 0], 2**58, 1))
    with pytest.raises(InputError, match=r"round 8 .* 2\*\*61"):
        bp.step(20)
    assert (bp.round, bp.message(0, 0).slopes) == (7, (7 * 2**58,))


def test_a_timeout_keeps_the_last_whole_round():
    net = feasible_network(3, 2000, 20_000, costs=(0, 99), width=9)
    net = net.replace(node_capacity=200)
    stopped, whole = BeliefPropagation(net), BeliefPropagation(net)
    for limit in (0, 0.01, 0.03):
        with pytest.raises(TimeoutError):
            stopped.step(10**9, time_limit=limit)
    stopped.step(2)
    whole.step(stopped.round)
    assert (stopped.estimate() == whole.estimate()).all()


def test_an_infeasible_network_has_a_belief_that_is_infinite_everywhere():
    bp = BeliefPropagation(Network([0], [1], 1, 1, [2, -2]))
    bp.step()
    assert bp.belief(0)(1) == inf
    with pytest.raises(InputError, match=r"infeasible.*arc 0"):
        bp.estimate()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda net: BeliefPropagation(net, "eager"), "schedule"),
        (lambda net: BeliefPropagation(net.replace(cost=0.5)), "whole"),
        (lambda net: BeliefPropagation(net.replace(cost=2**60 + 1)), r"arc 0 .* 2\*\*60"),
        (lambda net: BeliefPropagation(net.replace(capacity=2**60 + 1)), r"capacity\[0\]"),
        (lambda net: BeliefPropagation(net).step(-1), "rounds"),
        (lambda net: BeliefPropagation(net).belief(3), "arcs are 0 to 2"),
        (lambda net: BeliefPropagation(net).message(0, 2), "not node 2"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call(figure_6(3))


@pytest.mark.parametrize("sources", [2, 3])
def test_supplies_that_add_up_past_the_limit_are_neither_endless_nor_infeasible(sources):
    ends = list(range(2, 2 + 2 * sources))
    tail, head = [0, *ends[:sources], *[1] * sources], [1, *[0] * sources, *ends[sources:]]
    net = Network(tail, head, 1, supply=[0, 0, *[2**60] * sources, *[-(2**60)] * sources])
    bp = BeliefPropagation(net)
    bp.step(5)
    for call in bp.estimate, lambda: bpflow.is_unique(net, "bp"):
        with pytest.raises(InputError, match=r"2\*\*60"):
            call()
