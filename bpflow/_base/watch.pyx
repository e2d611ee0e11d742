"""One run's clock: time limit, Ctrl-C, progress callback, the stages and the attempts."""

from collections import namedtuple
from logging import INFO

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from .log import HEADING, Attempt, logger

# Even if every access misses the cache, this many take a few milliseconds.
cdef int64_t WORK_BETWEEN_POLLS = 50000
# Looking for signals takes the GIL, which another thread may hold for 5 ms.
cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.025
cdef double SECONDS_BETWEEN_REPORTS = 0.1
cdef double SECONDS_BETWEEN_LOG_ROWS = 5
cdef object is_enabled = logger.isEnabledFor, new_tuple = tuple.__new__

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
        self.seconds, self.attempts = {}, ()
        self.logging = is_enabled(INFO)

    @property
    def work(self):
        """The memory accesses that the kernels have counted so far."""
        return self.spent + WORK_BETWEEN_POLLS - self.credit

    def begin(self, str method):
        """Start an attempt."""
        self.method, self.spent_before, self.attempt_started = method, self.work, clock()
        self.next_log = self.attempt_started + SECONDS_BETWEEN_LOG_ROWS
        if self.logging and not self.has_heading:
            self.has_heading = True
            logger.info(HEADING)

    def end(self, str outcome):
        """Record why the attempt in progress ended, if there is one."""
        if self.method is not None:
            self.attempts += (self.attempt(outcome),)
            self.method = None
            if self.logging:
                logger.info("%s", str(self.attempts[len(self.attempts) - 1]))

    def forget(self):
        """Drop the attempt in progress, whose method turned out not to apply."""
        self.method = None

    def reject(self, str reason):
        """Record that the last attempt's answer is not kept after all."""
        if self.attempts:
            *earlier, last = self.attempts
            self.attempts = (*earlier, last._replace(outcome=f"{last.outcome}; rejected: {reason}"))
        logger.info("rejected: %s", reason)

    def cancel(self):
        """Make the work on this watch, in another thread, raise Stopped soon."""
        self.cancelled = True

    def adopt(self, Watch other):
        """Book the work and the attempts of another thread, which has ended."""
        self.spent += other.work
        for attempt in other.attempts:
            self.attempts += (attempt,)
            logger.info("%s", str(attempt))

    cdef object attempt(self, str outcome):
        work, seconds = self.work - self.spent_before, clock() - self.attempt_started
        return new_tuple(Attempt, (self.method, outcome, work, seconds))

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
        self.spent += WORK_BETWEEN_POLLS - self.credit
        self.credit = WORK_BETWEEN_POLLS
        if now >= self.next_signal_check or now >= self.deadline or self.cancelled:
            self.next_signal_check = now + SECONDS_BETWEEN_SIGNAL_CHECKS
            self.attend(now)
        return 0

    # Apart from poll, because Cython takes the GIL on leaving any function that might take it.
    cdef int attend(self, double now) except -1 with gil:
        if self.cancelled:
            raise Stopped("the work is not needed")
        PyErr_CheckSignals()
        if now >= self.next_report or now >= self.deadline:
            self.report(now)
        return 0

    cdef int report(self, double now) except -1:
        self.next_report = now + SECONDS_BETWEEN_REPORTS
        cdef Watch busy = self if self.method is not None else self.waiting_for
        if self.logging and busy is not None and busy.method is not None and now >= self.next_log:
            self.next_log = now + SECONDS_BETWEEN_LOG_ROWS
            logger.info("%s", str(busy.attempt("still running")))
        if now >= self.deadline:
            raise Stopped("the time limit was reached")
        if self.callback is not None:
            if self.callback(Progress(self.stage, self.sweeps, now - self.started)):
                raise Stopped("the callback asked to stop")
        return 0
