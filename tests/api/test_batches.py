"""Batches run on real local pools, with one thread for each solve."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import bpflow
from bpflow._base.threads import thread_count
from bpflow._bench.families import generate


@contextmanager
def on_dask():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2}
    # With no dashboard the scheduler still serves HTTP, by default on a fixed port.
    any_port = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**options, scheduler_kwargs=any_port) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield lambda function, items: client.gather(client.map(function, items))


@contextmanager
def on_joblib(backend):
    joblib = pytest.importorskip("joblib")
    # Arrays above max_nbytes reach the workers as read-only memory maps.
    with joblib.Parallel(n_jobs=2, backend=backend, max_nbytes="1K") as parallel:
        yield lambda function, items: parallel(map(joblib.delayed(function), items))


@contextmanager
def on_futures(start_method):
    if start_method is None:
        pool = ThreadPoolExecutor(2)
    elif start_method in multiprocessing.get_all_start_methods():
        pool = ProcessPoolExecutor(2, multiprocessing.get_context(start_method))
    else:
        pytest.skip(f"no {start_method} here")
    with pool:
        yield lambda function, items: list(pool.map(function, items))


POOLS = {
    "dask": on_dask,
    "joblib-processes": partial(on_joblib, "loky"),
    "joblib-threads": partial(on_joblib, "threading"),
    "threads": partial(on_futures, None),
    "fork": partial(on_futures, "fork"),
    "spawn": partial(on_futures, "spawn"),
}


@pytest.mark.parametrize("pool", POOLS)
def test_a_pool_gives_the_same_answers_on_one_thread_each(pool, monkeypatch):
    # Workers inherit this, so it is not what keeps them to one thread.
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    networks = [generate("unwrap-weighted", 4000, seed).network() for seed in range(3)]
    networks += [generate("convex", 4000).network(), bpflow.Network([0], [1], 1, 1, [2, -2])]
    with POOLS[pool]() as map_on_pool:
        solutions = map_on_pool(bpflow.solve, networks)
        assert map_on_pool(thread_count, [None] * 4) == [1] * 4
    assert [sol.status for sol in solutions] == ["optimal"] * 4 + ["infeasible"]
    for net, sol in zip(networks, solutions, strict=True):
        bpflow.verify(net, sol)
        assert np.array_equal(sol.flow, bpflow.solve(net).flow)


@pytest.mark.parametrize(
    ("pool", "module"),
    [("dask", "distributed"), ("joblib", "joblib"), ("processes", "os"), ("threads", "os")],
)
def test_the_example(pool, module, monkeypatch):
    pytest.importorskip(module)
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.syspath_prepend(examples)
    from batch import stack

    settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, examples / "batch.py", pool]
    lines = subprocess.check_output(command, env=settings, text=True, timeout=300).splitlines()
    costs = [bpflow.solve(net).cost for net in stack()]
    assert lines == [f"image {image}: optimal, cost {cost}" for image, cost in enumerate(costs)]
