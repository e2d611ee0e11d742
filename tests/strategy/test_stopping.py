"""Ctrl-C and the time limit inside each kernel, and while a second thread works."""

import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import route_cases as cases

import bpflow
from bpflow._base.watch import Watch
from bpflow._strategy import methods, routes, run, thresholds

# A watch calls back at most this often.
SECONDS_BETWEEN_REPORTS = 0.1
TIME_IS_UP = "stopped: the time limit was reached"


def model(function, size):
    return lambda: function(np.random.default_rng(0), size)


# For each kernel, its attempt and a problem in which the watch is first looked at inside it.
KERNELS = {
    "parametric_cuts": ("minimum cuts", model(cases.cuts, 20)),
    "incremental_bfs": ("minimum cuts", lambda: cases.chain(1500)),
    "pseudoflow": ("minimum cuts", lambda: cases.chain(1500)),
    "primal_dual": ("primal-dual", model(cases.ties, 20)),
    "elimination": ("presolve", model(cases.near_tree, 20)),
    "leaf_simplex": ("leaf simplex", model(cases.few_sinks, 1)),
    "shortlist": ("sifting", model(cases.dense, 3)),
    "network_simplex": ("simplex", model(cases.hub, 4)),
    "label_correcting": ("label correcting", model(cases.precedences, 9)),
    "arc_passes": ("simplex on parts", model(cases.timetable, 4)),
}


@pytest.fixture(autouse=True)
def no_thread_is_left(monkeypatch):
    monkeypatch.setattr(thresholds, "THREADED_ARCS", 1)
    monkeypatch.setattr(routes, "thread_count", lambda requested: requested or 1)
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


def press_ctrl_c(_=None):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def solve_with_new_options(monkeypatch, kernel, pause, **options):
    """Solve the kernel's problem, with these options for the watch from its attempt on."""
    method, arcs = KERNELS[kernel]

    class Rearmed(Watch):
        def begin(self, name):
            if name == method:
                Watch.__init__(self, **options)
                time.sleep(pause)
            super().begin(name)

    monkeypatch.setattr(run, "Watch", Rearmed)
    if kernel == "pseudoflow":
        monkeypatch.setattr(thresholds, "BFS_PASSES", 0)
    if method == "simplex on parts":
        monkeypatch.setattr(methods, "sweep", lambda *_: None)
        monkeypatch.setattr(methods, "by_cold_simplex", lambda *_: None)
    return bpflow.solve(arcs().network(), threads=2, sweeps=2 if method == "simplex" else None)


@pytest.mark.parametrize("kernel", KERNELS)
def test_ctrl_c_inside_each_kernel(monkeypatch, kernel):
    with pytest.raises(KeyboardInterrupt) as caught:
        solve_with_new_options(monkeypatch, kernel, SECONDS_BETWEEN_REPORTS, callback=press_ctrl_c)
    assert kernel in {Path(entry.path).stem for entry in caught.traceback}


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_time_limit_inside_each_kernel(monkeypatch, kernel):
    sol = solve_with_new_options(monkeypatch, kernel, 0, time_limit=0)
    assert (sol.status, sol.flow) == ("limit", None)
    assert sol.stats.attempts[-1][:2] == (KERNELS[kernel][0], TIME_IS_UP)


@pytest.fixture
def waiting(monkeypatch):
    """A network on which BP gives up, and the caller then waits for a simplex that never ends."""
    swept, to_do = threading.Event(), []

    def endless(problem, ground, watch):
        assert threading.current_thread() is not threading.main_thread()
        watch.begin("big-M simplex")
        while True:
            time.sleep(0.01)
            if to_do and swept.is_set():
                to_do.pop()()
            watch.check()

    monkeypatch.setattr(thresholds, "HEDGED_DEGREE", 0)
    monkeypatch.setattr(methods, "sweep", lambda *_: swept.set())
    monkeypatch.setattr(methods, "by_cold_simplex", endless)
    return cases.hub(np.random.default_rng(0)).network(), swept, to_do


def test_the_time_limit_while_waiting_for_a_thread(waiting):
    sol = bpflow.solve(waiting[0], threads=2, time_limit=0.5)
    assert sol.status == "limit"
    assert [attempt[:2] for attempt in sol.stats.attempts] == [("big-M simplex", TIME_IS_UP)]


def test_a_callback_while_waiting_for_a_thread(waiting):
    (net, swept, _), callers = waiting, set()

    def stop(_):
        callers.add(threading.current_thread())
        return swept.is_set()

    sol = bpflow.solve(net, threads=2, callback=stop)
    assert sol.stats.attempts[-1][:2] == ("big-M simplex", "stopped: the callback asked to stop")
    assert callers == {threading.main_thread()}


def test_ctrl_c_while_waiting_for_a_thread(waiting):
    net, _, to_do = waiting
    to_do.append(press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        bpflow.solve(net, threads=2)


def test_a_lack_of_memory_beside_a_thread_is_a_memory_error(monkeypatch, waiting):
    def sweep(*_):
        raise MemoryError

    monkeypatch.setattr(methods, "sweep", sweep)
    with pytest.raises(MemoryError):
        bpflow.solve(waiting[0], threads=2)


def test_a_stop_between_the_threads_of_the_cuts(monkeypatch):
    """The time runs out as the two sides of a cut go their own ways."""

    class Expiring(methods.Ahead):
        def __init__(self, function, watch, threaded):
            if threaded:
                Watch.__init__(watch, time_limit=0)
            super().__init__(function, watch, threaded)

    monkeypatch.setattr(methods, "Ahead", Expiring)
    sol = bpflow.solve(cases.cuts(np.random.default_rng(0), 40).network(), threads=8)
    assert [attempt[:2] for attempt in sol.stats.attempts] == [("minimum cuts", TIME_IS_UP)]
