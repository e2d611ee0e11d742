from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch


cdef struct Arcs:
    int32_t count, nodes, source, sink
    const int32_t *tail
    const int32_t *head
    const int64_t *capacity
    int64_t *flow  # until the flow is written, holds each inner arc's edge, and NONE for the others
    int64_t ceiling  # set by the kernel


cdef int64_t send_most(Arcs arcs, int64_t *side, bint both_sides, Watch watch) except -1
