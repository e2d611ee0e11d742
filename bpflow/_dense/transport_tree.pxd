from libc.stdint cimport int32_t, int64_t

from bpflow._base.spanning_tree cimport Node, Tree


cdef class Basis:
    cdef int32_t rows, root
    cdef Node[::1] nodes
    cdef double[::1] cost, potential
    cdef int32_t[::1] after, before
    cdef Tree tree

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil
    cdef void reprice(self, const double[::1] root_cost) noexcept nogil


cdef inline int64_t flow_of(Basis self, int32_t node) noexcept nogil:
    """On the node's own arc."""
    return self.nodes[node].down if node < self.rows else self.nodes[node].up
