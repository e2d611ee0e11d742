from libc.stdint cimport int32_t, int64_t

cdef enum:
    NONE = -1
    OUTSIDE = -2  # the label of a node that is in no run, or can reach no deficit
    VISIT = 4  # the work of a step through a tree, in edges read

cdef struct Edge:
    int32_t head
    int32_t reverse
    int64_t residual

cdef struct Node:
    int64_t excess
    int32_t parent
    int32_t edge  # to the parent
    int32_t current  # no earlier edge of the node is of use at its present label
    int32_t child  # these three thread the lists that a method keeps
    int32_t after
    int32_t before

cdef struct Row:
    int32_t start
    int32_t stop

cdef struct Level:
    int32_t count  # of the nodes with this label
    int32_t first  # a list of some of them
    int32_t last


cdef class ResidualGraph:
    cdef int32_t nodes
    cdef Row[::1] row
    cdef Edge[::1] edge
    cdef Node[::1] node
    cdef int32_t[::1] label
    cdef int32_t[::1] order  # a run works on a stretch of it
    cdef Level[::1] level
    cdef int32_t[::1] spare

    cdef void open_rows(self) noexcept nogil


cdef inline void count_arc(ResidualGraph self, int32_t tail, int32_t head) noexcept nogil:
    """Before `open_rows`: note that an arc will be added."""
    self.row[tail].stop += 1
    self.row[head].stop += 1


cdef inline int32_t add_arc(ResidualGraph self, int32_t tail, int32_t head, int64_t forward,
                            int64_t backward) noexcept nogil:
    """Add an arc with these residual capacities, and return its edge from the tail."""
    cdef int32_t out = self.row[tail].stop, back = self.row[head].stop
    self.row[tail].stop, self.row[head].stop = out + 1, back + 1
    self.edge[out], self.edge[back] = Edge(head, back, forward), Edge(tail, out, backward)
    return out
