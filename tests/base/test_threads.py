"""The thread count follows OpenMP, and no fork can make a solve hang."""

import os
import sys
from ctypes.util import find_library

import pytest
from test_running import run_script

from bpflow._base.openmp import max_threads

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or not max_threads(),
    reason="needs Linux, OpenMP and two cores",
)


@pytest.mark.slow
@pytest.mark.parametrize("before", ["", "import bpflow", "from bpflow import solve"])
@pytest.mark.parametrize("fork", ["os.fork", "ctypes.PyDLL(None).fork"])
def test_a_child_solves_after_another_library_used_openmp(before, fork):
    if not find_library("gomp"):
        pytest.skip("needs GNU OpenMP")
    printed = run_script(f"""
        import ctypes, os, signal
        {before}
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
        if {fork}() == 0:
            signal.alarm(60)
            import bpflow
            from bpflow._strategy import thresholds
            thresholds.THREADED_ARCS = 0
            net = bpflow.Network([0, 0], [1, 1], [1, 3], 2, [3, -3])
            print(bpflow.solve(net, sweeps=2, threads=2).cost, flush=True)
            os._exit(0)
        os.wait()
    """)
    assert printed == ["5"]


@pytest.mark.parametrize(("setting", "default"), [("2", "2"), ("1", "1"), ("1,2", "1")])
def test_the_default_follows_the_environment_and_threadpoolctl(setting, default, monkeypatch):
    pytest.importorskip("threadpoolctl")
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    printed = run_script("""
        from threadpoolctl import threadpool_limits
        from bpflow import Network
        for limit in 1, 2, None:
            with threadpool_limits(limit):
                from bpflow._base.threads import thread_count
                print(thread_count(None), thread_count(2))
    """)
    assert printed == ["1", "2", "2", "2", default, "2"]
