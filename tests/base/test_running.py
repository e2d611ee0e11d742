"""Stopping a run, and running beside other things: threads, forks, little memory."""

import gc
import os
import signal
import subprocess
import sys
import textwrap
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import psutil
import pytest
from oracle import random_network

import bpflow
from bpflow import InputError, Network


def random_sparse(nodes, seed=0):
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(0, nodes, (2, 8 * nodes))
    flow = rng.integers(0, 3, 8 * nodes)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    return Network(tail, head, rng.integers(1, 1000, 8 * nodes), flow + 2, supply)


NET = random_sparse(30)
ROUTES = {
    "integers": NET,
    "floats": NET.replace(cost=NET.cost / 7, supply=NET.supply / 3),
    "wide": NET.replace(cost=NET.cost << 52),
    "infeasible": NET.replace(supply=NET.supply * 9),
    "unbounded": NET.replace(cost=NET.cost - 500, capacity=None),
}


def run_script(source):
    root = os.path.dirname(os.path.dirname(bpflow.__file__))
    path = os.pathsep.join(
        [root, os.path.dirname(__file__), os.path.dirname(os.path.dirname(__file__))]
    )
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", textwrap.dedent(source)]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.parametrize("solver", [bpflow.solve, bpflow.max_flow_min_cost])
@pytest.mark.parametrize("net", ROUTES.values(), ids=ROUTES)
def test_a_callback_stops_every_stage(net, solver):
    stages = set()
    for turn in count():
        calls = []

        def stop(progress, calls=calls, turn=turn):
            calls.append(progress.stage)
            return len(calls) > turn

        sol = solver(net, sweeps=2, callback=stop)
        if len(calls) <= turn:
            break
        assert (sol.status, sol.cost, sol.flow) == ("limit", None, None)
        assert (len(calls), "callback" in sol.message) == (turn + 1, True)
        stages.add(calls[-1])
    assert sol.status != "limit"
    assert stages >= {"finish", "check"}


@pytest.mark.parametrize("method", ["auto", "bp"])
@pytest.mark.parametrize("net", ROUTES.values(), ids=ROUTES)
def test_a_time_limit_of_zero(net, method):
    sol = bpflow.solve(net, method=method, time_limit=0)
    assert (sol.status, sol.message) == ("limit", "the time limit was reached")


@pytest.mark.parametrize("method", ["auto", "bp"])
def test_ctrl_c_reaches_the_caller(method):
    def press(progress):
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bpflow.solve(NET, method=method, callback=press)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert bpflow.solve(NET, method=method, time_limit=float("inf")).status == "optimal"


@pytest.mark.parametrize(
    "options",
    [
        {"method": "simplex"},
        {"sweeps": -1},
        {"sweeps": 1.5},
        {"threads": 0},
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"time_limit": "1"},
        {"seed": -1},
        {"callback": 3},
        {"warm_start": [1, 2]},
        {"warm_start": bpflow.solve(Network([0], [1], 1))},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        bpflow.solve(NET, **options)


def test_concurrent_solves_share_networks():
    nets = [random_sparse(1000, seed) for seed in range(3)] + list(ROUTES.values())
    expected = [bpflow.solve(net).flow.tolist() for net in nets]
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda net: bpflow.solve(net, threads=2).flow.tolist(), nets * 3)
        assert list(answers) == expected * 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_forked_child_solves_after_a_threaded_solve():
    costs = run_script("""
        import os, signal, bpflow
        from test_running import random_sparse
        net = random_sparse(20_000)
        print(bpflow.solve(net, threads=2, sweeps=16).cost, flush=True)
        if os.fork() == 0:
            signal.alarm(60)
            print(bpflow.solve(net, threads=2, sweeps=16).cost, flush=True)
            os._exit(0)
        os.wait()
    """)
    assert costs == [costs[0]] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan reserves terabytes")
def test_running_out_of_memory_is_a_memory_error():
    outcomes = run_script("""
        import resource, psutil, numpy as np, bpflow
        nodes = 300_000
        star = bpflow.Network(0, np.arange(1, nodes), 3, 1, np.r_[nodes - 1, [-1] * (nodes - 1)])
        bpflow.solve(bpflow.Network([0], [1], 1))
        used = psutil.Process().memory_info().vms
        for spare in [1, 2, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48, 56, 64, 80, 1000]:
            resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, -1))
            try:
                print(bpflow.solve(star, sweeps=2).status)
            except MemoryError:
                print("MemoryError")
    """)
    assert (outcomes[0], outcomes[-1]) == ("MemoryError", "optimal")


@pytest.mark.slow
def test_no_leak_over_ten_thousand_solves():
    plain = random_sparse(12)
    arrays = [
        np.array(a) for a in (plain.tail, plain.head, plain.cost, plain.capacity, plain.supply)
    ]
    others = [random_network(seed, convex=seed % 2, node_capacity=seed % 3) for seed in range(20)]
    others += ROUTES.values()

    def solve_many(solves):
        for turn in range(solves):
            net = Network(*arrays) if turn % 40 else others[turn // 40 % len(others)]
            bpflow.solve(net, sweeps=turn % 3, time_limit=0 if turn % 97 == 0 else None)
        gc.collect()
        return sys.getallocatedblocks(), psutil.Process().memory_info().rss

    references = [sys.getrefcount(array) for array in arrays]
    (blocks, resident), after = solve_many(2000), solve_many(10_000)
    assert after[0] - blocks < 1000
    assert after[1] - resident < 2**20 or "asan" in os.environ.get("LD_PRELOAD", "")
    assert references == [sys.getrefcount(array) for array in arrays]


def test_the_check_needs_no_memory_for_each_arc():
    rng = np.random.default_rng(0)
    net = Network(*rng.integers(0, 100, (2, 200_000)), 1)
    sol = bpflow.solve(net)
    tracemalloc.start()
    bpflow.verify(net, sol)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < net.num_arcs / 10
