from libc.stdint cimport INT64_MAX, int8_t, int32_t, int64_t

from bpflow._base.spanning_tree cimport Node, Tree, shift_prices
from bpflow._base.watch cimport Watch

cdef enum:
    ARTIFICIAL = -1
    NO_GROUND = -1
    # An arc's state is the sign that turns its reduced cost into that of its residual arc.
    AT_LOWER = 1
    AT_UPPER = -1
    BASIC = 0  # in the tree, or without capacity
    SUPERBASIC = 2  # inside its bounds but not in the tree, until a pivot settles it

cdef extern from *:
    # The residual capacity of an artificial arc in the direction of its flow, and the largest
    # excess to which one more amount can be added.
    const int64_t UNLIMITED "((int64_t)1 << 62)"
    const int64_t MAX_EXCESS "((int64_t)1 << 61)"

cdef struct Cycle:  # the tree's path from an entering arc's head back to its tail
    int32_t join
    int32_t leaving_tail  # the node below the blocking arc between the join and the tail, or -1
    int32_t leaving_head
    int64_t residual_tail  # that arc's residual capacity, or INT64_MAX
    int64_t residual_head
    int64_t length


cdef class Basis:
    cdef Watch watch
    cdef int32_t root
    cdef int32_t ground  # the caller's number for it, or NO_GROUND
    cdef Py_ssize_t arcs
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity, supply
    cdef int64_t ceiling, path_cost
    cdef int8_t[::1] state
    cdef Py_ssize_t superbasic

    cdef Node[::1] node, spare_node
    cdef int64_t[::1] price, spare_price
    cdef int32_t[::1] after, before  # the thread: the preorder, as a ring through the root
    cdef int32_t[::1] place  # the present number of each of the caller's nodes
    cdef int64_t jumps  # steps of walks since the last renumbering that were not sequential
    cdef int32_t[::1] tops  # the caller's numbers of the nodes whose artificial arc has flow
    cdef int32_t top_count
    cdef bint overflowing

    cdef int load(self, problem, Watch watch) except -1
    cdef int build_forest(self, int64_t[::1] flow) except -1 nogil
    cdef int root_trees(self, const int64_t[::1] flow) except -1 nogil
    cdef int thread(self) except -1 nogil
    cdef int centre(self, const int64_t[::1] wanted) except -1 nogil
    cdef int make_strongly_feasible(self) except -1 nogil
    cdef int renumber(self) except -1 nogil
    cdef void update_tree(self, int32_t low, int32_t top, int32_t onto, Node joint,
                          int64_t amount) noexcept nogil
    cdef void write_solution(self, int64_t[::1] flow, int64_t[::1] potential) noexcept nogil


cdef inline int64_t bound_of(Basis self, Py_ssize_t arc) noexcept nogil:
    return min(self.capacity[arc], self.ceiling)


cdef inline void set_nonbasic(Basis self, int32_t directed) noexcept nogil:
    self.state[directed >> 1] = AT_UPPER if directed & 1 else AT_LOWER


cdef inline bint has_deficit(Basis self, int32_t top) noexcept nogil:
    return self.node[top].down == UNLIMITED


cdef inline bint is_ground(Basis self, int32_t v) noexcept nogil:
    return self.node[v].label == self.ground


cdef inline Cycle find_cycle(Basis self, int32_t a, int32_t b, bint strongly) noexcept nogil:
    """Climb from the tail `a` and the head `b` to their join, and find each side's blocking arc.

    Of equals it is the lowest; but on the head's side of a `strongly` feasible tree, the highest.
    """
    cdef int32_t leaving_a = -1, leaving_b = -1
    cdef int64_t residual_a = INT64_MAX, residual_b = INT64_MAX, length = 0
    while a != b:
        length += 1
        if self.node[a].size < self.node[b].size:
            if self.node[a].down < residual_a:
                residual_a, leaving_a = self.node[a].down, a
            a = self.node[a].parent
        else:
            if self.node[b].up - strongly < residual_b:
                residual_b, leaving_b = self.node[b].up, b
            b = self.node[b].parent
    return Cycle(a, leaving_a, leaving_b, residual_a, residual_b, length)


cdef inline bint leaves_on_tail_side(Basis self, Cycle cycle, bint strongly) noexcept nogil:
    """A tie goes to the smaller subtree or, in a `strongly` feasible tree, to the head's side."""
    return cycle.residual_tail < cycle.residual_head or (
        cycle.residual_tail == cycle.residual_head
        and not strongly
        and self.node[cycle.leaving_tail].size < self.node[cycle.leaving_head].size
    )


cdef inline int32_t shift(Basis self, int32_t v, int32_t count, int64_t amount) noexcept nogil:
    """Add to the prices of `count` nodes from v on, and return the last of them."""
    cdef Tree tree = Tree(&self.node[0], &self.after[0], &self.before[0], self.jumps)
    v = shift_prices(&tree, &self.price[0], v, count, amount)
    self.jumps = tree.jumps
    return v
