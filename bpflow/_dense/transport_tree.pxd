from libc.stdint cimport int32_t, int64_t

cdef struct Link:
    int32_t parent
    int32_t size
    int64_t flow


cdef class Basis:
    cdef int32_t rows, root
    cdef Link[::1] link
    cdef double[::1] cost, potential
    cdef int32_t[::1] after, before, walk, place

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil
    cdef void regraft(
        self, int32_t top, int32_t end, int32_t parent, int32_t apex, double shift
    ) noexcept nogil
    cdef void turn_stem(
        self, int32_t top, int32_t end, int32_t parent, int64_t flow, double cost
    ) noexcept nogil
    cdef void reprice(self, const double[::1] root_cost) noexcept nogil
