"""Work that a second thread may start before it is known to be needed."""

from collections.abc import Callable
from threading import Event, Thread
from typing import Generic, TypeVar

from .log import logger
from .watch import Stopped, Watch

T = TypeVar("T")

_SECONDS_BETWEEN_CHECKS = 0.01
_SECONDS_TO_START = 1


class Ahead(Generic[T]):
    """`function(watch)`, which runs at once on a thread of its own, or else when it is asked for.

    Either way `result` gives the same, and the run's attempts are the same. Leaving the `with`
    block stops the function.
    """

    def __init__(self, function: Callable[[Watch], T], watch: Watch, threaded: bool) -> None:
        self._function, self._watch, self._own = function, watch, Watch()
        self._own.logging = False
        self._results: list[T] = []
        # Before Python 3.13, a Ctrl-C during `join` makes a running thread pass for ended.
        self._finished = Event()
        self._thread = Thread(target=self._run, name="bpflow", daemon=True) if threaded else None

    def __enter__(self) -> "Ahead[T]":
        try:
            if self._thread is not None:
                self._thread.start()
        except RuntimeError:  # The system has no thread to give.
            self._thread = None
        except BaseException:
            self.cancel()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def cancel(self) -> None:
        """Stop the thread, and free what it holds. `result` would now start afresh."""
        if self._thread is not None:
            self._stop(self._thread)
            self._results = []
            if self._watch.logging:
                logger.info("a second thread worked ahead for nothing: %s", f"{self._own.work:,}")

    def _stop(self, thread: Thread) -> None:
        """End the thread, even if a Ctrl-C comes meanwhile, or came as it was being started."""
        try:
            self._own.cancel()
            self._finished.wait(None if thread.ident else _SECONDS_TO_START)
        finally:
            if thread.ident:
                self._finished.wait()
                thread.join()
            self._thread = None

    def _run(self) -> None:
        # Whatever goes wrong here, such as a lack of memory, `result` meets again or does without.
        try:
            self._results.append(self._function(self._own))
        except Exception:
            return
        finally:
            self._finished.set()

    def result(self) -> T:
        """Wait for the function, and book its attempts to the run."""
        if self._thread is not None:
            self._wait(self._thread)
        return self._results.pop() if self._results else self._function(self._watch)

    def _wait(self, thread: Thread) -> None:
        self._watch.waiting_for = self._own
        try:
            while not self._finished.wait(_SECONDS_BETWEEN_CHECKS):
                self._watch.check()
        except Stopped as reason:
            self._stop(thread)
            self._own.end(f"stopped: {reason}")
            self._watch.adopt(self._own)
            raise
        finally:
            self._watch.waiting_for = None
        self._stop(thread)
        if self._results:
            self._watch.adopt(self._own)
