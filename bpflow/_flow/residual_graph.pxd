from libc.stdint cimport int32_t, int64_t

from bpflow._base.prefetch cimport prefetch

cdef enum:
    NONE = -1
    OUTSIDE = -2  # the label of a node that is in no run, or can reach no deficit
    VISIT = 4  # the work of a step through a tree, in edges read
    RECENT = 16  # edges at the end of a row that are searched for one to share
    AHEAD = 32  # how many arcs early a pass over them asks for an edge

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
    cdef Row[::1] row  # and one more, which starts where the space of the last ends
    cdef Edge[::1] edge
    cdef Node[::1] node
    cdef int32_t[::1] label
    cdef int32_t[::1] order  # a run works on a stretch of it
    cdef Level[::1] level
    cdef int32_t[::1] spare

    cdef void open_rows(self) noexcept nogil
    cdef void open_shared_rows(self, bint two_way) noexcept nogil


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


cdef inline void count_shared_arc(ResidualGraph self, int32_t tail, int32_t head) noexcept nogil:
    """Before `open_shared_rows`: note that an arc will be added."""
    self.row[tail].start += 1
    self.row[head].stop += 1


cdef inline void expect_edge(ResidualGraph self, int32_t at) noexcept nogil:
    """Start to load an edge. It need not exist."""
    prefetch(&self.edge[0] + at)


cdef inline void expect_arc(ResidualGraph self, int32_t tail, int32_t head) noexcept nogil:
    """Start to load the edges that `share_edge` will need."""
    expect_edge(self, self.row[tail].stop)
    expect_edge(self, self.row[head].stop)


cdef inline int32_t share_edge(ResidualGraph self, int32_t v, int32_t w,
                               int64_t amount) noexcept nogil:
    """The edge for an arc from v to w, or NONE if a row is full. Parallel and opposed arcs share
    one, until it holds 2**62 with its reverse. `amount` is less than that."""
    cdef int32_t at
    for at in range(max(self.row[v].start, self.row[v].stop - RECENT), self.row[v].stop):
        if self.edge[at].head == w:
            if (self.edge[at].residual + self.edge[self.edge[at].reverse].residual) >> 62:
                break
            self.edge[at].residual += amount
            return at
    if self.row[v].stop == self.row[v + 1].start or self.row[w].stop == self.row[w + 1].start:
        return NONE
    return add_arc(self, v, w, amount, 0)


cdef inline int64_t take_flow(ResidualGraph self, int32_t at, int64_t capacity) noexcept nogil:
    """The flow of one of the arcs that share an edge. Each is asked once."""
    cdef int64_t unused = min(capacity, self.edge[at].residual)
    self.edge[at].residual -= unused
    return capacity - unused
