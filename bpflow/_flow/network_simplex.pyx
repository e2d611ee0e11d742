"""The primal network simplex, started from any flow and any prices.

A big-M start would throw the prices away. Instead each tree of the basis starts at its given price,
and whenever no arc can enter, the trees with an excess are raised against those with a deficit, by
a step that grows, until no imbalance is left. Balanced trees stay where they are until an arc drags
them along, so the part of the network that the start had right is never touched.

That phase breaks ties for speed, and could cycle. If it stalls, or if the steps outgrow every path,
the run turns strict: big-M prices and a strongly feasible tree (Cunningham, "A network simplex
method", 1976), which always ends and alone may call a problem infeasible.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.string cimport memcpy, memset

from bpflow._base.array_view cimport Column, data, view
from bpflow._base.watch cimport Watch, spend

from bpflow._flow.basis cimport (
    ARTIFICIAL,
    AT_LOWER,
    LOOSE,
    SWOLLEN,
    UNPRICED,
    Basis,
    Node,
    bound_of,
    lacks,
    rest,
    shift,
)

cdef enum:
    SHORTEST_BLOCK = 16
    BATCH = 512  # arcs that are sifted without a branch
    # Work is counted in steps of a walk through a subtree.
    CLIMB = 4  # a step up the tree
    ORDINARY_PIVOT = 384
    SMALL = 512  # nodes and arcs

# Outside a strict run prices are free to grow. Given ones, and steps, are held to this.
cdef int64_t AMPLE = 2**57

cdef struct Dart:
    int32_t tail
    int32_t head
    int64_t cost

DART = np.dtype([("tail", "i4"), ("head", "i4"), ("cost", "i8")])

cdef object empty = np.empty, INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef list idle = []  # workbenches


@cython.final
cdef class Simplex(Basis):
    # The pool holds the open darts worth pricing at every pivot; the rest wait for `restock`.
    cdef Dart[::1] pool
    cdef int32_t[::1] pool_dart
    cdef Py_ssize_t pooled, cursor, block
    cdef double effort  # the work of a pivot, on average of late

    cdef bint strict
    cdef int64_t stalled  # pivots since flow last moved
    cdef double budget  # the work that pivots may yet take beyond the ordinary
    cdef double allowance  # the most that `budget` can be

    def __init__(self, Py_ssize_t nodes, Py_ssize_t arcs):
        super().__init__(nodes, arcs)
        # Pages that the pool never reaches are never touched, and cost no memory.
        self.pool, self.pool_dart = np.empty(arcs, DART), np.empty(arcs, np.int32)

    cdef void begin(self, double patience) noexcept:
        self.budget = self.allowance = patience * (self.arcs + self.root + 1)
        self.effort = self.stalled = self.pooled = self.loose = self.jumps = 0
        self.strict = self.swollen = False

    # Pivots

    cdef inline void carry(self, int32_t v, int32_t apex, int64_t upwards) noexcept nogil:
        cdef Node *node
        while v != apex:
            node = &self.node[v]
            if node.dart != ARTIFICIAL:
                node.up -= upwards
                node.down += upwards
            elif lacks(self, v):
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
        """Send flow round the cycle that a pooled dart closes, and swap it for the dart it fills.

        The dart already carries `used`. Of darts that fill together, a strict run takes the last
        on the cycle; otherwise the one nearest the entering dart, which moves the fewest nodes.
        """
        cdef Dart entering = self.pool[slot]
        cdef int32_t dart = self.pool_dart[slot]
        cdef int32_t a = entering.tail, b = entering.head, cut_a = -1, cut_b = -1, cut, low, onto
        cdef int64_t room = bound_of(self, dart >> 1) - used, amount
        cdef int64_t room_a = INT64_MAX, room_b = INT64_MAX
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
        room, used = room - amount, used + amount
        if tail_side:
            self.regraft(low, cut, onto, Node(0, 0, dart, 0, room, used), reduced)
        else:
            self.regraft(low, cut, onto, Node(0, 0, dart ^ 1, 0, used, room), -reduced)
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
        rest(self, dart)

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
        """The best dart's slot in the next block of the pool that has a negative one, or -1."""
        cdef Py_ssize_t slot, stop, chosen = -1, left = self.pooled
        cdef int64_t reduced, best = 0
        # The dearer a pivot is, the longer it pays to look for a good one.
        cdef Py_ssize_t block = min(self.block, SHORTEST_BLOCK + <Py_ssize_t>(0.4 * self.effort))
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
                    self.pivot(0, bound_of(self, arc) - flow[arc])
        return 0

    cdef int turn_strict(self) except -1 nogil:
        self.strict, self.pooled = True, 0
        return self.strengthen()

    cdef int defragment(self) except -1 nogil:
        cdef Py_ssize_t slot
        for slot in range(self.pooled):
            self.pool[slot].tail = self.node[self.pool[slot].tail].label
            self.pool[slot].head = self.node[self.pool[slot].head].label
        self.renumber()
        for slot in range(self.pooled):
            self.pool[slot].tail = self.place[self.pool[slot].tail]
            self.pool[slot].head = self.place[self.pool[slot].head]
        return spend(self.watch, self.pooled)

    cdef int descend(self) except -1 nogil:
        """Pivot until no pooled dart has a negative reduced cost."""
        cdef Py_ssize_t slot = self.choose()
        while slot >= 0 and not self.spent():
            self.pivot(slot, 0)
            if self.jumps > 8 * <int64_t>self.root + 2 * self.pooled:
                self.defragment()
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
                    if lacks(self, top):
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
                shift(self, top, self.node[top].size, rise - step if lacks(self, top) else rise)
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


def finish(problem, int64_t[::1] flow, int64_t[::1] potential, int64_t step, double patience,
           Watch watch):
    """Make `flow` and `potential` optimal in place, and say whether the problem is feasible.

    `step` guesses how far the potentials are off. Returns None, leaving the start as it was, once
    pivots have taken `patience` more steps an arc than ordinary ones would, or if the numbers
    leave no space for a start.
    """
    cdef Simplex simplex = Simplex(potential.shape[0], flow.shape[0])
    cdef int32_t v
    simplex.load(problem, watch)
    simplex.begin(patience)
    if simplex.ceiling > SWOLLEN:
        return None
    with nogil:
        for v in range(simplex.root):
            potential[v] = simplex.price[v] = max(-AMPLE, min(AMPLE, potential[v]))
        simplex.plant(flow)
        if not simplex.spent():
            if simplex.path_cost <= AMPLE:
                simplex.centre(potential)
            simplex.tighten(flow)
            simplex.run(step)
    if simplex.spent():
        return None
    simplex.harvest(flow, potential)
    return simplex.strain(0) == 0


cdef bint strictly(Simplex simplex, int64_t[::1] flow, int64_t[::1] potential) except -1 nogil:
    simplex.plant(flow)
    simplex.turn_strict()
    simplex.run(0)
    simplex.harvest(flow, potential)
    return simplex.strain(0) == 0


def solve(problem, Watch watch):
    """Solve strictly, from nothing. Return (whether it is feasible, flow, potential)."""
    cdef Py_ssize_t nodes = len(problem.supply), arcs = len(problem.cost)
    cdef Workbench bench
    if nodes <= SMALL and arcs <= SMALL:
        bench = idle.pop() if idle else Workbench()
        answer = bench.solve(problem, watch)
        idle.append(bench)
        return answer
    cdef Simplex simplex = Simplex(nodes, arcs)
    cdef int64_t[::1] flow = np.zeros(arcs, np.int64), potential = np.zeros(nodes, np.int64)
    cdef bint feasible
    simplex.load(problem, watch)
    simplex.begin(INFINITY)
    with nogil:
        feasible = strictly(simplex, flow, potential)
    return feasible, flow.base, potential.base


cdef Py_ssize_t copy_in(array, dtype, const void* own) except -1:
    cdef Column column
    cdef Py_ssize_t size = 4 if dtype is INT32 else 8
    if not (view(array, dtype, &column) and column.count <= SMALL and column.step == size):
        raise ValueError("the array does not fit the workbench")
    memcpy(<void*>own, column.data, column.count * size)
    return column.count


cdef object copy_out(const int64_t* own, Py_ssize_t count):
    array = empty(count, INT64)
    memcpy(data(array, INT64), own, count * sizeof(int64_t))
    return array


@cython.final
cdef class Workbench:
    """A simplex with arrays of its own, for one small problem after another. Copying such a problem
    in takes less time than making space for it, or even than taking views of it."""

    cdef Simplex simplex
    cdef int64_t[::1] flow, potential

    def __init__(self):
        self.simplex = Simplex(SMALL, SMALL)
        self.simplex.tail, self.simplex.head = np.empty((2, SMALL), np.int32)
        self.simplex.cost, self.simplex.capacity = np.empty((2, SMALL), np.int64)
        self.simplex.supply, self.flow, self.potential = np.empty((3, SMALL), np.int64)

    cdef tuple solve(self, problem, Watch watch):
        cdef Simplex simplex = self.simplex
        cdef bint feasible
        tail, head, cost, capacity, supply, ceiling, path_cost, _ = <tuple>problem
        copy_in(tail, INT32, &simplex.tail[0])
        copy_in(head, INT32, &simplex.head[0])
        copy_in(capacity, INT64, &simplex.capacity[0])
        simplex.arcs = copy_in(cost, INT64, &simplex.cost[0])
        simplex.root = copy_in(supply, INT64, &simplex.supply[0])
        simplex.ceiling, simplex.path_cost, simplex.watch = ceiling, path_cost, watch
        simplex.begin(INFINITY)
        with nogil:
            memset(&self.flow[0], 0, simplex.arcs * sizeof(int64_t))
            feasible = strictly(simplex, self.flow, self.potential)
        simplex.watch = None  # It holds the caller's callback.
        flow = copy_out(&self.flow[0], simplex.arcs)
        return feasible, flow, copy_out(&self.potential[0], simplex.root)
