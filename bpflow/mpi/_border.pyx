"""The rows of one rank's nodes, and the halo exchange of their messages.

Model: each rank owns a range of the nodes, and keeps its own end of every arc that touches them.
The rank that was given an arc is its home. It finds the arc's two slots, and sends a Half to each.
Invariant: what a rank knows of another's node, or of the far end of a busy arc, is the last update
from there. Updates are runs of 32-bit words:

    ~node, its two slopes                          to the ranks that have a neighbour of the node
    slot, two slopes, the flow in two words        to the other end of a busy arc

Method: the short sweeps of `_bp.sweep`, Gauss-Seidel within a rank and Jacobi between ranks.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from bpflow._base.prefetch cimport prefetch
from bpflow._bp.short_messages cimport (
    AHEAD, NONE, OBTAIN, SEND, CLOSED, STALE, End, Rows, Incidence, Slot, length_of, noisy,
    settled, make_idle, make_busy,
)
from bpflow._base.watch cimport spend

cdef enum:
    NODE_WORDS = 3
    ARC_WORDS = 5

cdef struct Half:
    int64_t capacity
    int32_t slot
    int32_t twin
    int32_t column
    int32_t cost
    int32_t directed  # counted in the home's share
    int32_t home

cdef struct Carried:
    int64_t flow
    int32_t arc
    int32_t home

HALF = np.dtype(
    [("capacity", "i8"), ("slot", "i4"), ("twin", "i4"), ("column", "i4"), ("cost", "i4"),
     ("directed", "i4"), ("home", "i4")]
)
CARRIED = np.dtype([("flow", "i8"), ("arc", "i4"), ("home", "i4")])


def count_ends(const int32_t[::1] tail, const int32_t[::1] head, const int64_t[:] capacity,
               int64_t[::1] degree):
    """Add to each node's degree the arcs that can move flow."""
    cdef Py_ssize_t arc
    with nogil:
        for arc in range(tail.shape[0]):
            if tail[arc] != head[arc] and capacity[arc] > 0:
                degree[tail[arc]] += 1
                degree[head[arc]] += 1


@cython.final
cdef class Border:
    cdef Rows rows
    cdef int32_t rank, ranks, low, high
    cdef int64_t hub
    cdef const int32_t[::1] owner
    # For each slot. `end_at` holds only for a busy arc to another rank.
    cdef int64_t[::1] capacity
    cdef int32_t[::1] home, end_at
    # For each node of this rank. Bit r % 64 of `neighbours` is set if rank r has a neighbour.
    cdef uint64_t[::1] neighbours
    cdef int32_t[:, ::1] last_sent
    cdef uint8_t[::1] queued
    cdef int32_t[::1] queue
    cdef readonly int32_t waiting

    def __init__(self, Rows rows, int32_t[::1] first, const int32_t[::1] owner, int32_t rank,
                 int32_t ranks, int64_t hub):
        """Take over rows that have no arcs yet. Nodes with more than `hub` are never queued."""
        self.rows, self.owner, self.rank, self.ranks, self.hub = rows, owner, rank, ranks, hub
        self.low, self.high = np.searchsorted(owner, [rank, rank + 1])
        slots, nodes = first[rows.nodes], self.high - self.low
        rows.reserve(slots)
        self.capacity = np.empty(slots, np.int64)
        self.home, self.end_at = np.empty((2, slots), np.int32)
        rows.first, rows.capacity, rows.by_slot = first, self.capacity, True
        self.neighbours, self.last_sent = np.zeros(nodes, np.uint64), np.zeros((nodes, 2), np.int32)
        self.queued, self.queue = np.zeros(nodes, np.uint8), np.empty(nodes, np.int32)

    # Laying out

    def halves(self, arcs, Py_ssize_t start, Py_ssize_t stop, int64_t before, int32_t[::1] cursor):
        """Both halves of some arcs, in order of owner, and how many go to each rank.

        `before` arcs lie on lower ranks. `cursor` is this home's next slot in each node's row.
        """
        cdef const int32_t[::1] tail = arcs.tail, head = arcs.head
        cdef const int64_t[:] cost = arcs.cost, capacity = arcs.capacity
        cdef int64_t[::1] place = np.zeros(self.ranks, np.int64)
        cdef Py_ssize_t arc
        cdef int32_t v, w, here, there, slope, flip
        for arc in range(start, stop):
            if tail[arc] != head[arc] and capacity[arc] > 0:
                place[self.owner[tail[arc]]] += 1
                place[self.owner[head[arc]]] += 1
        counts = np.array(place)
        place, result = counts.cumsum() - counts, np.empty(counts.sum(), HALF)
        cdef Half[::1] half = result
        with nogil:
            for arc in range(start, stop):
                v, w = tail[arc], head[arc]
                if v == w or capacity[arc] <= 0:
                    continue
                here, there, slope = cursor[v], cursor[w], noisy(self.rows, cost[arc], before + arc)
                cursor[v], cursor[w] = here + 1, there + 1
                flip = -(self.owner[v] != self.owner[w])
                half[place[self.owner[v]]] = Half(
                    capacity[arc], here, there ^ flip, 2 * w + SEND, slope, 2 * arc, self.rank
                )
                place[self.owner[v]] += 1
                half[place[self.owner[w]]] = Half(
                    capacity[arc], there, here ^ flip, 2 * v + OBTAIN, slope, 2 * arc + 1, self.rank
                )
                place[self.owner[w]] += 1
        return result, counts

    def store(self, const Half[::1] halves):
        """Put halves that have arrived into their slots."""
        cdef Py_ssize_t k
        cdef int32_t ahead
        cdef Half half
        with nogil:
            for k in range(halves.shape[0]):
                if k + AHEAD < halves.shape[0]:
                    ahead = halves[k + AHEAD].slot
                    prefetch(&self.rows.slot[ahead])
                    prefetch(&self.rows.incidence[ahead])
                    prefetch(&self.capacity[ahead])
                    prefetch(&self.home[ahead])
                half = halves[k]
                self.rows.slot[half.slot] = Slot(half.column, half.cost)
                self.rows.incidence[half.slot] = Incidence(half.directed, half.twin)
                self.capacity[half.slot], self.home[half.slot] = half.capacity, half.home

    def find_neighbours(self):
        """Note which ranks are next to each node, once all rows are laid."""
        cdef int32_t v, at
        cdef uint64_t neighbours
        with nogil:
            for v in range(self.low, self.high):
                spend(self.rows.watch, 1 + self.rows.first[v + 1] - self.rows.first[v])
                neighbours = 0
                for at in range(self.rows.first[v], self.rows.first[v + 1]):
                    neighbours |= 1ULL << (self.owner[self.rows.slot[at].column >> 1] & 63)
                self.neighbours[v - self.low] = neighbours

    # Updates

    def pack(self, const int32_t[::1] nodes):
        """The updates from nodes that were just swept, in order of rank, and the words for each."""
        cdef int64_t[::1] place = np.zeros(self.ranks, np.int64)
        cdef Py_ssize_t k
        with nogil:
            for k in range(nodes.shape[0]):
                self.write_updates(nodes[k], &place[0], NULL)
        counts = np.array(place)
        place, result = counts.cumsum() - counts, np.empty(counts.sum() + 1, np.int32)
        cdef int32_t[::1] words = result
        with nogil:
            for k in range(nodes.shape[0]):
                spend(self.rows.watch, 16)
                self.write_updates(nodes[k], &place[0], &words[0])
                self.follow(nodes[k])
        return result[:len(result) - 1], counts

    cdef void write_updates(self, int32_t v, int64_t *place, int32_t *words) noexcept nogil:
        """Write v's updates at each rank's `place`. Without `words`, only move the places on."""
        cdef const int32_t *slope = &self.rows.slope[2 * v]
        cdef int32_t rank, at = self.rows.first_end[v], own = v - self.low
        cdef int32_t *update
        cdef End *far
        if slope[SEND] != self.last_sent[own, SEND] or slope[OBTAIN] != self.last_sent[own, OBTAIN]:
            for rank in range(self.ranks):
                if rank != self.rank and self.neighbours[own] >> (rank & 63) & 1:
                    if words:
                        update = words + place[rank]
                        update[0], update[1], update[2] = ~v, slope[SEND], slope[OBTAIN]
                    place[rank] += NODE_WORDS
        while at != NONE:
            far = &self.rows.end[at ^ 1]
            if far.slot < 0:
                rank = self.owner[far.node]
                if words:
                    update = words + place[rank]
                    update[0], update[1], update[2] = ~far.slot, far.heard[SEND], far.heard[OBTAIN]
                    memcpy(update + 3, &self.rows.end[at].fill, sizeof(int64_t))
                place[rank] += ARC_WORDS
            at = self.rows.end[at].after

    cdef void follow(self, int32_t v) noexcept nogil:
        """Once v is sent: queue this rank's nodes that dispute it, and let settled arcs rest."""
        cdef int32_t after, at = self.rows.first_end[v]
        cdef End *end
        self.last_sent[v - self.low, SEND] = self.rows.slope[2 * v + SEND]
        self.last_sent[v - self.low, OBTAIN] = self.rows.slope[2 * v + OBTAIN]
        while at != NONE:
            end = &self.rows.end[at]
            after = end.after
            if self.rows.end[at ^ 1].slot >= 0:
                if end.lead:
                    self.enqueue(self.rows.end[at ^ 1].node)
            elif settled(end):
                make_idle(self.rows, at)
            else:
                self.end_at[end.slot] = at
            at = after

    def unpack(self, const int32_t[::1] words):
        """Take in the updates from other ranks, and queue the nodes that they dispute."""
        cdef Py_ssize_t k = 0
        with nogil:
            while k < words.shape[0]:
                spend(self.rows.watch, 4)
                if words[k] < 0:
                    self.rows.slope[2 * ~words[k] + SEND] = words[k + 1]
                    self.rows.slope[2 * ~words[k] + OBTAIN] = words[k + 2]
                    k += NODE_WORDS
                else:
                    self.unpack_arc(&words[k])
                    k += ARC_WORDS

    cdef int unpack_arc(self, const int32_t *update) except -1 nogil:
        cdef int32_t slot = update[0]
        cdef int64_t fill
        memcpy(&fill, update + 3, sizeof(int64_t))
        if self.rows.slot[slot].cost != CLOSED:
            if fill == self.idle_flow(slot):
                return 0
            self.end_at[slot] = make_busy(self.rows, self.node_of(slot), slot)
        cdef int32_t at = self.end_at[slot]
        cdef End *end = &self.rows.end[at]
        end.heard[SEND], end.heard[OBTAIN] = update[1], update[2]
        end.lead = fill - end.fill if at & 1 else end.fill - fill
        self.rows.end[at ^ 1].fill, self.rows.end[at ^ 1].lead = fill, end.lead
        self.rows.least[2 * end.node] = STALE
        if end.lead:
            self.enqueue(end.node)
        elif settled(end):
            make_idle(self.rows, at)
        return 0

    cdef inline int64_t idle_flow(self, int32_t slot) noexcept nogil:
        cdef bint full = (self.rows.slot[slot].column ^ self.rows.incidence[slot].directed) & 1
        return length_of(self.rows, slot) if full else 0

    cdef int32_t node_of(self, int32_t slot) noexcept nogil:
        cdef int32_t middle, low = self.low, high = self.high
        while high - low > 1:
            middle = low + (high - low) // 2
            if self.rows.first[middle] <= slot:
                low = middle
            else:
                high = middle
        return low

    # Nodes in dispute

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef int32_t degree = self.rows.first[v + 1] - self.rows.first[v]
        if not self.queued[v - self.low] and degree <= self.hub:
            self.queued[v - self.low] = True
            self.queue[self.waiting] = v
            self.waiting += 1

    def dequeue(self):
        """The queued nodes, which leave the queue."""
        nodes = np.array(self.queue[:self.waiting])
        np.asarray(self.queued)[nodes - self.low] = False
        self.waiting = 0
        return nodes

    def disputed(self):
        """How many arcs with a tail on this rank have ends that disagree."""
        cdef int32_t at, count = 0
        for at in range(0, self.rows.ends_used, 2):
            count += self.is_own_tail(at) and self.rows.end[at].lead != 0
        return count

    cdef inline bint is_own_tail(self, int32_t at) noexcept nogil:
        return self.rows.end[at].node != NONE and self.rows.end[at].slot >= 0

    # The estimate

    def flows(self):
        """The flow, home and number there of each arc in use that has its tail on this rank."""
        result = np.empty(self.list_flows(NULL) + 1, CARRIED)
        cdef Carried[::1] carried = result
        return result[:self.list_flows(&carried[0])]

    cdef Py_ssize_t list_flows(self, Carried *out) noexcept nogil:
        cdef Py_ssize_t count = 0
        cdef int32_t at
        cdef End *end
        for at in range(self.rows.first[self.high]):
            # A full arc is open for obtaining at its tail.
            if self.rows.slot[at].column & ~self.rows.incidence[at].directed & 1:
                if self.rows.slot[at].cost != CLOSED:
                    count = self.list_flow(out, count, at, length_of(self.rows, at))
        for at in range(0, self.rows.ends_used, 2):
            if self.is_own_tail(at):
                # Of two opinions, the smaller flow leaves less to undo.
                end = &self.rows.end[at]
                count = self.list_flow(out, count, end.slot, end.fill - max(end.lead, 0))
        return count

    cdef inline Py_ssize_t list_flow(self, Carried *out, Py_ssize_t count, int32_t slot,
                                     int64_t flow) noexcept nogil:
        if out and flow:
            out[count] = Carried(flow, self.rows.incidence[slot].directed >> 1, self.home[slot])
        return count + (flow != 0)
