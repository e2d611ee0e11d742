from libc.stdint cimport int32_t, int64_t

cdef struct Node:
    int32_t parent
    int32_t size
    int64_t flow


cdef class Basis:
    cdef int32_t rows, root
    cdef Node[::1] nodes
    cdef double[::1] cost, potential
    cdef int32_t[::1] after, before, walk, place

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil
    cdef void update_thread(
        self, int32_t top, int32_t end, int32_t parent, int32_t apex, double shift
    ) noexcept nogil
    cdef void reverse_stem(
        self, int32_t top, int32_t end, int32_t parent, int64_t flow, double cost
    ) noexcept nogil
    cdef void reprice(self, const double[::1] root_cost) noexcept nogil
