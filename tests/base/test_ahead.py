"""Work on a second thread: the same results and attempts, and no thread left behind."""

import signal
import threading
import time
import weakref

import pytest

from bpflow._base.ahead import Ahead
from bpflow._base.watch import Stopped, Watch


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


def on_main_thread(watch):
    watch.begin("method")
    watch.end("done")
    return threading.current_thread() is threading.main_thread()


def outcomes(watch):
    return [attempt[:2] for attempt in watch.attempts]


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


class Endless:
    """Runs until it is stopped, and then takes a moment to end."""

    def __init__(self, at_start=lambda: None, at_stop=lambda: None):
        self.at_start, self.at_stop, self.ended = at_start, at_stop, False

    def __call__(self, watch):
        watch.begin("endless")
        try:
            self.at_start()
            while True:
                time.sleep(0.001)
                watch.check()
        finally:
            self.at_stop()
            time.sleep(0.05)
            self.ended = True


@pytest.mark.parametrize("threaded", [False, True])
def test_attempts_are_booked_when_the_result_is_asked_for(threaded):
    watch = Watch()
    with Ahead(on_main_thread, watch, threaded) as ahead:
        watch.begin("first")
        watch.end("abandoned")
        assert ahead.result() is not threaded
    assert outcomes(watch) == [("first", "abandoned"), ("method", "done")]


def test_none_is_a_result():
    calls = []
    with Ahead(calls.append, Watch(), True) as ahead:
        assert ahead.result() is None
    assert len(calls) == 1


@pytest.mark.parametrize("threaded", [False, True])
def test_work_that_is_not_asked_for_leaves_no_attempt(threaded):
    watch, function = Watch(), Endless()
    with Ahead(function, watch, threaded):
        pass
    assert (function.ended, watch.attempts) == (threaded, ())


def test_cancel_frees_the_result_and_a_later_one_starts_afresh():
    held, watch = weakref.WeakSet(), Watch()

    def function(own):
        held.add(result := Endless())
        return result, on_main_thread(own)

    with Ahead(function, watch, True) as ahead:
        ahead.cancel()
        assert not held
        assert ahead.result()[1]
    assert outcomes(watch) == [("method", "done")]


def test_a_lack_of_memory_in_the_thread_is_met_by_running_again():
    def function(own):
        if not on_main_thread(own):
            raise MemoryError
        return 7

    watch = Watch()
    with Ahead(function, watch, True) as ahead:
        assert ahead.result() == 7
    assert outcomes(watch) == [("method", "done")]


def test_an_error_that_lasts_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), Ahead(lambda _: 1 / 0, Watch(), True) as ahead:
        ahead.result()


def test_a_system_without_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with Ahead(on_main_thread, Watch(), True) as ahead:
        assert ahead.result()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0.02}, "the time limit was reached"),
        ({"callback": lambda _: True}, "the callback asked to stop"),
    ],
)
def test_a_stop_while_waiting_is_booked_to_the_threads_attempt(options, reason):
    watch, function = Watch(**options), Endless()
    with pytest.raises(Stopped, match=reason), Ahead(function, watch, True) as ahead:
        ahead.result()
    assert function.ended
    assert outcomes(watch) == [("endless", f"stopped: {reason}")]


def test_a_stop_reaches_the_thread_of_a_thread():
    function = Endless()

    def outer(own):
        with Ahead(function, own, True) as inner:
            return inner.result()

    with pytest.raises(Stopped), Ahead(outer, Watch(time_limit=0.02), True) as ahead:
        ahead.result()
    assert function.ended


def test_an_error_in_the_block_ends_the_thread():
    function = Endless()
    with pytest.raises(MemoryError), Ahead(function, Watch(), True):
        raise MemoryError
    assert function.ended


def test_ctrl_c_while_waiting_ends_the_thread():
    function = Endless(at_start=lambda: (time.sleep(0.03), press_ctrl_c()))
    with pytest.raises(KeyboardInterrupt), Ahead(function, Watch(), True) as ahead:
        ahead.result()
    assert function.ended


def test_ctrl_c_while_cancelling_ends_the_thread():
    function = Endless(at_stop=press_ctrl_c)
    with pytest.raises(KeyboardInterrupt), Ahead(function, Watch(), True):
        pass
    assert function.ended


@pytest.mark.parametrize("started", [False, True])
def test_ctrl_c_while_starting_ends_the_thread(monkeypatch, started):
    function, start = Endless(), threading.Thread.start

    def interrupted(thread):
        if started:
            start(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    monkeypatch.setattr("bpflow._base.ahead._SECONDS_TO_START", 0.01)
    with pytest.raises(KeyboardInterrupt), Ahead(function, Watch(), True):
        pass
    assert function.ended == started
