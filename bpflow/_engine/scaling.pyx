"""Cost scaling by push and relabel, for flow that travels far.

The method is Goldberg and Tarjan's ("Finding minimum-cost circulations by successive
approximation", 1990). It keeps every open link's reduced cost at -epsilon or more, pushes along
links whose reduced cost is negative, and raises the price of a node that has none.

Only its first phases are run. They move the flow in bulk, which the simplex does badly; the simplex
then needs few pivots, where further phases would each cost as much as the first.
"""

from math import frexp

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._watch cimport Watch, spend

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *address)

cdef enum:
    LONGEST = 6  # links that one push may cross
    FAR = 0x7fffffff
    # Costs are rescaled so that their mean has COST_BITS. Epsilon starts at about a third of
    # that mean, and loses PHASE_BITS a phase.
    COST_BITS = 10
    DEAR = 1 << 30  # Larger costs are cut to this, which bounds how fast a price can climb.
    PHASE_BITS = 3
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
    cdef int shift  # epsilon is 2**shift
    cdef int32_t[::1] current, queue, bucket
    cdef Rank[::1] rank
    cdef uint8_t[::1] queued
    cdef int32_t front, waiting
    cdef int32_t relabels, overruns
    cdef double volume  # of the links that `violations` last counted

    def __init__(self, problem, potential, Watch watch):
        self.watch, self.nodes = watch, len(problem.supply)
        self.tail, self.head = problem.tail, problem.head
        self.excess, self.price = problem.supply.copy(), potential
        self.first = np.zeros(self.nodes + 1, np.int32)
        self.link = np.empty(2 * len(problem.tail), LINK)
        self.current = np.empty(self.nodes, np.int32)
        self.queue = np.empty(self.nodes, np.int32)
        self.queued = np.zeros(self.nodes, np.uint8)
        self.bucket = np.full(self.nodes + 2, -1, np.int32)
        self.rank = np.empty(self.nodes, RANK)

    cdef inline int32_t next_link(self, int32_t v) noexcept nogil:
        self.current[v] += 1
        return self.current[v] - 1

    cdef int sort_arcs(self, const int64_t[::1] cost, double scale, const int64_t[::1] capacity,
                       int64_t ceiling) except -1 nogil:
        cdef int32_t arc, v, out, back, scaled
        for arc in range(cost.shape[0]):
            self.first[self.tail[arc] + 1] += 1
            self.first[self.head[arc] + 1] += 1
        for v in range(self.nodes):
            self.current[v] = self.first[v]
            self.first[v + 1] += self.first[v]
        for arc in range(cost.shape[0]):
            spend(self.watch, 4)
            out = self.next_link(self.tail[arc])
            back = self.next_link(self.head[arc])
            scaled = <int32_t>max(<double>-DEAR, min(<double>DEAR, cost[arc] * scale))
            self.link[out] = Link(self.head[arc], back, scaled, min(capacity[arc], ceiling))
            self.link[back] = Link(self.tail[arc], out, -scaled, 0)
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

    cdef inline void push(self, int32_t at, int64_t amount) noexcept nogil:
        self.link[at].room -= amount
        self.link[self.link[at].twin].room += amount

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
            spend(self.watch, 1 + self.first[w + 1] - self.first[w])
            for at in range(self.first[w], self.first[w + 1]):
                link = &self.link[at]
                v = link.head
                steps = level + 1 + ((self.price[w] - link.cost - self.price[v]) >> self.shift)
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
            self.price[v] += <int64_t>min(level, self.rank[v].level) << self.shift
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
        self.price[v] = (price if best == INT64_MAX else best) + (<int64_t>1 << self.shift)
        self.current[v] = self.first[v]
        self.relabels += 1
        return -1

    cdef inline int discharge(self, int32_t source) except -1 nogil:
        """Grow a short admissible path from `source`, and send what it will carry."""
        cdef int32_t path[LONGEST]
        cdef int32_t length = 0, v = source, at, i
        cdef int64_t amount
        while length < LONGEST and self.excess[v] >= 0:
            spend(self.watch, 8)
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
            amount = min(self.excess[v], self.link[at].room)
            self.push(at, amount)
            self.excess[v] -= amount
            if i and self.excess[v] > 0:
                self.enqueue(v)
            v = self.link[at].head
            self.excess[v] += amount
        if self.excess[v] > 0:
            self.enqueue(v)
        return 0

    cdef Py_ssize_t violations(self, bint fill) except -1 nogil:
        """Count the open links of negative reduced cost, and fill them if asked to."""
        cdef Py_ssize_t count = 0
        cdef int32_t v, at
        cdef Link *link
        self.volume = 0
        for v in range(self.nodes):
            spend(self.watch, 1 + self.first[v + 1] - self.first[v])
            for at in range(self.first[v], self.first[v + 1]):
                link = &self.link[at]
                if link.room > 0 and link.cost + self.price[link.head] < self.price[v]:
                    count += 1
                    self.volume += link.room
                    if fill:
                        self.excess[v] -= link.room
                        self.excess[link.head] += link.room
                        self.push(at, link.room)
        return count

    cdef bint refine(self, int shift) except -1 nogil:
        """Find a feasible flow that is optimal to within 2**shift a link."""
        cdef int32_t v
        self.shift = shift
        self.violations(True)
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


def approach(problem, double mean_cost, flow, potential, Watch watch):
    """Write a feasible, nearly optimal flow and its prices into arrays that hold zeros.

    Returns how far a price may be off, or None if the problem is infeasible or its numbers are too
    large or too uneven for the method.
    """
    if problem.ceiling > 2 * DEAREST:
        return None
    cdef int bits = COST_BITS - frexp(mean_cost)[1], shift = COST_BITS - 2
    cdef Scaler scaler = Scaler(problem, potential, watch)
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef int64_t ceiling = problem.ceiling
    cdef int64_t[::1] amounts = flow
    cdef Py_ssize_t many = scaler.nodes + len(flow) // 4
    cdef bint feasible = False
    with nogil:
        scaler.sort_arcs(cost, 2.0**bits, capacity, ceiling)
        # Each violation costs the simplex a pivot or more. Filling them all must not overflow.
        while (scaler.violations(False) > many or not feasible) and scaler.volume < DEAREST:
            feasible = scaler.refine(shift)
            shift -= PHASE_BITS
            if not feasible or shift < max(0, bits - PHASE_BITS):
                break
        scaler.write_flow(amounts)
    if not feasible:
        return None
    scaler = None
    potential[:] = np.rint(np.ldexp(potential, -bits).clip(-DEAREST, DEAREST))
    return 1 + int(2.0 ** (shift + PHASE_BITS - bits))
