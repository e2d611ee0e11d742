"""One run's clock: time limit, Ctrl-C, progress callback and the seconds of each stage."""

from collections import namedtuple

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

# Even if every access misses the cache, this many take a few milliseconds.
cdef int64_t WORK_BETWEEN_POLLS = 50000
# Looking for signals takes the GIL, which another thread may hold for 5 ms.
cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.025
cdef double SECONDS_BETWEEN_REPORTS = 0.1

Progress = namedtuple("Progress", ["stage", "sweeps", "seconds"], module=__name__)


class Stopped(Exception):
    """The time limit or the callback ended the run; the message says which."""


cdef inline double clock() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


cdef class Watch:
    def __init__(self, time_limit=None, callback=None):
        self.started = self.stage_started = clock()
        self.deadline = INFINITY if time_limit is None else self.started + time_limit
        self.next_signal_check = self.started + SECONDS_BETWEEN_SIGNAL_CHECKS
        self.next_report = self.started + SECONDS_BETWEEN_REPORTS
        self.credit = WORK_BETWEEN_POLLS
        self.callback = callback
        self.stage = "prepare"
        self.seconds = {}

    def enter(self, str stage):
        """Book the time so far to the current stage, and go on to `stage`."""
        self.lap()
        self.stage = stage
        self.report(self.stage_started)

    def lap(self):
        """Book the time so far to the current stage, and return the seconds of every stage."""
        cdef double now = clock()
        self.seconds[self.stage] = self.seconds.get(self.stage, 0.0) + now - self.stage_started
        self.stage_started = now
        return self.seconds

    def swept(self):
        """Count one BP sweep."""
        self.sweeps += 1
        self.report(clock())

    def check(self):
        """Raise if the run must stop. For Python code, between array operations."""
        self.poll()

    cdef int poll(self) except -1 nogil:
        cdef double now = clock()
        self.credit = WORK_BETWEEN_POLLS
        if now >= self.next_signal_check or now >= self.deadline:
            self.next_signal_check = now + SECONDS_BETWEEN_SIGNAL_CHECKS
            self.attend(now)
        return 0

    # Apart from poll, because Cython takes the GIL on leaving any function that might take it.
    cdef int attend(self, double now) except -1 with gil:
        PyErr_CheckSignals()
        if now >= self.next_report or now >= self.deadline:
            self.report(now)
        return 0

    cdef int report(self, double now) except -1:
        self.next_report = now + SECONDS_BETWEEN_REPORTS
        if now >= self.deadline:
            raise Stopped("the time limit was reached")
        if self.callback is not None:
            if self.callback(Progress(self.stage, self.sweeps, now - self.started)):
                raise Stopped("the callback asked to stop")
        return 0
