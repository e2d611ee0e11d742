from libc.stdint cimport int32_t, int64_t, uint8_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.depth_tree cimport Link, Node, Tree

cdef enum:
    ARTIFICIAL = -1
    # The ways in which an arc's flow can go. It has none while it is in the tree or in a list.
    MORE = 1
    LESS = 2
    FREE = 3
    # Work is counted in arcs priced.
    STEP = 2  # of a walk or a climb
    VISIT = 8  # to a node or an arc out of order

cdef extern from *:
    # A price is its top's and a path, and a reduced cost two prices and an arc: 5 * 2**60 at most.
    const int64_t MAX_TOP "((int64_t)1 << 60)"
    # Of a flow or an excess. An arc's two residual capacities are held to twice that in all.
    const int64_t MAX_AMOUNT "((int64_t)1 << 60)"
    # The residual capacity of an artificial arc in the direction of its flow.
    const int64_t UNLIMITED "((int64_t)1 << 62)"


cdef class KeptBasis:
    cdef Watch watch
    cdef int64_t budget
    cdef int32_t nodes, arcs
    cdef const int32_t[::1] tail, head
    cdef const int32_t[::1] first, incident  # for the nodes and arcs that it was made with
    cdef const int64_t[::1] cost, capacity, supply
    cdef int64_t ceiling, path_cost
    cdef int64_t[::1] flow, price
    cdef uint8_t[::1] ways
    cdef readonly bint overflowing  # if so, the flow and the prices are void until the next load

    cdef Tree tree, spare
    cdef Node[:, ::1] node_space
    cdef Link[:, ::1] link_space
    cdef int32_t[::1] place  # the tree's number for each node
    cdef int32_t[::1] repriced
    cdef int32_t root, ground

    cdef int64_t[::1] excess  # by the tree's numbers, until it is passed up
    cdef int32_t[::1] seeds  # where those ways up begin
    cdef int32_t[::1] tops  # the caller's numbers of those that may have an excess
    cdef int32_t seed_count, top_count

    cdef int take(self, problem, Watch watch) except -1
    cdef int build(self, const int64_t[::1] flow, const int64_t[::1] potential,
                   int32_t ground) except -1 nogil
    cdef int build_forest(self, int32_t ground) except -1 nogil
    cdef int32_t grow_tree(self, int32_t top, int32_t count) except -1 nogil
    cdef int32_t spread(self, int32_t v, int32_t count) except -1 nogil
    cdef int32_t middle(self, int32_t start, int32_t size) noexcept nogil
    cdef int price_forest(self, int64_t origin) except -1 nogil
    cdef int update(self, const int64_t[::1] old_supply, int32_t old_arcs,
                    const int64_t[::1] changed) except -1 nogil
    cdef int review(self, const int64_t[::1] changed) except -1 nogil
    cdef int pass_excesses_up(self) except -1 nogil
    cdef bint is_cut_off(self, int64_t sign) noexcept nogil


cdef inline int charge(KeptBasis self, int64_t work) except -1 nogil:
    """Count this work, and the tree's since the last time."""
    work, self.tree.steps = work + STEP * self.tree.steps, 0
    self.budget -= work
    return spend(self.watch, work)


cdef inline int32_t degree(KeptBasis self, int32_t v) noexcept nogil:
    """The length of its incidence list."""
    return self.first[v + 1] - self.first[v] if v + 1 < self.first.shape[0] else 0


cdef inline int64_t reduced_cost(KeptBasis self, int32_t arc) noexcept nogil:
    return self.cost[arc] - self.price[self.tail[arc]] + self.price[self.head[arc]]


cdef inline int64_t residual(KeptBasis self, int32_t directed) noexcept nogil:
    """A residual arc is numbered 2 * arc forwards, and 2 * arc + 1 backwards."""
    cdef int64_t flow = self.flow[directed >> 1]
    return flow if directed & 1 else min(self.capacity[directed >> 1], 2 * MAX_AMOUNT) - flow


cdef inline void set_flow(KeptBasis self, int32_t arc, int64_t amount) noexcept nogil:
    self.flow[arc] = amount
    self.overflowing |= amount > MAX_AMOUNT  # as on a cycle without limit


cdef inline void release(KeptBasis self, int32_t arc) noexcept nogil:
    """The arc is no longer in the tree or in a list."""
    self.ways[arc] = MORE * (self.flow[arc] < self.capacity[arc]) + LESS * (self.flow[arc] > 0)


cdef inline Node joint(KeptBasis self, int32_t parent, int32_t directed) noexcept nogil:
    return Node(parent, directed, 0, 0, residual(self, directed), residual(self, directed ^ 1))


cdef inline int64_t top_excess(KeptBasis self, int32_t v) noexcept nogil:
    """Of any node but the ground. Only tops have one."""
    cdef const Node *node = &self.tree.node[v]
    if node.arc != ARTIFICIAL:
        return 0
    return -node.up if node.down == UNLIMITED else node.down


cdef inline void set_top_excess(KeptBasis self, int32_t v, int64_t excess) noexcept nogil:
    """A balanced tree's arc is closed, so that no flow strays into it."""
    self.tree.node[v].up = UNLIMITED if excess > 0 else -excess
    self.tree.node[v].down = UNLIMITED if excess < 0 else excess
    self.overflowing |= not -MAX_AMOUNT <= excess <= MAX_AMOUNT


cdef inline void send(KeptBasis self, int32_t v, int32_t join, int64_t upwards) noexcept nogil:
    cdef Node *node
    while v != join:
        node = &self.tree.node[v]
        if node.arc != ARTIFICIAL:
            node.up, node.down = node.up - upwards, node.down + upwards
            set_flow(self, node.arc >> 1, node.up if node.arc & 1 else node.down)
        elif self.tree.link[v].label != self.ground:
            set_top_excess(self, v, top_excess(self, v) + upwards)
        self.tree.steps += 1
        v = node.parent
