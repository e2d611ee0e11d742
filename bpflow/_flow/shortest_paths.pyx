"""Successive shortest paths, for problems with few units to move and no negative cost.

Model: that of Problem. Invariant: no residual arc has a negative reduced cost, so the pseudoflow is
optimal for the supplies that it meets. The method is that of Edmonds and Karp, "Theoretical
improvements in algorithmic efficiency for network flow problems" (1972), and of Tomizawa (1971).

Each search starts from one node with an excess and stops at the nearest deficits, so it touches
only its neighbourhood. Searches are cut off at a limit that grows from pass to pass: the short
paths go first, and do not have to cross the wide plateaus of equal price that long ones leave.

Few arcs ever carry flow, so only the forward direction of each is stored by node. The arcs that can
be undone are kept in a list at their head.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.dijkstra cimport (
    UNSEEN, Label, Search, improve_label, new_search, remove, search_words, settle,
)

cdef enum:
    NONE = -1
    FIRST_LIMIT = 1000  # arcs a search
    # In passes over all arcs: the run is judged after every TRIAL, and gives up if at its recent
    # pace it would need more than PATIENCE.
    TRIAL = 4
    PATIENCE = 400
    SIZEABLE = 256  # nodes settled, from which on a search shows the shape of the network

# A distance is a path and two prices, so this keeps it within 63 bits.
cdef int64_t MAX_PRICE = 2**60

cdef struct OutArc:
    int32_t head
    int32_t arc  # or ~arc while it is full
    int64_t cost

cdef struct BackArc:
    int32_t out
    int32_t after

OUT_ARC = np.dtype([("head", "i4"), ("arc", "i4"), ("cost", "i8")])
BACK_ARC = np.dtype([("out", "i4"), ("after", "i4")])


@cython.final
cdef class ShortestPaths:
    cdef Watch watch
    cdef int32_t nodes
    cdef const int32_t[::1] tail
    cdef const int64_t[::1] capacity
    cdef int64_t ceiling
    cdef int64_t[::1] flow, price, excess
    cdef int32_t[::1] first  # node v's arcs are first[v]:first[v + 1]
    cdef OutArc[::1] out
    cdef int32_t[::1] first_back
    cdef BackArc[::1] back
    cdef int32_t back_used, free_back, carrying

    cdef int64_t[::1] space
    cdef Search labels  # a label's `via` is a place in `out`, or ~place if it is taken backwards
    cdef int64_t work, moved
    cdef int64_t inside, border  # nodes settled, and left waiting, by sizeable searches
    cdef bint infeasible, overflowing

    def __init__(self, problem, flow, potential, Watch watch):
        self.watch, self.nodes, self.ceiling = watch, len(problem.supply), problem.ceiling
        self.tail, self.capacity = problem.tail, problem.capacity
        self.flow, self.price, self.excess = flow, potential, problem.supply.copy()
        self.first = np.zeros(self.nodes + 2, np.int32)
        self.out, self.back = np.empty(len(flow), OUT_ARC), np.empty(len(flow), BACK_ARC)
        self.first_back, self.free_back = np.full(self.nodes, NONE, np.int32), NONE
        self.space = np.empty(search_words(self.nodes), np.int64)
        self.labels = new_search(&self.space[0], self.nodes)

    # The residual network

    cdef int sort_arcs(self, const int32_t[::1] head, const int64_t[::1] cost,
                       bint warm) except -1 nogil:
        """Lay out the arcs. For `restore_optimality`, put those with flow in `back`, and the
        tails of those with a negative reduced cost in the heap."""
        cdef int32_t arc, v, at
        for arc in range(head.shape[0]):
            self.first[self.tail[arc] + 2] += 1
        for v in range(self.nodes):
            self.labels.label[v] = Label(INT64_MAX, NONE, UNSEEN)
            self.first[v + 2] += self.first[v + 1]
        for arc in range(head.shape[0]):
            spend(self.watch, 2)
            v = self.tail[arc]
            at = self.first[v + 1]
            self.first[v + 1] = at + 1
            self.out[at] = OutArc(head[arc], arc if self.capacity[arc] else ~arc, cost[arc])
            if warm:
                if self.flow[arc]:
                    self.back[self.carrying].out = at
                    self.carrying += 1
                if cost[arc] < self.price[v] - self.price[head[arc]]:
                    improve_label(&self.labels, v, NONE, -self.price[v], INT64_MAX)
        return 0

    cdef inline int32_t arc_of(self, int32_t via) noexcept nogil:
        cdef int32_t arc = self.out[max(via, ~via)].arc
        return max(arc, ~arc)

    cdef inline int32_t origin(self, int32_t via) noexcept nogil:
        return self.tail[self.arc_of(via)] if via >= 0 else self.out[~via].head

    cdef inline int64_t residual(self, int32_t via) noexcept nogil:
        cdef int32_t arc = self.arc_of(via)
        cdef int64_t flow = self.flow[arc]
        return min(self.capacity[arc], self.ceiling) - flow if via >= 0 else flow

    cdef void push(self, int32_t via, int64_t amount) noexcept nogil:
        cdef int32_t at = max(via, ~via), arc = self.arc_of(via), entry
        cdef int32_t *place = &self.first_back[self.out[at].head]
        if self.flow[arc] == 0:
            entry = self.free_back
            if entry == NONE:
                entry, self.back_used = self.back_used, self.back_used + 1
            else:
                self.free_back = self.back[entry].after
            self.back[entry], place[0] = BackArc(at, place[0]), entry
        self.flow[arc] += amount if via >= 0 else -amount
        self.out[at].arc = arc if self.residual(at) else ~arc
        if self.flow[arc] == 0:
            while self.back[place[0]].out != at:
                place = &self.back[place[0]].after
            entry = place[0]
            place[0], self.back[entry].after = self.back[entry].after, self.free_back
            self.free_back = entry

    # One search

    cdef inline int32_t relax(self, int32_t v, int64_t level) noexcept nogil:
        """Offer a path to each neighbour of v, and count them."""
        cdef int64_t base = level - self.price[v], distance
        cdef int32_t at, w, entry = self.first_back[v], count = self.first[v + 1] - self.first[v]
        while entry != NONE:
            at, entry = self.back[entry].out, self.back[entry].after
            w = self.origin(at)
            distance = base - self.out[at].cost + self.price[w]
            if distance < self.labels.label[w].distance:
                improve_label(&self.labels, w, ~at, distance, level)
            count += 1
        for at in range(self.first[v], self.first[v + 1]):
            w = self.out[at].head
            distance = base + self.out[at].cost + self.price[w]
            if (distance < self.labels.label[w].distance) & (self.out[at].arc >= 0):
                improve_label(&self.labels, w, at, distance, level)
        return count

    cdef int augment(self, int32_t source, int32_t sink) except -1 nogil:
        """Send what the search tree's path to `sink` will carry."""
        cdef int32_t v = sink
        cdef int64_t amount = min(self.excess[source], -self.excess[sink])
        while v != source and amount:
            spend(self.watch, 8)
            self.work += 1
            amount = min(amount, self.residual(self.labels.label[v].via))
            v = self.origin(self.labels.label[v].via)
        self.excess[source] -= amount
        self.excess[sink] += amount
        self.moved += amount
        v = sink
        while v != source and amount:
            self.push(self.labels.label[v].via, amount)
            v = self.origin(self.labels.label[v].via)
        return 0

    cdef bint search(self, int32_t source, int64_t limit) except -1 nogil:
        """Dijkstra until the deficits met cover the source's excess. Say whether any flow moved."""
        cdef int32_t v, at, done = 0
        cdef int64_t level = 0, work = 0, wanted = self.excess[source], before = self.moved
        self.labels.label[source].distance, self.labels.label[source].via = 0, NONE
        settle(&self.labels, source)
        while work < limit and self.work <= 2 * TRIAL * self.out.shape[0]:
            if done == self.labels.count:
                if not self.labels.heaped:
                    self.infeasible = self.moved == before
                    break
                level = self.labels.heap[0].distance
                settle(&self.labels, self.labels.heap[0].node)
            v = self.labels.settled[done]
            done += 1
            if self.excess[v] < 0:
                wanted += self.excess[v]
                self.augment(source, v)
                if wanted <= 0:
                    break
            at = 1 + self.relax(v, level)
            work += at
            spend(self.watch, at)
        for at in range(self.labels.count):
            v = self.labels.settled[at]
            if self.moved > before:
                self.price[v] += level - self.labels.label[v].distance
                self.overflowing |= self.price[v] > MAX_PRICE
            self.labels.label[v] = Label(INT64_MAX, NONE, UNSEEN)
        for at in range(self.labels.heaped):
            self.labels.label[self.labels.heap[at].node] = Label(INT64_MAX, NONE, UNSEEN)
        if self.labels.count >= SIZEABLE:
            self.inside += self.labels.count
            self.border += self.labels.heaped
        self.labels.count = self.labels.heaped = 0
        self.work += work
        return self.moved > before

    # A warm start

    cdef bint restore_optimality(self) except -1 nogil:
        """Make any flow and prices fit each other: raise the heads of arcs that are not full and
        have a negative reduced cost, then empty those with a positive one. False if too much flows.
        """
        cdef int32_t v, w, at, arc, entry
        cdef int64_t amount, total = 0
        # No cost is negative, so a node that leaves the heap, dearest first, is not raised again.
        while self.labels.heaped:
            v = self.labels.heap[0].node
            spend(self.watch, 16 + self.first[v + 1] - self.first[v])
            remove(&self.labels, 0)
            self.labels.label[v] = Label(INT64_MAX, NONE, UNSEEN)
            for at in range(self.first[v], self.first[v + 1]):
                w = self.out[at].head
                if self.out[at].cost < self.price[v] - self.price[w] and self.residual(at) > 0:
                    self.price[w] = self.price[v] - self.out[at].cost
                    improve_label(&self.labels, w, NONE, -self.price[w], INT64_MAX)
        # `push` fills `back` from the front, never ahead of this loop.
        for entry in range(self.carrying):
            spend(self.watch, 4)
            at = self.back[entry].out
            v, w, arc = self.origin(at), self.out[at].head, self.arc_of(at)
            amount, self.flow[arc] = self.flow[arc], 0
            amount = min(amount, self.residual(at))
            if amount > 0 and self.out[at].cost <= self.price[v] - self.price[w]:
                total += amount
                if total > MAX_PRICE:
                    return False
                self.excess[v] -= amount
                self.excess[w] += amount
                self.push(at, amount)
        return True

    # All searches

    cdef bint route(self) except -1 nogil:
        """Move every excess, or as much as is worth trying. Say whether all was moved."""
        cdef int64_t limit = FIRST_LIMIT
        cdef int64_t moved_before = 0, total = 0
        cdef int32_t v
        cdef double pace = 0
        cdef bint found
        for v in range(self.nodes):
            total += max(0, self.excess[v])
        while self.moved < total:
            for v in range(self.nodes):
                found = True
                while found and self.excess[v] > 0:
                    found = self.search(v, limit)
                    if self.infeasible or self.overflowing:
                        return False
                    # On a map the border of a search is thin. Where it is not, BP does better.
                    if self.border > self.nodes // 2 + 3 * self.inside // 4:
                        return False
                    if self.work > TRIAL * self.out.shape[0]:
                        # The pace is uneven, as many searches are cut off in one stretch and few
                        # in the next; so it is averaged over the last eight or so.
                        pace += (self.moved - moved_before - pace) / (8 if pace else 1)
                        if total - self.moved > (pace + 1) * (PATIENCE // TRIAL):
                            return False
                        self.work, moved_before = 0, self.moved
            limit = 8 * min(limit, MAX_PRICE // 8)
        return True


def finish(problem, flow, potential, bint warm, Watch watch):
    """Solve in place: from zeros or, if `warm`, from any flow and prices.

    Returns whether the problem is feasible, or None, with the arrays spoilt, on giving up.
    """
    cdef ShortestPaths paths = ShortestPaths(problem, flow, potential, watch)
    cdef const int32_t[::1] head = problem.head
    cdef const int64_t[::1] cost = problem.cost
    cdef bint routed
    if warm and np.abs(potential).max() > MAX_PRICE:
        return None
    with nogil:
        paths.sort_arcs(head, cost, warm)
        routed = paths.restore_optimality() and paths.route()
    return True if routed else False if paths.infeasible else None
