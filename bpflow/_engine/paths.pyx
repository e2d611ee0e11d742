"""Successive shortest paths, for problems with few units to move and no negative cost.

Each search starts from one node with an excess and stops at the nearest deficits, so it touches
only its neighbourhood. Searches are cut off at a limit that grows from pass to pass: the short
paths go first, and do not have to cross the wide plateaus of equal price that long ones leave.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t

from bpflow._watch cimport Watch, spend

from .residual cimport Link, Residual, push

cdef enum:
    SOURCE = -1
    SETTLED = -1  # places that are not in the heap
    UNSEEN = -2
    FIRST_LIMIT = 64  # links a search
    # In passes over all links: the run is judged after every TRIAL, and gives up if at the pace of
    # that stretch it would need more than PATIENCE.
    TRIAL = 4
    PATIENCE = 400
    SIZEABLE = 256  # nodes settled, from which on a search shows the shape of the network

# A distance is a path and two prices, so this keeps it within 63 bits.
cdef int64_t DEAREST = 2**60

cdef struct Label:
    int64_t distance
    int32_t via
    int32_t place

cdef struct Entry:
    int64_t distance
    int32_t node

LABEL = np.dtype([("distance", "i8"), ("via", "i4"), ("place", "i4")])
ENTRY = np.dtype([("distance", "i8"), ("node", "i4")], align=True)


@cython.final
cdef class Router(Residual):
    cdef Label[::1] label
    cdef Entry[::1] heap
    cdef int32_t[::1] settled
    cdef int32_t heaped, count
    cdef int64_t work, moved
    cdef int64_t inside, border  # nodes settled, and left waiting, by sizeable searches
    cdef bint trapped, too_dear

    def __init__(self, problem, flow, potential, Watch watch):
        super().__init__(problem, flow, potential, 0, watch)
        self.label, self.heap = np.empty(self.nodes, LABEL), np.empty(self.nodes, ENTRY)
        self.settled = np.empty(self.nodes, np.int32)

    cdef inline void rise(self, int32_t at, Entry entry) noexcept nogil:
        while at and self.heap[(at - 1) >> 1].distance > entry.distance:
            self.heap[at] = self.heap[(at - 1) >> 1]
            self.label[self.heap[at].node].place = at
            at = (at - 1) >> 1
        self.heap[at] = entry
        self.label[entry.node].place = at

    cdef inline void remove(self, int32_t at) noexcept nogil:
        cdef int32_t child = 2 * at + 1
        self.heaped -= 1
        if at == self.heaped:
            return
        while child < self.heaped:
            child += self.heap[child + 1].distance < self.heap[child].distance
            if child == self.heaped:
                break
            self.heap[at] = self.heap[child]
            self.label[self.heap[at].node].place = at
            at, child = child, 2 * child + 1
        self.rise(at, self.heap[self.heaped])

    cdef inline void settle(self, int32_t v) noexcept nogil:
        if self.label[v].place >= 0:
            self.remove(self.label[v].place)
        self.label[v].place = SETTLED
        self.settled[self.count] = v
        self.count += 1

    cdef inline void relax(self, int32_t v, int64_t level) noexcept nogil:
        cdef int64_t base = level - self.price[v], distance
        cdef int32_t at, w
        for at in range(self.first[v], self.first[v + 1]):
            w = self.link[at].head
            distance = base + self.link[at].cost + self.price[w]
            if (distance < self.label[w].distance) & (self.link[at].room > 0):
                self.label[w].distance, self.label[w].via = distance, at
                if distance == level:
                    self.settle(w)
                elif self.label[w].place == UNSEEN:
                    self.heaped += 1
                    self.rise(self.heaped - 1, Entry(distance, w))
                else:
                    self.rise(self.label[w].place, Entry(distance, w))

    cdef int augment(self, int32_t source, int32_t sink) except -1 nogil:
        """Send what the search tree's path to `sink` will carry."""
        cdef int32_t v = sink
        cdef int64_t amount = min(self.excess[source], -self.excess[sink])
        cdef Link *link
        while v != source and amount:
            spend(self.watch, 2)
            link = &self.link[self.label[v].via]
            amount = min(amount, link.room)
            v = self.link[link.twin].head
        self.excess[source] -= amount
        self.excess[sink] += amount
        self.moved += amount
        v = sink
        while v != source and amount:
            push(self, self.label[v].via, amount)
            v = self.link[self.link[self.label[v].via].twin].head
        return 0

    cdef bint search(self, int32_t source, int64_t limit) except -1 nogil:
        """Dijkstra until the deficits met cover the source's excess. Say whether any flow moved."""
        cdef int32_t v, at, done = 0
        cdef int64_t level = 0, work = 0, wanted = self.excess[source], before = self.moved
        self.label[source].distance, self.label[source].via = 0, SOURCE
        self.settle(source)
        while work < limit:
            if done == self.count:
                if not self.heaped:
                    self.trapped = self.moved == before
                    break
                level = self.heap[0].distance
                self.settle(self.heap[0].node)
            v = self.settled[done]
            done += 1
            if self.excess[v] < 0:
                wanted += self.excess[v]
                self.augment(source, v)
                if wanted <= 0:
                    break
            work += 1 + self.first[v + 1] - self.first[v]
            spend(self.watch, 1 + self.first[v + 1] - self.first[v])
            self.relax(v, level)
        for at in range(self.count):
            v = self.settled[at]
            if self.moved > before:
                self.price[v] += level - self.label[v].distance
                self.too_dear |= self.price[v] > DEAREST
            self.label[v] = Label(INT64_MAX, SOURCE, UNSEEN)
        for at in range(self.heaped):
            self.label[self.heap[at].node] = Label(INT64_MAX, SOURCE, UNSEEN)
        if self.count >= SIZEABLE:
            self.inside += self.count
            self.border += self.heaped
        self.count = self.heaped = 0
        self.work += work
        return self.moved > before

    cdef bint route(self, int64_t total) except -1 nogil:
        """Move `total` units, or as many as is worth trying. Say whether all were moved."""
        cdef int64_t limit = FIRST_LIMIT
        cdef int64_t moved_before = 0
        cdef int32_t v
        cdef bint found
        for v in range(self.nodes):
            self.label[v] = Label(INT64_MAX, SOURCE, UNSEEN)
        while self.moved < total:
            for v in range(self.nodes):
                found = True
                while found and self.excess[v] > 0:
                    found = self.search(v, limit)
                    if self.trapped or self.too_dear:
                        return False
                    # On a map the border of a search is thin. Where it is not, BP does better.
                    if self.border > self.nodes // 2 + 3 * self.inside // 4:
                        return False
                    if self.work > TRIAL * self.link.shape[0]:
                        if (total - self.moved) // (PATIENCE // TRIAL) > self.moved - moved_before:
                            return False
                        self.work, moved_before = 0, self.moved
            limit = min(4 * limit, DEAREST)
        return True


def finish(problem, flow, potential, Watch watch):
    """Complete, in place, a flow that its potentials prove optimal for other supplies.

    Returns whether the problem is feasible, or None, with `potential` spoilt, on giving up.
    """
    if np.abs(potential).max() > DEAREST or flow.sum(dtype=float) > DEAREST:
        return None
    cdef Router router = Router(problem, flow, potential, watch)
    cdef int64_t total = np.maximum(router.excess, 0).sum()
    cdef bint routed
    with nogil:
        routed = router.route(total)
    if not routed:
        return False if router.trapped else None
    router.write_flow(flow)
    return True
