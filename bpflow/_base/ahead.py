"""Work that a second thread may start before it is known to be needed."""

from collections.abc import Callable
from threading import Thread
from typing import Generic, TypeVar

from .log import logger
from .watch import Stopped, Watch

T = TypeVar("T")

_SECONDS_BETWEEN_CHECKS = 0.01


class Ahead(Generic[T]):
    """`function(watch)`, which runs at once on a thread of its own, or else when it is asked for.

    Either way `result` gives the same, and the run's attempts are the same. Leaving the `with`
    block stops the function.
    """

    def __init__(self, function: Callable[[Watch], T], watch: Watch, threaded: bool) -> None:
        self._function, self._watch, self._own = function, watch, Watch()
        self._own.logging = False
        self._results: list[T] = []
        self._thread = Thread(target=self._run, name="bpflow", daemon=True) if threaded else None

    def __enter__(self) -> "Ahead[T]":
        try:
            if self._thread is not None:
                self._thread.start()
        except RuntimeError:  # The system has no thread to give.
            self._thread = None
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def cancel(self) -> None:
        """Stop the thread, and free what it holds. `result` would now start afresh."""
        if self._thread is not None:
            self._own.cancel()
            self._thread.join()
            self._thread, self._results = None, []
            if self._watch.logging:
                logger.info("a second thread worked ahead for nothing: %s", f"{self._own.work:,}")

    def _run(self) -> None:
        # Whatever goes wrong here, such as a lack of memory, `result` meets again or does without.
        try:
            self._results.append(self._function(self._own))
        except Exception:
            return

    def result(self) -> T:
        """Wait for the function, and book its attempts to the run."""
        if self._thread is not None:
            self._wait(self._thread)
        return self._results.pop() if self._results else self._function(self._watch)

    def _wait(self, thread: Thread) -> None:
        self._watch.waiting_for = self._own
        try:
            while thread.is_alive():
                thread.join(_SECONDS_BETWEEN_CHECKS)
                self._watch.check()
        except Stopped as reason:
            self._own.cancel()
            thread.join()
            self._own.end(f"stopped: {reason}")
            self._watch.adopt(self._own)
            raise
        finally:
            self._watch.waiting_for = None
        self._thread = None
        if self._results:
            self._watch.adopt(self._own)
