"""The choice among the methods."""

import numpy as np
import pytest
from kernel_cases import is_proven, network
from oracle import highs
from scipy.optimize import linear_sum_assignment

import bpflow
from bpflow._bench.families import generate
from bpflow._presolve.presolved import presolve


def test_same_answer_at_one_and_two_threads():
    net = network("netgen-8", 300_000)
    one, two = (bpflow.solve(net, threads=threads) for threads in (1, 2))
    assert one.stats.sweeps == two.stats.sweeps > 0
    assert np.array_equal(one.flow, two.flow)
    assert np.array_equal(one.potential, two.potential)


@pytest.mark.parametrize(
    ("family", "sweeps", "finisher"),
    [
        ("netgen-8", range(3, 65), "simplex"),
        ("tracking", range(2, 65), "simplex"),
        ("assignment-sparse", range(3, 10), "price correction"),
        ("unwrap-weighted", range(1), "shortest paths"),
        ("grid-wide", range(1, 5), "simplex"),
        ("goto", range(1, 12), "cost scaling, then simplex"),
    ],
)
def test_structure_decides_the_method_and_stats_tell_it(family, sweeps, finisher):
    instance = generate(family, 20_000, 3).as_arcs()
    sol = bpflow.solve(instance.network())
    assert is_proven(presolve(instance.network()).problem, sol.flow, sol.potential)
    assert sol.stats.sweeps in sweeps
    assert sol.stats.finisher == finisher
    without = bpflow.solve(instance.network(), sweeps=0)
    assert (without.cost, without.stats.sweeps) == (sol.cost, 0)
    assert not {"sweeps", "auction"} & set(without.stats.seconds)


@pytest.mark.parametrize("family", ["netgen-8", "assignment-sparse", "unwrap-unit", "goto"])
def test_a_fixed_count_of_sweeps_is_kept(family):
    assert bpflow.solve(network(family, 2000), sweeps=5).stats.sweeps == 5


@pytest.mark.parametrize("seed", range(40))
def test_assignments_match_scipy(seed):
    """With ties, offsets, forbidding costs, parallel arcs, and at times no perfect matching."""
    rng = np.random.default_rng(seed)
    size, top = 150, rng.choice([1, 5, 10**4, 10**11])
    row, column = np.arange(size).repeat(6), rng.integers(size, size=6 * size)
    if seed % 4:
        column[::6] = rng.permutation(size)
    cost = rng.integers(top + 1, size=len(row)) + rng.choice([0, -top, 10**9])
    cost[rng.random(len(row)) < rng.choice([0, 0.05])] = 10**13
    sol = bpflow.solve(bpflow.Network(row, size + column, cost, 1, np.repeat([1, -1], size)))
    matrix = np.full((size, size), np.inf)
    np.minimum.at(matrix, (row, column), cost)
    try:
        best = matrix[linear_sum_assignment(matrix)].sum()
    except ValueError:
        assert sol.status == "infeasible"
    else:
        assert sol.cost == best


@pytest.mark.parametrize("family", ["netgen-8", "assignment-sparse", "unwrap-weighted", "convex"])
@pytest.mark.parametrize("field", ["cost", "supply"])
def test_warm_starts_agree_with_cold_ones(family, field):
    net = generate(family, 4000, 2).network()
    first, rng = bpflow.solve(net), np.random.default_rng(0)
    if field == "supply":
        supply = net.supply.copy()
        supply[[supply.argmax(), supply.argmin()]] += -1, 1
        net = net.replace(supply=supply)
    elif family != "convex":
        net = net.replace(cost=net.cost + rng.integers(50, size=net.num_arcs))
    warm, cold = bpflow.solve(net, warm_start=first), bpflow.solve(net)
    assert (warm.status, warm.cost) == (cold.status, cold.cost)


@pytest.mark.parametrize("family", ["road", "grid-long", "unwrap-weighted"])
@pytest.mark.parametrize("field", ["cost", "capacity", "supply"])
def test_a_warm_start_keeps_to_shortest_paths_and_is_left_unchanged(family, field):
    arcs, rng = generate(family, 20_000, 2).as_arcs(), np.random.default_rng(0)
    first = bpflow.solve(arcs.network())
    before = np.r_[first.flow, first.potential]
    picked = rng.random(len(arcs.cost)) < 0.02
    if field == "cost":
        arcs = arcs._replace(cost=np.where(picked, rng.permutation(arcs.cost), arcs.cost))
    elif field == "capacity":
        arcs = arcs._replace(capacity=np.minimum(arcs.network().capacity, 10**6) + picked)
    else:
        supply = arcs.supply.copy()
        supply[[supply.argmax(), supply.argmin()]] += np.array([-1, 1]) * (supply.max() // 2)
        arcs = arcs._replace(supply=supply)
    warm = bpflow.solve(arcs.network(), warm_start=first)
    assert is_proven(presolve(arcs.network()).problem, warm.flow, warm.potential)
    assert warm.stats.finisher == first.stats.finisher == "shortest paths"
    assert np.array_equal(np.r_[first.flow, first.potential], before)


@pytest.mark.parametrize("family", ["netgen-8", "goto", "road", "tracking"])
@pytest.mark.parametrize("sweeps", [None, 0, 4])
@pytest.mark.slow
def test_numbers_next_to_the_kernels_limits_scale_the_optimum(family, sweeps):
    arcs = generate(family, 3000, 0).as_arcs()
    net = arcs.network()
    problem = presolve(net).problem
    dearer = 2**60 // problem.path_cost
    for most in 2**60, 2**61, 2**62 - 2:
        larger = most // max(problem.ceiling, int(arcs.capacity.max()))
        scaled = net.replace(
            cost=arcs.cost * dearer, capacity=arcs.capacity * larger, supply=arcs.supply * larger
        )
        assert bpflow.solve(scaled, sweeps=sweeps).cost == round(highs(net).cost) * dearer * larger


def test_a_start_that_misleads_is_dropped():
    """Offsets by column swamp the auction's costs, and every path round the ring is long."""
    size, rng = 10_000, np.random.default_rng(0)
    row = np.arange(size).repeat(2)
    column = (row + np.tile([0, 1], size)) % size
    cost = rng.integers(1, 100, 2 * size) + 10**6 * rng.integers(1000, size=size)[column]
    sol = bpflow.solve(bpflow.Network(row, size + column, cost, 1, np.repeat([1, -1], size)))
    assert sol.cost == min(cost[::2].sum(), cost[1::2].sum())
    assert ("simplex", "abandoned: too slow") in [attempt[:2] for attempt in sol.stats.attempts]


def test_attempts_and_the_log_show_abandoned_methods(caplog):
    with caplog.at_level("INFO", "bpflow"):
        sol = bpflow.solve(network("goto", 20_000, 3))
    attempts = sol.stats.attempts
    assert attempts[0].method == "BP sweeps"
    assert any("abandoned" in attempt.outcome for attempt in attempts[:-1])
    assert attempts[-1].outcome == "optimal"
    assert all(attempt.work > 0 for attempt in attempts)
    assert sum(attempt.seconds for attempt in attempts) <= sum(sol.stats.seconds.values())
    assert [row for row in caplog.messages if row in map(str, attempts)] == [*map(str, attempts)]


def test_an_attempt_that_is_stopped_says_so():
    sol = bpflow.solve(network("netgen-8", 20_000), callback=lambda progress: progress.sweeps > 1)
    assert sol.stats.attempts[-1][:2] == ("BP sweeps", "stopped: the callback asked to stop")
