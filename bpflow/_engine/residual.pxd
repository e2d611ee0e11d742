from libc.stdint cimport int32_t, int64_t

from bpflow._watch cimport Watch


cdef struct Link:
    int32_t head
    int32_t twin  # the same arc the other way
    int64_t cost
    int64_t room


cdef class Residual:
    cdef Watch watch
    cdef int32_t nodes
    cdef int32_t[::1] first  # node v's links are first[v]:first[v + 1]
    cdef Link[::1] link
    cdef int32_t[::1] backward  # the link that undoes each arc's flow
    cdef int64_t[::1] excess, price


cdef inline void push(Residual graph, int32_t at, int64_t amount) noexcept nogil:
    graph.link[at].room -= amount
    graph.link[graph.link[at].twin].room += amount
