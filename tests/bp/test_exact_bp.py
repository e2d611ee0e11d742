"""solve(method="bp"): exact messages alone."""

import subprocess
import sys

import numpy as np
import pytest
from paper_cases import feasible_network, figure_6

import bpflow
from bpflow import Network, solve


@pytest.mark.parametrize("costs", [(0, 0), (3, 3), (-2, 2), (2**50, 2**50 + 1), (-(2**54), 2**54)])
@pytest.mark.parametrize("width", [1, 20, 10**15])
def test_ties_and_large_numbers(costs, width):
    for seed in range(25):
        net = feasible_network(seed, 2 + seed % 9, 30, costs=costs, width=width, extras=width < 99)
        sol = solve(net, "bp", seed=seed)
        assert (sol.status, sol.cost, sol.stats.finisher) == ("optimal", solve(net).cost, None)


def test_the_cap_ends_the_run_with_limit():
    net = feasible_network(0, 200, 1000, costs=(0, 100), width=9)
    for sweeps in (0, 3):
        sol = solve(net, "bp", sweeps=sweeps)
        assert (sol.status, sol.flow, sol.stats.sweeps) == ("limit", None, sweeps)


def test_the_seed_picks_among_tied_optima():
    net = Network(0, [1] * 9, 5, 1, [1, -1])
    chosen = [solve(net, "bp", seed=seed % 10).flow.argmax() for seed in range(20)]
    assert chosen[:10] == chosen[10:]
    assert len(set(chosen)) > 1


@pytest.mark.parametrize("length", [2, 3, 10, 11])
def test_a_long_way_round_that_is_dearer_by_1(length):
    for seed in range(10):
        nodes = np.random.default_rng(seed).permutation(length + 1)
        supply = np.zeros(length + 1, int)
        supply[nodes[[0, -1]]] = 1, -1
        cost = [10**12] * length + [length * 10**12 - 1]
        net = Network([*nodes[:-1], nodes[0]], [*nodes[1:], nodes[-1]], cost, 1, supply)
        assert solve(net, "bp", seed=seed).cost == cost[-1]
    assert solve(figure_6(10**9), "bp").cost == 2 * 10**9 - 1


@pytest.mark.parametrize("bridge", [0, 10**9 - 1])
def test_a_cut_that_no_single_node_can_see(bridge):
    tail, head = [0, 1, 2, 3, 4, 5, 0], [1, 2, 0, 4, 5, 3, 3]
    supply = [0, 10**9, 0, 0, -(10**9), 0]
    net = Network(tail + head[:6], head + tail[:6], 1, [None] * 6 + [bridge] + [None] * 6, supply)
    sol = solve(net, "bp")
    assert (sol.status, sol.value) == ("infeasible", bridge)


def test_hubs_with_unbounded_arcs():
    spokes = np.arange(2, 50_002)
    cost = np.random.default_rng(0).permutation(len(spokes))
    tail, head = np.r_[0 * spokes, spokes], np.r_[spokes, 0 * spokes + 1]
    capacity = np.repeat([np.inf, 1], len(spokes))
    net = Network(tail, head, np.r_[cost, 0 * cost], capacity, np.r_[25_000, -25_000, 0 * spokes])
    assert solve(net, "bp").cost == sum(range(25_000))


def test_unbounded_arcs_keep_messages_short():
    # Given all the capacity that they have, these messages would outgrow any memory.
    net = feasible_network(0, 300, 2400, costs=(1, 10**6), width=10**6).replace(capacity=None)
    assert solve(net, "bp").cost == solve(net).cost


def test_flows_far_above_any_supply():
    loop = Network([0, 1, 2, 2], [1, 2, 0, 2], [-3, 1, 1, -1], [10**15, None, None, 10**14])
    assert solve(loop, "bp").flow.tolist() == [10**15] * 3 + [10**14]
    chain = Network(range(300), range(1, 301), 1, supply=[50] * 150 + [0] + [-50] * 150)
    assert solve(chain, "bp").flow.max() == 7500


def test_a_warm_start_saves_sweeps():
    net = feasible_network(1, 300, 900, costs=(0, 10**6), width=20)
    cold = solve(net, "bp")
    warm = solve(net, "bp", warm_start=bpflow.solve(net))
    assert warm.cost == cold.cost
    assert warm.stats.sweeps < cold.stats.sweeps


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS to bite")
def test_running_out_of_memory_is_a_memory_error():
    # Each of 30,000 wide arcs is told about 30,000 narrow ones: 14 GB of pieces.
    script = """if True:
        import resource, numpy as np, bpflow
        capacity = np.repeat([1, 30_000], 30_000)
        net = bpflow.Network(0, [1] * 60_000, np.arange(60_000), capacity, [30_000, -30_000])
        bp = bpflow.BeliefPropagation(net)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
        try:
            bp.step(2)
        except MemoryError:
            print(bp.round, bp.message(5, 0).slopes)
    """
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "1 (5,)\n", result.stderr
