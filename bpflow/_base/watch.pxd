from libc.stdint cimport int64_t


cdef class Watch:
    cdef double started, deadline, stage_started, next_signal_check, next_report
    cdef int64_t credit
    cdef object callback
    cdef readonly str stage
    cdef readonly dict seconds
    cdef readonly int64_t sweeps
    cdef readonly tuple attempts
    cdef public bint logging
    cdef public Watch waiting_for  # the watch of another thread, whose attempt the log follows
    cdef bint cancelled, has_heading
    cdef str method  # of the attempt in progress
    cdef double attempt_started, next_log
    cdef int64_t spent, spent_before

    cdef object attempt(self, str outcome)
    cdef int poll(self) except -1 nogil
    cdef int attend(self, double now) except -1 with gil
    cdef int report(self, double now) except -1


cdef inline int spend(Watch watch, int64_t work) except -1 nogil:
    """Count `work` memory accesses, and raise if the run must stop. For the calling thread only."""
    watch.credit -= work
    return watch.poll() if watch.credit < 0 else 0
