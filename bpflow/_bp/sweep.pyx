"""Belief propagation with short messages: two slopes and one breakpoint.

The model is that of Problem, and the method is Algorithm 2 of Gamarnik, Shah and Wei, "Belief
Propagation for Min-cost Network Flow: Convergence and Correctness" (2012), with its messages cut.

What a node tells an arc is the interpolation of its other arcs' messages (Observation 4.10), kept
only next to the node's present choice of flow: the price of sending one more unit, and of obtaining
one more. The invariant is convexity: the two never sum to less than 0.

A sweep scans all idle arcs in parallel, writing nothing that it reads, and then updates the nodes
in order, so its result does not depend on the number of threads. It then follows up: nodes that
disagree about an arc's flow are updated again, within a budget in proportion to the arcs.

short_messages.pyx says how the messages are stored, and what idle and busy arcs are.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.prefetch cimport prefetch
from bpflow._bp.short_messages cimport (
    AHEAD, NONE, OBTAIN, SEND, CLOSED, STALE, MAX_SLOPE, End, Rows, Slot, length_of, price,
    scan, settled, make_idle, make_busy,
)
from bpflow._base.watch cimport Watch, spend

cdef enum:
    CHUNK = 256  # rows that a thread scans at a time
    UPDATE = 64  # the work of updating a node with busy arcs, in slots scanned
    MOST_ROUNDS = 32  # of following up

cdef struct Offer:
    int32_t slope
    int32_t where  # a busy end, or ~slot for an idle arc

OFFER = np.dtype([("slope", "i4"), ("where", "i4")])


cdef inline int32_t slope_at(End *end, int way) noexcept nogil:
    """The message's slope for one more unit `way`. Short of the breakpoint, that unit only saves
    the other end from making up the difference."""
    cdef bint behind = end.lead > 0 if way else end.lead < 0
    return end.cost[way] + (-end.heard[1 - way] if behind else end.heard[way])


@cython.final
cdef class Sweeper(Rows):
    cdef int32_t[:, ::1] queue
    cdef uint8_t[::1] queued
    cdef int32_t waiting, side
    cdef bint following
    cdef int64_t hub
    cdef public int32_t ground  # a node whose price stays 0, and that agrees to any flow
    cdef public int64_t most_busy  # With more busy arcs than this, a sweep breaks off.
    cdef Offer[:, ::1] offer
    cdef int32_t offers[2]
    cdef readonly int64_t disputed  # arcs whose ends disagreed in the last sweep
    cdef public int64_t work  # of the last sweep, in slots scanned

    def __init__(self, problem, double typical_cost, bint filling, int threads, Watch watch):
        super().__init__(problem, typical_cost, filling, threads, watch)
        self.hub = 64 + 16 * self.tail.shape[0] // self.nodes
        self.ground, self.most_busy = NONE, INT64_MAX
        self.queue = np.empty((2, self.nodes), np.int32)
        self.queued = np.zeros(self.nodes, np.uint8)
        self.fit_offers()

    def fit_offers(self):
        """Allocate the offers of the longest row."""
        self.offer = np.empty((2, np.diff(self.first).max() + 1), OFFER)

    # One node

    cdef inline void sift_down(self, int way, int32_t at) noexcept nogil:
        """Restore the heap of offers below `at`."""
        cdef Offer moving = self.offer[way, at]
        cdef int32_t child = 2 * at + 1
        while child < self.offers[way]:
            if child + 1 < self.offers[way]:
                child += self.offer[way, child + 1].slope < self.offer[way, child].slope
            if self.offer[way, child].slope >= moving.slope:
                break
            self.offer[way, at] = self.offer[way, child]
            at, child = child, 2 * child + 1
        self.offer[way, at] = moving

    cdef void collect(self, int32_t v, int way, int32_t limit) noexcept nogil:
        """Heap up v's offers that cost less than `limit`."""
        cdef int32_t at = self.first_end[v], slope, count = 0
        cdef Slot slot
        while at != NONE:
            slope = slope_at(&self.end[at], way)
            self.offer[way, count] = Offer(slope, at)
            count += (slope < limit) & (self.end[at].cost[way] != CLOSED)
            at = self.end[at].after
        if self.least[2 * v + way] < limit:
            for at in range(self.first[v], self.first[v + 1]):
                slot = self.slot[at]
                slope = slot.cost + self.slope[slot.column]
                self.offer[way, count] = Offer(slope, ~at)
                count += (slope < limit) & (slot.cost != CLOSED) & ((slot.column & 1) == way)
        self.offers[way] = count
        for at in range(count // 2 - 1, -1, -1):
            self.sift_down(way, at)

    cdef int64_t reach(self, int32_t v, int way) except -1 nogil:
        """How much the best offer holds before its slope changes."""
        if self.offer[way, 0].where < 0:
            self.offer[way, 0].where = make_busy(self, v, ~self.offer[way, 0].where)
        cdef End *end = &self.end[self.offer[way, 0].where]
        cdef bint more = (self.offer[way, 0].where & 1) == way
        cdef int64_t behind = end.lead if way else -end.lead
        if end.fill == (end.length if more else 0):
            end.piece += 1 if more else -1
            end.length = length_of(self, end.piece)
            end.here = end.cost[way] if more else -end.cost[way]
            end.fill = 0 if more else end.length
        cdef int64_t residual = end.length - end.fill if more else end.fill
        return min(residual, behind) if behind > 0 else residual

    cdef void take(self, int way, int64_t amount) noexcept nogil:
        cdef int32_t at = self.offer[way, 0].where
        cdef End *end = &self.end[at]
        end.fill += amount if (at & 1) == way else -amount
        end.lead += -amount if way else amount
        self.end[at ^ 1].lead = end.lead
        price(self, at)
        self.offer[way, 0].slope = slope_at(end, way)
        if end.cost[way] == CLOSED:
            self.offers[way] -= 1
            self.offer[way, 0] = self.offer[way, self.offers[way]]
        self.sift_down(way, 0)

    cdef int balance(self, int32_t v, int32_t send, int32_t obtain) except -1 nogil:
        """Place v's excess, then trade dear units for cheap ones: the merge of Lemma 4.6, taken
        only as far as the minimum moved. `send` and `obtain` are the best slopes at present."""
        cdef int64_t excess = self.excess[v], amount, left = max(excess, -excess)
        cdef int way = excess < 0
        # A single unit takes a best offer, and the others need no place in the heap.
        cdef int32_t enough = (obtain if way else send) + 1 if left == 1 else CLOSED
        self.collect(v, SEND, max(enough, -obtain) if excess > 0 else -obtain)
        self.collect(v, OBTAIN, max(enough, -send) if excess < 0 else -send)
        while left and self.offers[way]:
            spend(self.watch, 8)
            amount = min(left, self.reach(v, way))
            self.take(way, amount)
            left -= amount
        self.excess[v] = -left if way else left
        while (
            self.offers[SEND] and self.offers[OBTAIN]
            and self.offer[SEND, 0].slope + self.offer[OBTAIN, 0].slope < 0
        ):
            spend(self.watch, 16)
            amount = self.reach(v, SEND)
            amount = min(amount, self.reach(v, OBTAIN))
            self.take(SEND, amount)
            self.take(OBTAIN, amount)
        return 0

    cdef inline void agree(self, int32_t at) noexcept nogil:
        """Give an end the flow that the other one has."""
        cdef End *end = &self.end[at]
        cdef End *other = &self.end[at ^ 1]
        end.fill, end.length = other.fill, other.length
        end.piece, end.here = other.piece, other.here
        end.cost[SEND], end.cost[OBTAIN] = other.cost[OBTAIN], other.cost[SEND]
        end.lead = other.lead = 0

    cdef inline void rank(self, int32_t v, int32_t best[2], int32_t second[2]) noexcept nogil:
        cdef int32_t at = self.first_end[v], slope
        cdef int way
        for way in range(2):
            best[way] = second[way] = self.least[2 * v + way]
        while at != NONE:
            for way in range(2):
                slope = slope_at(&self.end[at], way)
                second[way] = min(second[way], max(best[way], slope))
                best[way] = min(best[way], slope)
            at = self.end[at].after

    cdef inline int update(self, int32_t v) except -1 nogil:
        cdef int32_t best[2]
        cdef int32_t second[2]
        cdef int32_t at, after, others
        cdef int way
        cdef End *end
        self.work += UPDATE + self.first[v + 1] - self.first[v]
        spend(self.watch, UPDATE + self.first[v + 1] - self.first[v])
        if self.least[2 * v] == STALE:
            scan(self, v, 1)
        self.rank(v, best, second)
        if best[SEND] + best[OBTAIN] < 0 or self.excess[v]:
            self.balance(v, best[SEND], best[OBTAIN])
            scan(self, v, 1)
            self.rank(v, best, second)
        # Idle slopes may have moved since the scan. The floor keeps every message convex.
        self.slope[2 * v + SEND] = max(best[SEND], -MAX_SLOPE)
        self.slope[2 * v + OBTAIN] = max(best[OBTAIN], -self.slope[2 * v + SEND])
        at = self.first_end[v]
        while at != NONE:
            end = &self.end[at]
            after = end.after
            for way in range(2):
                others = second[way] if slope_at(end, way) == best[way] else best[way]
                self.end[at ^ 1].heard[way] = max(others, self.slope[2 * v + way])
            if end.lead and self.end[at ^ 1].node == self.ground:
                self.agree(at ^ 1)
            if end.lead:
                if self.following:
                    self.enqueue(self.end[at ^ 1].node)
            elif settled(end) and self.end[at ^ 1].slot >= 0:
                # An end in another process has yet to be told, so its arc stays busy until then.
                make_idle(self, at)
            at = after
        return 0

    # All nodes

    def sweep(self):
        """Update every node once, and then again those with an arc in dispute.

        Returns False if it broke off, and then counts every busy arc as disputed.
        """
        self.work = 0
        self.sweep_range(0, self.nodes)
        if self.ends_used // 2 > self.most_busy:
            self.disputed = self.ends_used // 2
            return False
        with nogil:
            self.follow_up()
        return True

    def scan_all(self):
        """Read the message of every idle arc."""
        self.scan_range(0, self.nodes)

    def sweep_range(self, int32_t start, int32_t stop):
        """Update some consecutive nodes once, and add to `work`."""
        self.work += self.first[stop] - self.first[start] + 2 * <int64_t>(stop - start)
        self.scan_range(start, stop)
        with nogil:
            self.update_range(start, stop)

    def revisit(self, const int32_t[::1] nodes):
        """Update these nodes again, and add to `work`."""
        cdef int32_t at
        with nogil:
            for at in range(nodes.shape[0]):
                self.update_again(&nodes[0], at, nodes.shape[0])

    cdef void scan_range(self, int32_t start, int32_t stop) noexcept:
        cdef int32_t v
        with nogil:
            for v in prange(start, stop, CHUNK, num_threads=self.threads, schedule="static"):
                scan(self, v, min(CHUNK, stop - v))

    cdef int update_range(self, int32_t start, int32_t stop) except -1 nogil:
        cdef int32_t v, send, obtain
        for v in range(start, stop):
            if v + AHEAD < self.nodes and self.first_end[v + AHEAD] != NONE:
                self.prefetch_row(v + AHEAD)
            if self.ends_used // 2 > self.most_busy:
                break
            if v == self.ground:
                continue
            send, obtain = self.least[2 * v], self.least[2 * v + 1]
            if self.first_end[v] == NONE and not self.excess[v] and -obtain <= send < STALE:
                self.slope[2 * v], self.slope[2 * v + 1] = send, obtain
            else:
                self.update(v)
        return spend(self.watch, self.work)

    cdef int follow_up(self) except -1 nogil:
        cdef int64_t limit = self.work + self.first[self.nodes] + 8 * <int64_t>self.nodes
        cdef int32_t at, count, rounds = 0
        self.disputed = 0
        for at in range(0, self.ends_used, 2):
            if self.end[at].node != NONE and self.end[at].lead:
                self.disputed += 1
                self.enqueue(self.end[at].node)
                self.enqueue(self.end[at + 1].node)
        self.following = True
        while self.waiting:
            count, self.waiting = self.waiting, 0
            self.side ^= 1
            rounds += 1
            for at in range(count):
                self.queued[self.queue[self.side ^ 1, at]] = False
                if self.work < limit and rounds <= MOST_ROUNDS:
                    self.update_again(&self.queue[self.side ^ 1, 0], at, count)
        self.following = False
        return 0

    cdef inline int update_again(self, const int32_t *nodes, int32_t at,
                                 int32_t count) except -1 nogil:
        if at + AHEAD // 2 < count:
            self.prefetch_node(nodes[at + AHEAD // 2])
            self.prefetch_row(nodes[at + AHEAD // 4])
        self.least[2 * nodes[at]] = STALE
        return self.update(nodes[at])

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        # A hub is in dispute most of the time, and dear to update: it waits for the next sweep.
        if not self.queued[v] and self.first[v + 1] - self.first[v] <= self.hub:
            self.queued[v] = True
            self.queue[self.side, self.waiting] = v
            self.waiting += 1

    cdef inline void prefetch_node(self, int32_t v) noexcept nogil:
        prefetch(&self.first[v])
        prefetch(&self.first_end[v])
        prefetch(&self.excess[v])

    cdef inline void prefetch_row(self, int32_t v) noexcept nogil:
        prefetch(&self.slot[0] + self.first[v])
        prefetch(&self.slot[0] + self.first[v] + 8)
        prefetch(&self.incidence[0] + self.first[v])
        prefetch(&self.incidence[0] + self.first[v] + 8)
        prefetch(&self.end[0] + self.first_end[v])
        prefetch(&self.end[0] + (self.first_end[v] ^ 1))
