"""Cost scaling by push and relabel, for flow that travels far.

The method is Goldberg and Tarjan's ("Finding minimum-cost circulations by successive
approximation", 1990). It keeps every open link's reduced cost at -epsilon or more, pushes along
links whose reduced cost is negative, and raises the price of a node that has none.

Only its first phase is run, or a few. That moves the flow in bulk, which the simplex does badly;
the simplex then needs few pivots, where each further phase would cost as much as the first.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.prefetch cimport prefetch
from bpflow._base.watch cimport Watch, spend

cdef enum:
    LONGEST = 6  # links that one push may cross
    FAR = 0x7fffffff
    EPSILON_BITS = 8  # Costs are rescaled to make epsilon 2**EPSILON_BITS.
    DEAR = 1 << 30  # Larger costs are cut to this, which bounds how fast a price can climb.
    # Price updates that may run out of levels before the costs count as too uneven for this method.
    MOST_OVERRUNS = 64

cdef int64_t DEAREST = 2**60

cdef packed struct Link:
    int32_t head
    int32_t twin  # the same arc the other way
    int32_t cost
    int64_t room

cdef struct Rank:
    int32_t level
    int32_t after
    int32_t before

LINK = np.dtype([("head", "i4"), ("twin", "i4"), ("cost", "i4"), ("room", "i8")])
RANK = np.dtype([("level", "i4"), ("after", "i4"), ("before", "i4")])


@cython.final
cdef class Scaler:
    cdef Watch watch
    cdef int32_t nodes
    cdef const int32_t[::1] tail, head
    cdef int32_t[::1] first  # node v's links are first[v]:first[v + 1]
    cdef Link[::1] link
    cdef int64_t[::1] excess, price
    cdef int32_t[::1] current, queue, bucket
    cdef Rank[::1] rank
    cdef uint8_t[::1] queued
    cdef int32_t front, waiting
    cdef int32_t relabels, overruns
    cdef int64_t work  # links read

    def __init__(self, problem, potential, Watch watch):
        self.watch, self.nodes = watch, len(problem.supply)
        self.tail, self.head = problem.tail, problem.head
        self.excess, self.price = problem.supply.copy(), potential
        self.first = np.zeros(self.nodes + 1, np.int32)
        self.link = np.empty(2 * len(problem.tail) + 1, LINK)
        self.current = np.empty(self.nodes, np.int32)
        self.queue = np.empty(self.nodes, np.int32)
        self.queued = np.zeros(self.nodes, np.uint8)
        self.bucket = np.full(self.nodes + 2, -1, np.int32)
        self.rank = np.empty(self.nodes, RANK)

    cdef inline int32_t next_link(self, int32_t v) noexcept nogil:
        self.current[v] += 1
        return self.current[v] - 1

    cdef int sort_arcs(self, const int64_t[::1] cost, double scale, const int64_t[::1] capacity,
                       int64_t ceiling, const int64_t[::1] flow) except -1 nogil:
        cdef int32_t arc, v, out, back, scaled
        for arc in range(cost.shape[0]):
            self.first[self.tail[arc] + 1] += 1
            self.first[self.head[arc] + 1] += 1
        for v in range(self.nodes):
            self.current[v] = self.first[v]
            self.first[v + 1] += self.first[v]
        # Scattered writes would fault in every page at once, and hold up Ctrl-C.
        for out in range(self.link.shape[0] // 128):
            spend(self.watch, 128)
            self.link[128 * out].room = 0
        for arc in range(cost.shape[0]):
            spend(self.watch, 4)
            out = self.next_link(self.tail[arc])
            back = self.next_link(self.head[arc])
            scaled = <int32_t>max(<double>-DEAR, min(<double>DEAR, cost[arc] * scale))
            self.link[out] = Link(self.head[arc], back, scaled, min(capacity[arc], ceiling))
            self.link[back] = Link(self.tail[arc], out, -scaled, 0)
            if flow[arc]:
                self.send(self.tail[arc], out, flow[arc])
        return 0

    cdef int write_flow(self, int64_t[::1] flow) except -1 nogil:
        """Find each arc's links by dealing them out again, in the same order."""
        cdef int32_t arc, v
        for v in range(self.nodes):
            self.current[v] = self.first[v]
        for arc in range(flow.shape[0]):
            spend(self.watch, 3)
            self.next_link(self.tail[arc])
            v = self.next_link(self.head[arc])
            flow[arc] = self.link[v].room
        return 0

    cdef inline void send(self, int32_t v, int32_t at, int64_t amount) noexcept nogil:
        cdef Link *link = &self.link[at]
        link.room -= amount
        self.link[link.twin].room += amount
        self.excess[v] -= amount
        self.excess[link.head] += amount

    cdef inline int visit(self, int32_t v) except -1 nogil:
        self.work += 1 + self.first[v + 1] - self.first[v]
        return spend(self.watch, 1 + self.first[v + 1] - self.first[v])

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef int32_t at = self.front + self.waiting
        if not self.queued[v]:
            self.queued[v] = True
            self.queue[at - self.nodes if at >= self.nodes else at] = v
            self.waiting += 1

    cdef inline void file(self, int32_t v, int32_t level) noexcept nogil:
        cdef Rank *rank = &self.rank[v]
        if rank.level != FAR:
            if rank.before < 0:
                self.bucket[rank.level] = rank.after
            else:
                self.rank[rank.before].after = rank.after
            if rank.after >= 0:
                self.rank[rank.after].before = rank.before
        rank.level, rank.after, rank.before = level, self.bucket[level], -1
        if rank.after >= 0:
            self.rank[rank.after].before = v
        self.bucket[level] = v
        prefetch(&self.link[0] + self.first[v])
        prefetch(&self.link[0] + self.first[v] + 3)

    cdef bint update_prices(self) except -1 nogil:
        """Raise prices until every excess has an admissible path to a deficit.

        False means that some excess has no path at all, or that the run should give up.
        """
        cdef int32_t v, w, at, level = 0, highest = 0, unreached = 0
        cdef int64_t steps
        cdef bint beyond = False, too_dear = False
        cdef Link *link
        self.relabels = 0
        for v in range(self.nodes):
            self.rank[v].level = FAR
            self.current[v] = self.first[v]
            unreached += self.excess[v] > 0
            if self.excess[v] < 0:
                self.file(v, 0)
        while unreached and level <= highest:
            w = self.bucket[level]
            if w < 0:
                level += 1
                continue
            self.bucket[level] = self.rank[w].after
            if self.rank[w].after >= 0:
                self.rank[self.rank[w].after].before = -1
            unreached -= self.excess[w] > 0
            self.visit(w)
            for at in range(self.first[w], self.first[w + 1]):
                link = &self.link[at]
                v = link.head
                steps = level + 1 + ((self.price[w] - link.cost - self.price[v]) >> EPSILON_BITS)
                if (steps < self.rank[v].level) & (self.link[link.twin].room > 0):
                    if steps > self.nodes:
                        beyond = True
                    else:
                        self.file(v, steps)
                        highest = max(highest, <int32_t>steps)
        if unreached:
            level = self.nodes
            self.overruns += 1
        for at in range(highest + 1):
            self.bucket[at] = -1
        for v in range(self.nodes):
            self.price[v] += <int64_t>min(level, self.rank[v].level) << EPSILON_BITS
            too_dear |= self.price[v] > DEAREST
        return (beyond or not unreached) and not too_dear and self.overruns < MOST_OVERRUNS

    cdef inline int32_t advance(self, int32_t v, int32_t came_by) noexcept nogil:
        """An admissible link out of v; or, after raising v's price, -1."""
        cdef int32_t at, start = self.current[v]
        cdef int64_t price = self.price[v], best = INT64_MAX, value
        cdef Link *link
        for at in range(start, self.first[v + 1]):
            link = &self.link[at]
            value = link.cost + self.price[link.head]
            value = value if link.room else INT64_MAX
            if value < price:
                self.current[v] = at
                return at
            best = min(best, value)
        for at in range(self.first[v], start):
            link = &self.link[at]
            value = link.cost + self.price[link.head]
            value = value if link.room else INT64_MAX
            best = min(best, value)
        if came_by >= 0:
            link = &self.link[self.link[came_by].twin]
            best = min(best, link.cost + self.price[link.head])
        self.price[v] = (price if best == INT64_MAX else best) + (<int64_t>1 << EPSILON_BITS)
        self.current[v] = self.first[v]
        self.relabels += 1
        return -1

    cdef inline int discharge(self, int32_t source) except -1 nogil:
        """Grow a short admissible path from `source`, and send what it will carry."""
        cdef int32_t path[LONGEST]
        cdef int32_t length = 0, v = source, at, i
        while length < LONGEST and self.excess[v] >= 0:
            self.visit(v)
            at = self.advance(v, path[length - 1] if length else -1)
            if at >= 0:
                path[length] = at
                length += 1
                v = self.link[at].head
            elif length:
                length -= 1
                v = self.link[path[length - 1]].head if length else source
            elif self.relabels > self.nodes:
                return 0
        v = source
        for i in range(length):
            at = path[i]
            self.send(v, at, min(self.excess[v], self.link[at].room))
            if i and self.excess[v] > 0:
                self.enqueue(v)
            v = self.link[at].head
        if self.excess[v] > 0:
            self.enqueue(v)
        return 0

    cdef bint saturate(self) except -1 nogil:
        """Fill the links of negative reduced cost, unless an excess might then overflow."""
        cdef int32_t v, at
        cdef int64_t volume = 0
        cdef Link *link
        for v in range(self.nodes):
            self.visit(v)
            for at in range(self.first[v], self.first[v + 1]):
                link = &self.link[at]
                if link.room > 0 and link.cost + self.price[link.head] < self.price[v]:
                    volume += link.room
                    if volume > 4 * DEAREST:
                        return False
                    self.send(v, at, link.room)
        return True

    cdef bint refine(self) except -1 nogil:
        """Find a feasible flow that is optimal to within epsilon a link."""
        cdef int32_t v
        if not self.saturate():
            return False
        for v in range(self.nodes):
            if self.excess[v] > 0:
                self.enqueue(v)
        if not self.update_prices():
            return False
        while self.waiting:
            v = self.queue[self.front]
            while self.excess[v] > 0:
                self.discharge(v)
                if 2 * self.relabels > self.nodes and not self.update_prices():
                    return False
            self.queued[v] = False
            self.front = 0 if self.front + 1 == self.nodes else self.front + 1
            self.waiting -= 1
        return True


def approach(problem, int bits, int64_t[::1] flow, potential, Watch watch):
    """Make `flow` feasible, and with `potential` optimal to within 2**bits an arc, in place.

    They hold zeros, or the result of an earlier call. Returns the count of links read, or None,
    with the arrays untouched, if the problem is infeasible or its numbers are too large or too
    uneven for the method.
    """
    prices = np.ldexp(potential, EPSILON_BITS - bits)
    if problem.ceiling > 2 * DEAREST or np.abs(prices).max(initial=0) > DEAREST:
        return None
    prices = prices.astype(np.int64)
    cdef Scaler scaler = Scaler(problem, prices, watch)
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef int64_t ceiling = problem.ceiling
    cdef bint feasible
    with nogil:
        scaler.sort_arcs(cost, 2.0 ** (EPSILON_BITS - bits), capacity, ceiling, flow)
        feasible = scaler.refine()
        if feasible:
            scaler.write_flow(flow)
    if not feasible:
        return None
    work, scaler = scaler.work, None
    potential[:] = np.rint(np.ldexp(prices, bits - EPSILON_BITS).clip(-DEAREST, DEAREST))
    return work
