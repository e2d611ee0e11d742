"""The basis of the network simplex: a spanning tree with parent, size and thread indices.

Model: that of Problem, with one more node, the root. Each subtree of real arcs hangs from it by an
artificial arc, which carries the subtree's excess and never enters the basis again once it has
left. A residual arc is numbered 2 * arc forwards, and 2 * arc + 1 backwards.

A hub may be made the ground. Its artificial arc is free and unlimited both ways, so it stays in the
basis, and the large tree that hangs from it is never moved or priced anew as a whole.

Invariant: tree arcs have reduced cost 0, and every other arc is at a bound.

The indices are those of Ahuja, Magnanti and Orlin, "Network Flows" (1993), Section 11.3.
"""

import numpy as np

from bpflow._base.spanning_tree cimport rehang
from bpflow._base.watch cimport spend

NODE = np.dtype(
    [(name, "i4") for name in ("parent", "size", "arc", "label")] + [("up", "i8"), ("down", "i8")]
)


cdef inline void splice(Basis self, int32_t first, int32_t second) noexcept nogil:
    self.after[first] = second
    self.before[second] = first


cdef inline int64_t directed_cost(Basis self, int32_t directed) noexcept nogil:
    return -self.cost[directed >> 1] if directed & 1 else self.cost[directed >> 1]


cdef inline void hang(Basis self, int32_t v, int64_t excess) noexcept nogil:
    """Hang v from the root. A balanced tree's arc is closed, so that no flow strays into it."""
    self.node[v].parent, self.node[v].arc = self.root, ARTIFICIAL
    self.node[v].up = UNLIMITED if excess > 0 else -excess
    self.node[v].down = UNLIMITED if excess < 0 else excess


cdef inline bint unite(Basis self, int32_t a, int32_t b) noexcept nogil:
    while self.after[a] != a:
        self.after[a] = self.after[self.after[a]]
        a = self.after[a]
    while self.after[b] != b:
        self.after[b] = self.after[self.after[b]]
        b = self.after[b]
    self.after[max(a, b)] = min(a, b)
    return a != b


cdef inline bint transfer(Basis self, int32_t v, int32_t w, int64_t amount) noexcept nogil:
    """Pass imbalance from v to w, and say whether it is safe to go on."""
    self.spare_price[v] -= amount
    self.spare_price[w] += amount
    self.overflowing = not (
        -MAX_EXCESS <= self.spare_price[v] <= MAX_EXCESS
        and -MAX_EXCESS <= self.spare_price[w] <= MAX_EXCESS
    )
    return not self.overflowing


cdef class Basis:
    def __init__(self, Py_ssize_t nodes, Py_ssize_t arcs):
        """Make space for a problem of at most this size."""
        cdef Py_ssize_t count = nodes + 1
        self.ground, self.state = NO_GROUND, np.empty(arcs, np.int8)
        self.node, self.spare_node = np.empty(count, NODE), np.empty(count, NODE)
        self.price, self.spare_price = np.zeros(count, np.int64), np.empty(count, np.int64)
        self.after, self.before = np.empty(count, np.int32), np.empty(count, np.int32)
        self.place, self.tops = np.empty(count, np.int32), np.empty(count, np.int32)

    cdef int load(self, problem, Watch watch) except -1:
        self.watch = watch
        self.tail, self.head, self.supply = problem.tail, problem.head, problem.supply
        self.cost, self.capacity = problem.cost, problem.capacity
        self.ceiling, self.path_cost = problem.ceiling, problem.path_cost
        self.arcs, self.root = self.tail.shape[0], self.supply.shape[0]
        return 0

    cdef int build_forest(self, int64_t[::1] flow) except -1 nogil:
        """Make a forest of the arcs that `flow` leaves strictly inside their bounds."""
        cdef Py_ssize_t arc
        cdef int32_t v, tail, head
        cdef int64_t amount, bound
        # Until the tree is threaded, `after` is a union-find, `before` counts a node's tree arcs,
        # Node.arc is the exclusive or of those, and spare_price is its imbalance.
        for v in range(self.root):
            self.after[v] = v
            self.before[v] = 0
            self.spare_price[v] = self.supply[v]
            self.node[v] = Node(self.root, 1, 0, v, 0, 0)
        self.node[self.root] = Node(-1, 1, ARTIFICIAL, self.root, 0, 0)
        for arc in range(self.arcs):
            spend(self.watch, 1)
            bound = bound_of(self, arc)
            amount = min(flow[arc], bound)
            if amount <= 0:
                self.state[arc] = AT_LOWER if bound else BASIC
                continue
            tail, head = self.tail[arc], self.head[arc]
            if amount < bound and unite(self, tail, head):
                self.state[arc] = BASIC
                self.before[tail] += 1
                self.before[head] += 1
                self.node[tail].arc ^= 2 * arc
                self.node[head].arc ^= 2 * arc + 1
            else:
                self.state[arc] = SUPERBASIC if amount < bound else AT_UPPER
                self.superbasic += amount < bound
            if flow[arc] != amount:
                flow[arc] = amount
            if not transfer(self, tail, head, amount):
                return 0
        return self.root_trees(flow)

    cdef int root_trees(self, const int64_t[::1] flow) except -1 nogil:
        """Root each tree at its middle, passing every imbalance up as far as it goes."""
        cdef int32_t v, parent, directed, peeled = 0, listed = 0
        cdef int64_t amount, bound, up, moved
        if self.ground != NO_GROUND:
            self.before[self.ground] += 2  # It never becomes a leaf, and so is the top of its tree.
        for v in range(self.root):
            self.place[listed] = v
            listed += self.before[v] <= 1
        while peeled < listed:
            spend(self.watch, 4)
            v = self.place[peeled]
            peeled += 1
            if self.before[v]:
                directed = self.node[v].arc
                parent = self.tail[directed >> 1] if directed & 1 else self.head[directed >> 1]
                self.before[parent] -= 1
                self.place[listed] = parent
                listed += self.before[parent] == 1
                self.node[parent].arc ^= directed ^ 1
                amount, bound = flow[directed >> 1], bound_of(self, directed >> 1)
                up = amount if directed & 1 else bound - amount
                moved = max(up - bound, min(up, self.spare_price[v]))
                if not transfer(self, v, parent, moved):
                    return 0
                up -= moved
                if 0 < up < bound:
                    self.node[v].parent, self.node[v].up, self.node[v].down = parent, up, bound - up
                    continue
                set_nonbasic(self, directed if up else directed ^ 1)
            hang(self, v, self.spare_price[v])
        if self.ground != NO_GROUND:
            self.place[listed] = self.ground
            hang(self, self.ground, 0)
            self.node[self.ground].up = self.node[self.ground].down = UNLIMITED
        return self.thread()

    cdef int thread(self) except -1 nogil:
        """Build sizes, preorder and tree prices from parents. `place` lists children first."""
        cdef int32_t i, v, parent
        for i in range(self.root):
            v = self.place[i]
            self.node[self.node[v].parent].size += self.node[v].size
        splice(self, self.root, self.root)
        for i in range(self.root - 1, -1, -1):
            spend(self.watch, 4)
            v = self.place[i]
            parent = self.node[v].parent
            splice(self, v, self.after[parent])
            splice(self, parent, v)
            if parent != self.root:
                self.price[v] = self.price[parent] + directed_cost(self, self.node[v].arc)
        self.top_count = 0
        for v in range(self.root):
            self.place[self.node[v].label] = v
            self.tops[self.top_count] = self.node[v].label
            if self.node[v].arc == ARTIFICIAL and (self.node[v].up or self.node[v].down):
                self.top_count += not is_ground(self, v)
        return 0

    cdef int centre(self, const int64_t[::1] wanted) except -1 nogil:
        """Shift each tree so that its prices miss `wanted` by nothing on average."""
        cdef int32_t v, top, size, _
        cdef double miss
        for top in range(self.root):
            size = self.node[top].size
            if size > 1 and self.node[top].arc == ARTIFICIAL and not is_ground(self, top):
                spend(self.watch, size)
                miss, v = 0, top
                for _ in range(size):
                    miss += wanted[v] - self.price[v]
                    v = self.after[v]
                shift(self, top, size, <int64_t>(miss / size))
        return 0

    cdef int make_strongly_feasible(self) except -1 nogil:
        """Cut every tree arc that is saturated upwards, and give every tree a big-M price."""
        cdef int32_t v
        # A cycle through the root has two artificial arcs with this cost, or one and the ground's.
        cdef int64_t big = self.path_cost // (2 if self.ground == NO_GROUND else 1) + 1
        self.renumber()
        for v in range(self.root):
            self.place[self.root - 1 - v] = v
            self.node[v].size = 1
            if self.node[v].up == 0:
                if self.node[v].arc != ARTIFICIAL:
                    set_nonbasic(self, self.node[v].arc ^ 1)
                hang(self, v, 0)
                self.node[v].up = UNLIMITED
            if self.node[v].arc == ARTIFICIAL:
                self.price[v] = 0 if is_ground(self, v) else -big if has_deficit(self, v) else big
        self.node[self.root].size = 1
        return self.thread()

    cdef int renumber(self) except -1 nogil:
        """Number the nodes in preorder, which turns walks into sequential reads."""
        cdef int32_t i, v = self.root
        # `before` holds each node's new number until the ring is laid anew.
        self.before[v] = v
        for i in range(self.root):
            spend(self.watch, 3)
            v = self.after[v]
            self.before[v] = i
            self.spare_node[i] = self.node[v]
            self.spare_node[i].parent = self.before[self.node[v].parent]
            self.spare_price[i] = self.price[v]
        for i in range(self.root):
            self.node[i] = self.spare_node[i]
            self.price[i] = self.spare_price[i]
            self.place[self.node[i].label] = i
            splice(self, i, i + 1)
        splice(self, self.root, 0)
        self.jumps = 0
        return 0

    cdef void update_tree(self, int32_t low, int32_t top, int32_t onto, Node joint,
                          int64_t amount) noexcept nogil:
        """Re-root the subtree of `top` at its member `low`, and hang it from `onto` by `joint`."""
        cdef Tree tree = Tree(&self.node[0], &self.after[0], &self.before[0], self.jumps)
        rehang(&tree, &self.price[0], low, top, onto, joint, amount)
        self.jumps = tree.jumps

    cdef void write_solution(self, int64_t[::1] flow, int64_t[::1] potential) noexcept nogil:
        cdef Py_ssize_t arc
        cdef int32_t v, directed
        for arc in range(self.arcs):
            flow[arc] = bound_of(self, arc) if self.state[arc] == AT_UPPER else 0
        for v in range(self.root):
            potential[self.node[v].label] = self.price[v]
            directed = self.node[v].arc
            if directed != ARTIFICIAL:
                flow[directed >> 1] = self.node[v].up if directed & 1 else self.node[v].down
