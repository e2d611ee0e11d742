"""The primal network simplex, started from any flow and any prices.

The basis is a forest of real arcs. Each tree hangs from an extra node, the root, by an artificial
arc that carries the tree's imbalance and never comes back once it has left. Tree arcs have reduced
cost 0; every other arc rests at a bound.

A big-M start would throw the prices away. Instead each tree starts at its given price, and whenever
no arc can enter, the trees with an excess are raised against those with a deficit, by a step that
grows, until no imbalance is left. Balanced trees stay where they are until an arc drags them along,
so the part of the network that the start had right is never touched.

That phase breaks ties for speed, and could cycle. If it stalls, or if the steps outgrow every path,
the run turns strict: big-M prices and a strongly feasible tree (Cunningham, "A network simplex
method", 1976), which always ends and alone may call a problem infeasible.

An arc taken in one direction is a "dart": 2 * arc forwards, 2 * arc + 1 backwards.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int8_t, int32_t, int64_t

from bpflow._watch cimport Watch, spend

cdef enum:
    ARTIFICIAL = -1
    # An arc's state is the sign that turns its reduced cost into that of its open dart.
    AT_LOWER = 1
    AT_UPPER = -1
    UNPRICED = 0  # in the tree, or without capacity
    LOOSE = 2  # inside its bounds but not in the tree, until the first basis is complete
    # A block is priced for about as long as a pivot takes, so that neither swamps the other.
    SHORTEST_BLOCK = 32
    BATCH = 512  # arcs that are sifted without a branch
    CLIMB = 4  # a step up the tree, in steps of a walk
    ORDINARY_PIVOT = 384

cdef int64_t ENDLESS = 2**62
# Outside a strict run, imbalances and prices are free to grow. It gives up on an imbalance above
# SWOLLEN, to which one more amount can be added, and holds given prices and steps to AMPLE.
cdef int64_t SWOLLEN = 2**61
cdef int64_t AMPLE = 2**57

cdef struct Node:
    int32_t parent
    int32_t size  # of the subtree
    int32_t dart  # from the node to its parent
    int32_t label  # the caller's number for the node
    int64_t up  # room towards the parent
    int64_t down  # room from the parent

cdef struct Dart:
    int32_t tail
    int32_t head
    int64_t cost


@cython.final
cdef class Simplex:
    cdef Watch watch
    cdef int32_t root
    cdef Py_ssize_t arcs
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity
    cdef int64_t ceiling, path_cost
    cdef int8_t[::1] state

    # Nodes are renumbered in preorder from time to time, which turns walks into sequential reads.
    cdef Node[::1] node, spare_node
    cdef int64_t[::1] price, spare_price
    cdef int32_t[::1] after, before  # the preorder, a ring through the root
    cdef int32_t[::1] place  # the present number of each of the caller's nodes
    cdef int64_t jumps  # steps of walks since the last renumbering that were not sequential

    # The pool holds the open darts worth pricing at every pivot; the rest wait for `restock`.
    cdef Dart[::1] pool
    cdef int32_t[::1] pool_dart
    cdef Py_ssize_t pooled, cursor, block
    cdef double effort  # the work of a pivot, on average of late

    cdef int32_t[::1] tops  # the caller's numbers of the nodes whose artificial arc has room
    cdef int32_t top_count
    cdef Py_ssize_t loose
    cdef bint strict
    cdef int64_t stalled  # pivots since flow last moved
    cdef double budget  # the work that pivots may yet take beyond the ordinary
    cdef double allowance  # the most that `budget` can be
    cdef bint swollen

    def __init__(self, problem, Watch watch):
        self.watch = watch
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity = problem.cost, problem.capacity
        self.ceiling, self.path_cost = problem.ceiling, problem.path_cost
        self.arcs = self.tail.shape[0]
        self.root = len(problem.supply)
        cdef Py_ssize_t count = self.root + 1
        self.state = np.empty(self.arcs, np.int8)
        self.node, self.spare_node = np.empty(count, NODE), np.empty(count, NODE)
        self.price, self.spare_price = np.zeros(count, np.int64), np.empty(count, np.int64)
        self.after, self.before = np.empty(count, np.int32), np.empty(count, np.int32)
        self.place, self.tops = np.empty(count, np.int32), np.empty(count, np.int32)
        # Pages that the pool never reaches are never touched, and cost no memory.
        self.pool, self.pool_dart = np.empty(self.arcs, DART), np.empty(self.arcs, np.int32)

    cdef inline int64_t bound(self, Py_ssize_t arc) noexcept nogil:
        return min(self.capacity[arc], self.ceiling)

    cdef inline int64_t dart_cost(self, int32_t dart) noexcept nogil:
        return -self.cost[dart >> 1] if dart & 1 else self.cost[dart >> 1]

    # The first basis

    cdef int plant(self, int64_t[::1] flow, const int64_t[::1] supply) except -1 nogil:
        """Make a forest of the arcs that `flow` leaves strictly inside their bounds."""
        cdef Py_ssize_t arc
        cdef int32_t v, tail, head
        cdef int64_t amount, bound
        # Until the tree is threaded, `after` is a union-find, `before` counts a node's tree arcs,
        # Node.dart is the exclusive or of its darts, and spare_price is its imbalance.
        for v in range(self.root):
            self.after[v] = v
            self.before[v] = 0
            self.spare_price[v] = supply[v]
            self.node[v] = Node(self.root, 1, 0, v, 0, 0)
        self.node[self.root] = Node(-1, 1, ARTIFICIAL, self.root, 0, 0)
        for arc in range(self.arcs):
            spend(self.watch, 1)
            bound = self.bound(arc)
            amount = min(flow[arc], bound)
            if amount <= 0:
                self.state[arc] = AT_LOWER if bound else UNPRICED
                flow[arc] = 0
                continue
            tail, head = self.tail[arc], self.head[arc]
            if amount < bound and self.unite(tail, head):
                self.state[arc] = UNPRICED
                self.before[tail] += 1
                self.before[head] += 1
                self.node[tail].dart ^= 2 * arc
                self.node[head].dart ^= 2 * arc + 1
            else:
                self.state[arc] = LOOSE if amount < bound else AT_UPPER
                self.loose += amount < bound
            flow[arc] = amount
            if not self.transfer(tail, head, amount):
                return 0
        return self.peel(flow)

    cdef inline bint transfer(self, int32_t v, int32_t w, int64_t amount) noexcept nogil:
        """Pass imbalance from v to w, and say whether it is safe to go on."""
        self.spare_price[v] -= amount
        self.spare_price[w] += amount
        self.swollen = not (
            -SWOLLEN <= self.spare_price[v] <= SWOLLEN and -SWOLLEN <= self.spare_price[w] <= SWOLLEN
        )
        return not self.swollen

    cdef inline bint unite(self, int32_t a, int32_t b) noexcept nogil:
        while self.after[a] != a:
            self.after[a] = self.after[self.after[a]]
            a = self.after[a]
        while self.after[b] != b:
            self.after[b] = self.after[self.after[b]]
            b = self.after[b]
        self.after[max(a, b)] = min(a, b)
        return a != b

    cdef int peel(self, const int64_t[::1] flow) except -1 nogil:
        """Root each tree at its middle, passing every imbalance up as far as it goes."""
        cdef int32_t v, parent, dart, peeled = 0, listed = 0
        cdef int64_t amount, bound, up, moved
        for v in range(self.root):
            self.place[listed] = v
            listed += self.before[v] <= 1
        while peeled < listed:
            spend(self.watch, 4)
            v = self.place[peeled]
            peeled += 1
            if self.before[v]:
                dart = self.node[v].dart
                parent = self.tail[dart >> 1] if dart & 1 else self.head[dart >> 1]
                self.before[parent] -= 1
                self.place[listed] = parent
                listed += self.before[parent] == 1
                self.node[parent].dart ^= dart ^ 1
                amount, bound = flow[dart >> 1], self.bound(dart >> 1)
                up = amount if dart & 1 else bound - amount
                moved = max(up - bound, min(up, self.spare_price[v]))
                if not self.transfer(v, parent, moved):
                    return 0
                up -= moved
                if 0 < up < bound:
                    self.node[v].parent, self.node[v].up, self.node[v].down = parent, up, bound - up
                    continue
                self.rest(dart if up else dart ^ 1)
            self.hang(v, self.spare_price[v])
        return self.thread()

    cdef inline void rest(self, int32_t open_dart) noexcept nogil:
        self.state[open_dart >> 1] = AT_UPPER if open_dart & 1 else AT_LOWER

    cdef inline void hang(self, int32_t v, int64_t excess) noexcept nogil:
        """Hang v from the root. A balanced tree gets no room, so that flow never strays into it."""
        self.node[v].parent, self.node[v].dart = self.root, ARTIFICIAL
        self.node[v].up = ENDLESS if excess > 0 else -excess
        self.node[v].down = ENDLESS if excess < 0 else excess

    cdef int thread(self) except -1 nogil:
        """Build sizes, preorder and tree prices from parents. `place` lists children first."""
        cdef int32_t i, v, parent
        for i in range(self.root):
            v = self.place[i]
            self.node[self.node[v].parent].size += self.node[v].size
        self.link(self.root, self.root)
        for i in range(self.root - 1, -1, -1):
            spend(self.watch, 4)
            v = self.place[i]
            parent = self.node[v].parent
            self.link(v, self.after[parent])
            self.link(parent, v)
            if parent != self.root:
                self.price[v] = self.price[parent] + self.dart_cost(self.node[v].dart)
        self.pooled = self.top_count = 0
        for v in range(self.root):
            self.place[self.node[v].label] = v
            self.tops[self.top_count] = self.node[v].label
            self.top_count += self.node[v].dart == ARTIFICIAL and (self.node[v].up | self.node[v].down) != 0
        return 0

    cdef int centre(self, const int64_t[::1] wanted) except -1 nogil:
        """Shift each tree so that its prices miss `wanted` by nothing on average."""
        cdef int32_t v, top, size, _
        cdef double miss
        for top in range(self.root):
            size = self.node[top].size
            if size > 1 and self.node[top].dart == ARTIFICIAL:
                spend(self.watch, size)
                miss, v = 0, top
                for _ in range(size):
                    miss += wanted[v] - self.price[v]
                    v = self.after[v]
                self.shift(top, size, <int64_t>(miss / size))
        return 0

    cdef int tighten(self, const int64_t[::1] flow) except -1 nogil:
        """Pivot on each loose arc, in its cheaper direction."""
        cdef Py_ssize_t arc
        cdef int32_t tail, head
        for arc in range(self.arcs if self.loose else 0):
            if self.state[arc] == LOOSE:
                tail, head = self.place[self.tail[arc]], self.place[self.head[arc]]
                if self.spent():
                    break
                self.pooled = 1
                if self.cost[arc] < self.price[tail] - self.price[head]:
                    self.put(0, tail, head, self.cost[arc], 2 * arc)
                    self.pivot(0, flow[arc])
                else:
                    self.put(0, head, tail, -self.cost[arc], 2 * arc + 1)
                    self.pivot(0, self.bound(arc) - flow[arc])
        return 0

    cdef int turn_strict(self) except -1 nogil:
        """Cut every tree arc that has no room upwards, and give every tree a big-M price."""
        cdef int32_t v
        self.strict = True
        self.renumber()
        for v in range(self.root):
            self.place[self.root - 1 - v] = v
            self.node[v].size = 1
            if self.node[v].up == 0:
                if self.node[v].dart != ARTIFICIAL:
                    self.rest(self.node[v].dart ^ 1)
                self.hang(v, 0)
                self.node[v].up = ENDLESS
            if self.node[v].dart == ARTIFICIAL:
                self.price[v] = (self.path_cost // 2 + 1) * (-1 if self.lacks(v) else 1)
        self.node[self.root].size = 1
        return self.thread()

    cdef inline bint lacks(self, int32_t top) noexcept nogil:
        return self.node[top].down == ENDLESS

    # The tree

    cdef inline void link(self, int32_t first, int32_t second) noexcept nogil:
        self.after[first] = second
        self.before[second] = first

    cdef int renumber(self) except -1 nogil:
        cdef int32_t i, v = self.root
        cdef Py_ssize_t slot
        # `before` holds each node's new number until the ring is laid anew.
        self.before[v] = v
        for i in range(self.root):
            spend(self.watch, 3)
            v = self.after[v]
            self.before[v] = i
            self.spare_node[i] = self.node[v]
            self.spare_node[i].parent = self.before[self.node[v].parent]
            self.spare_price[i] = self.price[v]
        for slot in range(self.pooled):
            self.pool[slot].tail = self.before[self.pool[slot].tail]
            self.pool[slot].head = self.before[self.pool[slot].head]
        spend(self.watch, self.pooled)
        for i in range(self.root):
            self.node[i] = self.spare_node[i]
            self.price[i] = self.spare_price[i]
            self.place[self.node[i].label] = i
            self.link(i, i + 1)
        self.link(self.root, 0)
        self.jumps = 0
        return 0

    cdef inline int32_t shift(self, int32_t v, int32_t count, int64_t amount) noexcept nogil:
        """Add to the prices of `count` nodes from v on, and return the last of them."""
        cdef int32_t following, jumps = 0
        while True:
            self.price[v] += amount
            count -= 1
            if count == 0:
                self.jumps += jumps
                return v
            following = self.after[v]
            jumps += following != v + 1
            v = following

    cdef void regraft(self, int32_t low, int32_t top, int32_t onto, Node joint,
                      int64_t amount) noexcept nogil:
        """Re-root the subtree of `top` at its member `low`, and hang it from `onto` by `joint`."""
        cdef int32_t total = self.node[top].size, ahead = self.before[top]
        cdef int32_t v = low, below, gap, left, u, end, behind
        cdef Node old = self.node[low]
        end = self.shift(low, old.size, amount)
        behind = self.after[end]
        gap = self.before[low]
        joint.parent, joint.size, joint.label = onto, total, old.label
        self.node[low] = joint
        while v != top:
            # The next node of the stem keeps what lay before and behind its child in the preorder.
            below, v = v, old.parent
            joint = Node(below, total - old.size, old.dart ^ 1, self.node[v].label, old.down, old.up)
            left = self.node[v].size - old.size - 1
            old = self.node[v]
            self.node[v] = joint
            u = v
            while u != gap:
                self.price[u] += amount
                self.jumps += self.after[u] != u + 1
                u = self.after[u]
                left -= 1
            self.price[u] += amount
            gap = self.before[v]
            self.link(end, v)
            end = u
            if left:
                self.link(end, behind)
                end = self.shift(behind, left, amount)
                behind = self.after[end]
        self.link(ahead, behind)
        self.link(end, self.after[onto])
        self.link(onto, low)

    cdef inline void carry(self, int32_t v, int32_t apex, int64_t upwards) noexcept nogil:
        cdef Node *node
        while v != apex:
            node = &self.node[v]
            if node.dart != ARTIFICIAL:
                node.up -= upwards
                node.down += upwards
            elif self.lacks(v):
                node.up -= upwards
                self.swollen |= node.up > SWOLLEN
            else:
                node.down += upwards
                self.swollen |= node.down > SWOLLEN
            v = node.parent

    cdef inline void resize(self, int32_t v, int32_t apex, int32_t change) noexcept nogil:
        while v != apex:
            self.node[v].size += change
            v = self.node[v].parent

    cdef int pivot(self, Py_ssize_t slot, int64_t used) except -1 nogil:
        """Send flow round the cycle that a pooled dart closes, and swap it for the dart it fills."""
        cdef Dart entering = self.pool[slot]
        cdef int32_t dart = self.pool_dart[slot]
        cdef int32_t a = entering.tail, b = entering.head, cut_a = -1, cut_b = -1, cut, low, onto
        cdef int64_t room = self.bound(dart >> 1) - used, room_a = INT64_MAX, room_b = INT64_MAX, amount
        cdef int64_t reduced = entering.cost - self.price[a] + self.price[b], steps = 0
        cdef bint tail_side
        while a != b:
            steps += 1
            if self.node[a].size < self.node[b].size:
                if self.node[a].down < room_a:
                    room_a, cut_a = self.node[a].down, a
                a = self.node[a].parent
            else:
                if self.node[b].up - self.strict < room_b:
                    room_b, cut_b = self.node[b].up, b
                b = self.node[b].parent
        amount = min(room, room_a, room_b)
        self.stalled += 1
        if amount:
            self.stalled = 0
            self.carry(entering.tail, a, -amount)
            self.carry(entering.head, a, amount)
        if amount == room and not (self.strict and room_b == amount):
            self.put(slot, entering.head, entering.tail, -entering.cost, dart ^ 1)
            return self.account(CLIMB * steps)

        tail_side = room_a < room_b or (
            room_a == room_b and not self.strict and self.node[cut_a].size < self.node[cut_b].size
        )
        cut = cut_a if tail_side else cut_b
        self.state[dart >> 1] = UNPRICED
        self.release(slot, cut, tail_side)
        low, onto = (entering.tail, entering.head) if tail_side else (entering.head, entering.tail)
        b = self.node[cut].size
        self.resize(self.node[cut].parent, a, -b)
        self.resize(onto, a, b)
        if tail_side:
            self.regraft(low, cut, onto, Node(0, 0, dart, 0, room - amount, used + amount), reduced)
        else:
            self.regraft(low, cut, onto, Node(0, 0, dart ^ 1, 0, used + amount, room - amount), -reduced)
        return self.account(CLIMB * steps + b)

    cdef inline int account(self, int64_t work) except -1 nogil:
        self.budget = min(self.allowance, self.budget + ORDINARY_PIVOT - work)
        self.effort += (work - self.effort) / 64
        return spend(self.watch, work)

    cdef inline void release(self, Py_ssize_t slot, int32_t v, bint open_upwards) noexcept nogil:
        """Let the arc above v leave the tree and take the entering dart's slot in the pool."""
        cdef int32_t parent = self.node[v].parent, dart = self.node[v].dart
        if dart == ARTIFICIAL:
            self.pooled -= 1
            self.pool[slot] = self.pool[self.pooled]
            self.pool_dart[slot] = self.pool_dart[self.pooled]
        elif open_upwards:
            self.put(slot, v, parent, self.price[v] - self.price[parent], dart)
        else:
            self.put(slot, parent, v, self.price[parent] - self.price[v], dart ^ 1)

    # Pricing

    cdef inline void put(self, Py_ssize_t slot, int32_t tail, int32_t head, int64_t cost,
                         int32_t dart) noexcept nogil:
        self.pool[slot] = Dart(tail, head, cost)
        self.pool_dart[slot] = dart
        self.rest(dart)

    cdef inline int64_t slack(self, Py_ssize_t arc) noexcept nogil:
        """The reduced cost of an arc's open dart, from spare_price in the caller's numbering."""
        return self.state[arc] * (
            self.cost[arc] - self.spare_price[self.tail[arc]] + self.spare_price[self.head[arc]]
        )

    cdef Py_ssize_t restock(self, int64_t horizon) except -1 nogil:
        """Pool the darts whose reduced cost is at most `horizon`; count the negative ones."""
        cdef Py_ssize_t arc, start = 0, negative = 0
        cdef int32_t v, count
        cdef int32_t near[BATCH]
        cdef int64_t slack
        for v in range(self.root):
            self.spare_price[self.node[v].label] = self.price[v]
        self.pooled = self.cursor = 0
        while start < self.arcs:
            spend(self.watch, 2 * BATCH)
            count = 0
            for arc in range(start, min(start + BATCH, self.arcs)):
                slack = self.slack(arc)
                negative += slack < 0
                near[count] = arc
                count += (slack <= horizon) & (self.state[arc] != UNPRICED)
            for v in range(count):
                self.admit(near[v])
            start += BATCH
        self.block = max(10, <Py_ssize_t>(2 * sqrt(self.pooled)))
        return negative

    cdef inline void admit(self, int32_t arc) noexcept nogil:
        cdef int32_t tail = self.place[self.tail[arc]], head = self.place[self.head[arc]]
        if self.state[arc] == AT_LOWER:
            self.put(self.pooled, tail, head, self.cost[arc], 2 * arc)
        else:
            self.put(self.pooled, head, tail, -self.cost[arc], 2 * arc + 1)
        self.pooled += 1

    cdef Py_ssize_t choose(self) except -2 nogil:
        """The slot of the best dart in the next block of the pool that has a negative one, or -1."""
        cdef Py_ssize_t slot, stop, chosen = -1, left = self.pooled
        cdef int64_t reduced, best = 0
        cdef Py_ssize_t block = min(self.block, SHORTEST_BLOCK + <Py_ssize_t>(1.5 * self.effort))
        while left > 0 and chosen < 0:
            if self.cursor >= self.pooled:
                self.cursor = 0
            stop = min(self.cursor + block, self.pooled)
            for slot in range(self.cursor, stop):
                reduced = (
                    self.pool[slot].cost
                    - self.price[self.pool[slot].tail]
                    + self.price[self.pool[slot].head]
                )
                if reduced < best:
                    best, chosen = reduced, slot
            left -= stop - self.cursor
            spend(self.watch, stop - self.cursor)
            self.cursor = stop
        return chosen

    # The run

    cdef inline bint spent(self) noexcept nogil:
        return self.budget < 0 or (self.swollen and not self.strict)

    cdef int descend(self) except -1 nogil:
        """Pivot until no pooled dart has a negative reduced cost."""
        cdef Py_ssize_t slot = self.choose()
        while slot >= 0 and not self.spent():
            self.pivot(slot, 0)
            if self.jumps > 8 * <int64_t>self.root + 2 * self.pooled:
                self.renumber()
            if self.stalled > 16 * <int64_t>self.root + 64 and not self.strict:
                return self.turn_strict()
            slot = self.choose()
        return 0

    cdef int32_t strain(self, int64_t step) except -1 nogil:
        """Move the trees with an excess away from those with a deficit; count them all."""
        cdef int32_t i, top, unbalanced = 0, listed = self.top_count
        cdef int64_t giving = 0, taking = 0, rise
        self.top_count = 0
        for i in range(listed):
            top = self.place[self.tops[i]]
            if self.node[top].dart == ARTIFICIAL:
                self.tops[self.top_count] = self.tops[i]
                self.top_count += 1
                if self.node[top].up and self.node[top].down:
                    unbalanced += 1
                    if self.lacks(top):
                        taking += self.node[top].size
                    else:
                        giving += self.node[top].size
        if not unbalanced or not step:
            return unbalanced
        # The side with fewer nodes moves further, as it disturbs fewer arcs.
        rise = <int64_t>(step * (<double>taking / (giving + taking)))
        for i in range(self.top_count):
            top = self.place[self.tops[i]]
            spend(self.watch, self.node[top].size)
            if self.node[top].up and self.node[top].down:
                self.shift(top, self.node[top].size, rise - step if self.lacks(top) else rise)
        return unbalanced

    cdef int run(self, int64_t step) except -1 nogil:
        cdef int64_t horizon = step
        while not self.strict and not self.spent():
            if step > AMPLE or step // 8 > self.path_cost:
                self.turn_strict()
            elif self.strain(step):
                self.restock(step // 4)
                self.descend()
                step *= 2
            elif self.restock(horizon):
                self.descend()
                horizon = min(horizon + horizon // 2 + 1, AMPLE)
            else:
                return 0
        if not self.spent():
            self.restock(INT64_MAX)
            self.descend()
        return 0

    cdef bint harvest(self, int64_t[::1] flow, int64_t[::1] potential) except -1 nogil:
        cdef Py_ssize_t arc
        cdef int32_t v, dart
        for arc in range(self.arcs):
            flow[arc] = self.bound(arc) if self.state[arc] == AT_UPPER else 0
        for v in range(self.root):
            potential[self.node[v].label] = self.price[v]
            dart = self.node[v].dart
            if dart != ARTIFICIAL:
                flow[dart >> 1] = self.node[v].up if dart & 1 else self.node[v].down
        return self.strain(0) == 0


NODE = np.dtype(
    [("parent", "i4"), ("size", "i4"), ("dart", "i4"), ("label", "i4"), ("up", "i8"), ("down", "i8")]
)
DART = np.dtype([("tail", "i4"), ("head", "i4"), ("cost", "i8")])


def finish(problem, int64_t[::1] flow, int64_t[::1] potential, int64_t step, double patience,
           Watch watch):
    """Make `flow` and `potential` optimal in place, and say whether the problem is feasible.

    `step` guesses how far the potentials are off. Returns None, with the arrays spoilt, once pivots
    have taken `patience` more steps an arc than ordinary ones would, or if the numbers leave no
    space for a start.
    """
    cdef Simplex simplex = Simplex(problem, watch)
    cdef const int64_t[::1] supply = problem.supply
    cdef int32_t v
    if simplex.ceiling > SWOLLEN:
        return None
    simplex.budget = simplex.allowance = patience * (simplex.arcs + simplex.root + 1)
    with nogil:
        for v in range(simplex.root):
            potential[v] = simplex.price[v] = max(-AMPLE, min(AMPLE, potential[v]))
        simplex.plant(flow, supply)
        if not simplex.spent():
            if simplex.path_cost <= AMPLE:
                simplex.centre(potential)
            simplex.tighten(flow)
            simplex.run(step)
    return None if simplex.spent() else simplex.harvest(flow, potential)


def solve(problem, int64_t[::1] flow, int64_t[::1] potential, Watch watch):
    """Solve strictly, into arrays that hold zeros, and say whether the problem is feasible."""
    cdef Simplex simplex = Simplex(problem, watch)
    cdef const int64_t[::1] supply = problem.supply
    simplex.budget = simplex.allowance = INFINITY
    with nogil:
        simplex.plant(flow, supply)
        simplex.turn_strict()
        simplex.run(0)
    return simplex.harvest(flow, potential)
