"""Belief propagation with short messages: two slopes and one breakpoint.

What a node tells an arc is the interpolation of its other arcs' messages (Observation 4.10), kept
only next to the node's present choice of flow: the price of sending one more unit, and of obtaining
one more. The two never sum to less than 0, which is convexity.

Most arcs are idle: both ends agree that they are empty, or that they are full. Such an arc is open
one way only, so it takes no part in the slope that it hears, and all idle arcs of a node hear the
same two numbers. Those are stored once a node, and reading them is a gather and a minimum, done
with vectors and threads. Any other arc is busy, and has an explicit message at each end.

A sweep scans all idle arcs in parallel, writing nothing that it reads, and then updates the nodes
in order, so its result does not depend on the number of threads. It then follows up: nodes that
disagree about an arc's flow are updated again, for about as long as the scan took.

Slopes are 32-bit: costs are rescaled, and given a little noise to break ties. That is safe because
the sweeps only ever propose a start for an exact finisher.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport round
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from bpflow._watch cimport Watch, spend

cdef extern from "scan.h" nogil:
    ctypedef struct Slot:
        int32_t column
        int32_t cost
    enum: SCAN_OVERRUN
    int scan_widest()
    void scan_rows(int lanes, const int32_t *first, int32_t rows, const Slot *slot,
                   const int32_t *slope, int32_t none, int32_t *least)
    void prefetch "__builtin_prefetch"(const void *address)

cdef enum:
    # Slopes stay within STEEP, which stands for infinity, and costs within DEAR. A cost of SHUT
    # plus any slope is STEEP or more, and fits in 31 bits.
    TYPICAL = 1 << 19
    DEAR = 1 << 27
    STEEP = 1 << 29
    SHUT = 1 << 30
    SEND = 0
    OBTAIN = 1
    CHUNK = 256  # rows that a thread scans at a time
    STRETCH = 1 << 18  # arcs that a thread lays out between looks at the clock
    AHEAD = 16  # how far ahead to prefetch
    UPDATE = 64  # the work of updating a node with busy arcs, in slots scanned
    MOST_ROUNDS = 32  # of following up
    NONE = -1
    STALE = SHUT  # in place of a scan's result, once the row has changed under it

cdef struct End:
    int64_t fill  # this end's flow on `piece`; earlier pieces are full
    int64_t length  # of `piece`
    int32_t piece
    int32_t slot  # where the arc lies in this node's row
    int32_t cost[2]  # the arc's own slope for sending, and for obtaining, one more unit
    int32_t heard[2]  # the other end's slope for passing on, and for replacing, that unit
    int32_t after  # in the node's list of busy ends
    int32_t before
    int64_t lead  # how much more the two ends send than they obtain from each other
    int32_t node
    int32_t here  # the slope of `piece`

cdef struct Seat:
    int32_t dart  # 2 * arc at the tail, 2 * arc + 1 at the head
    int32_t twin  # the arc's slot at its other end

cdef struct Offer:
    int32_t slope
    int32_t where  # a busy end, or ~slot for an idle arc

END = np.dtype(
    [("fill", "i8"), ("length", "i8"), ("piece", "i4"), ("slot", "i4"), ("cost", "i4", 2),
     ("heard", "i4", 2), ("after", "i4"), ("before", "i4"), ("lead", "i8"), ("node", "i4"),
     ("here", "i4")]
)
SLOT = np.dtype([("column", "i4"), ("cost", "i4")])
SEAT = np.dtype([("dart", "i4"), ("twin", "i4")])
OFFER = np.dtype([("slope", "i4"), ("where", "i4")])


cdef inline int32_t slope_at(End *end, int way) noexcept nogil:
    """The message's slope for one more unit `way`. Short of the breakpoint, that unit only saves
    the other end from making up the difference."""
    cdef bint behind = end.lead > 0 if way else end.lead < 0
    return end.cost[way] + (-end.heard[1 - way] if behind else end.heard[way])


@cython.final
cdef class Sweeper:
    cdef Watch watch
    cdef int32_t nodes
    cdef int threads
    cdef public int lanes
    cdef double scale, noise
    cdef bint convex
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity, supply, first_piece
    cdef int64_t ceiling

    # Node v's row is first[v]:first[v + 1]. An idle arc's slot names the one way
    # that it is open: column is 2 * neighbour + way. A busy arc's slots cost SHUT.
    cdef int32_t[::1] first
    cdef Slot[::1] slot
    cdef Seat[::1] seat
    cdef int32_t[::1] slope, least  # at 2 * node + way: over all arcs, and over the idle ones
    cdef int64_t[::1] excess
    # A busy arc has an even end at its tail, and the next one at its head.
    cdef End[::1] end
    cdef int32_t[::1] first_end
    cdef int32_t free_pair, ends_used
    cdef int32_t[:, ::1] queue
    cdef uint8_t[::1] queued
    cdef int32_t waiting, side
    cdef bint following
    cdef int64_t hub
    cdef Offer[:, ::1] offer
    cdef int32_t offers[2]
    cdef readonly int64_t disputed  # arcs whose ends disagreed in the last sweep
    cdef readonly int64_t work  # of the last sweep, in slots scanned

    def __init__(self, problem, double typical_cost, int threads, Watch watch):
        self.watch, self.threads, self.lanes = watch, threads, scan_widest()
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity, self.ceiling = problem.cost, problem.capacity, problem.ceiling
        self.convex = problem.first_piece is not None
        if self.convex:
            self.first_piece = problem.first_piece
        self.nodes = len(problem.supply)
        self.scale = TYPICAL / typical_cost
        self.noise = self.scale / 8 / 2.0**32  # up to an eighth of a cost unit
        self.first = np.zeros(self.nodes + 1, np.int32)
        self.slot = np.empty(2 * self.tail.shape[0] + SCAN_OVERRUN, SLOT)
        self.seat = np.empty(2 * self.tail.shape[0] + 1, SEAT)
        self.slope, self.least = np.zeros((2, 2 * self.nodes), np.int32)
        self.supply, self.excess = problem.supply, problem.supply.copy()
        self.end = np.empty(2 * self.nodes + 2, END)
        self.first_end = np.full(self.nodes, NONE, np.int32)
        self.free_pair = NONE
        self.hub = 64 + 16 * self.tail.shape[0] // self.nodes
        self.queue = np.empty((2, self.nodes), np.int32)
        self.queued = np.zeros(self.nodes, np.uint8)
        cdef int32_t[:, ::1] cursor = np.zeros((min(threads, 4), self.nodes), np.int32)
        with nogil:
            self.sort_arcs(cursor)
        self.offer = np.empty((2, np.diff(self.first).max() + 1), OFFER)

    cdef inline int32_t rescaled(self, int32_t piece, int32_t arc) noexcept nogil:
        cdef uint64_t mix = <uint64_t>(arc + 1) * 0x9E3779B97F4A7C15ULL
        mix = (mix ^ (mix >> 29)) * 0xBF58476D1CE4E5B9ULL
        cdef double cost = self.cost[piece] * self.scale + <int64_t>(mix >> 32) * self.noise
        return <int32_t>max(<double>-DEAR, min(<double>DEAR, cost))

    cdef inline int32_t piece_of(self, Py_ssize_t arc) noexcept nogil:
        return self.first_piece[arc] if self.convex else arc

    cdef inline int64_t length_of(self, int32_t piece) noexcept nogil:
        return min(self.capacity[piece], self.ceiling)

    cdef inline bint matters(self, Py_ssize_t arc) noexcept nogil:
        return self.tail[arc] != self.head[arc] and self.capacity[self.piece_of(arc)] > 0

    cdef int sort_arcs(self, int32_t[:, ::1] cursor) except -1 nogil:
        """Lay out the rows. Each thread takes a run of the arcs, with a row of `cursor` for its
        places, so that a row comes out in order of arc however many threads there are."""
        cdef Py_ssize_t part, parts = cursor.shape[0], arcs = self.tail.shape[0], done = 0, start
        cdef Py_ssize_t share = arcs // parts + 1
        cdef int32_t v, slots = 0
        for part in prange(parts, num_threads=parts, schedule="static"):
            self.count(&cursor[part, 0], part * share, min(arcs, (part + 1) * share))
        for v in range(self.nodes):
            for part in range(parts):
                cursor[part, v], slots = slots, slots + cursor[part, v]
            self.first[v + 1] = slots
        while done < share:
            spend(self.watch, min(STRETCH, arcs))
            for part in prange(parts, num_threads=parts, schedule="static"):
                start = part * share + done
                self.lay(&cursor[part, 0], start, min(arcs, (part + 1) * share, start + STRETCH))
            done += STRETCH
        return 0

    cdef void count(self, int32_t *degree, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t arc
        for arc in range(start, stop):
            if self.matters(arc):
                degree[self.tail[arc]] += 1
                degree[self.head[arc]] += 1

    cdef void lay(self, int32_t *cursor, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t arc
        cdef int32_t v, w, here, there, cost
        for arc in range(start, stop):
            if arc + AHEAD < stop:
                prefetch(&self.slot[0] + cursor[self.head[arc + AHEAD]])
                prefetch(&self.seat[0] + cursor[self.head[arc + AHEAD]])
            if self.matters(arc):
                v, w, cost = self.tail[arc], self.head[arc], self.rescaled(self.piece_of(arc), arc)
                here, there = cursor[v], cursor[w]
                cursor[v], cursor[w] = here + 1, there + 1
                self.slot[here] = Slot(2 * w + SEND, cost)
                self.slot[there] = Slot(2 * v + OBTAIN, cost)
                self.seat[here], self.seat[there] = Seat(2 * arc, there), Seat(2 * arc + 1, here)

    # Busy arcs

    cdef inline void price(self, int32_t at) noexcept nogil:
        """Set the arc's own slopes on either side of this end's flow."""
        cdef End *end = &self.end[at]
        cdef int32_t arc
        cdef int32_t more = end.here if end.fill < end.length else SHUT
        cdef int32_t less = -end.here if end.fill > 0 else SHUT
        if self.convex:
            arc = self.seat[end.slot].dart >> 1
            if more == SHUT and end.piece + 1 < self.first_piece[arc + 1]:
                more = self.rescaled(end.piece + 1, arc)
            if less == SHUT and end.piece > self.first_piece[arc]:
                less = -self.rescaled(end.piece - 1, arc)
        end.cost[at & 1], end.cost[1 - (at & 1)] = more, less

    cdef int grow(self) except -1 with gil:
        grown = np.empty(2 * <Py_ssize_t>self.ends_used, END)
        grown[:self.ends_used] = self.end.base
        self.end = grown
        return 0

    cdef inline int32_t new_pair(self) except -1 nogil:
        cdef int32_t pair = self.free_pair
        if pair != NONE:
            self.free_pair = self.end[pair].after
            return pair
        if self.ends_used == self.end.shape[0]:
            self.grow()
        self.ends_used += 2
        return self.ends_used - 2

    cdef int32_t wake(self, int32_t v, int32_t slot) except -1 nogil:
        """Make the idle arc in a slot of v's row busy, and return v's end of it."""
        cdef Seat seat = self.seat[slot]
        cdef int32_t w = self.slot[slot].column >> 1, way = self.slot[slot].column & 1
        cdef int32_t at = self.new_pair() + (seat.dart & 1)
        cdef bint full = way != (at & 1)
        cdef End end
        end.piece = self.piece_of((seat.dart >> 1) + full) - full
        end.length = self.length_of(end.piece)
        end.fill, end.lead = end.length if full else 0, 0
        end.here = -self.slot[slot].cost if full else self.slot[slot].cost
        self.end[at] = self.end[at ^ 1] = end
        self.open_end(at ^ 1, w, seat.twin, v, 1 - way, self.slot[slot].cost)
        self.open_end(at, v, slot, w, way, self.slot[slot].cost)
        self.least[2 * w] = STALE
        return at

    cdef inline void open_end(self, int32_t at, int32_t v, int32_t slot, int32_t other, int way,
                              int32_t cost) noexcept nogil:
        cdef End *end = &self.end[at]
        end.node, end.slot = v, slot
        end.cost[way], end.cost[1 - way] = cost, SHUT
        end.heard[SEND], end.heard[OBTAIN] = self.slope[2 * other], self.slope[2 * other + 1]
        end.before, end.after = NONE, self.first_end[v]
        if end.after != NONE:
            self.end[end.after].before = at
        self.first_end[v] = at
        self.slot[slot].cost = SHUT

    cdef inline void sleep(self, int32_t at) noexcept nogil:
        """Make idle an arc whose ends agree on one of its bounds."""
        cdef int way = self.end[at].cost[SEND] == SHUT
        cdef int32_t cost = self.end[at].cost[way]
        self.least[2 * self.end[at ^ 1].node] = STALE
        self.close_end(at, way, cost)
        self.close_end(at ^ 1, 1 - way, cost)
        self.end[at & ~1].after, self.end[at & ~1].node = self.free_pair, NONE
        self.free_pair = at & ~1

    cdef inline void close_end(self, int32_t at, int way, int32_t cost) noexcept nogil:
        cdef End *end = &self.end[at]
        self.slot[end.slot] = Slot(2 * self.end[at ^ 1].node + way, cost)
        if end.before == NONE:
            self.first_end[end.node] = end.after
        else:
            self.end[end.before].after = end.after
        if end.after != NONE:
            self.end[end.after].before = end.before

    # One node

    cdef inline void scan(self, int32_t v, int32_t count) noexcept nogil:
        scan_rows(self.lanes, &self.first[v], count, &self.slot[0],
                  &self.slope[0], STEEP, &self.least[2 * v])

    cdef inline void sink(self, int way, int32_t at) noexcept nogil:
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
            count += (slope < limit) & (self.end[at].cost[way] != SHUT)
            at = self.end[at].after
        if self.least[2 * v + way] < limit:
            for at in range(self.first[v], self.first[v + 1]):
                slot = self.slot[at]
                slope = slot.cost + self.slope[slot.column]
                self.offer[way, count] = Offer(slope, ~at)
                count += (slope < limit) & (slot.cost != SHUT) & ((slot.column & 1) == way)
        self.offers[way] = count
        for at in range(count // 2 - 1, -1, -1):
            self.sink(way, at)

    cdef int64_t reach(self, int32_t v, int way) except -1 nogil:
        """How much the best offer holds before its slope changes."""
        if self.offer[way, 0].where < 0:
            self.offer[way, 0].where = self.wake(v, ~self.offer[way, 0].where)
        cdef End *end = &self.end[self.offer[way, 0].where]
        cdef bint more = (self.offer[way, 0].where & 1) == way
        cdef int64_t behind = end.lead if way else -end.lead
        if end.fill == (end.length if more else 0):
            end.piece += 1 if more else -1
            end.length = self.length_of(end.piece)
            end.here = end.cost[way] if more else -end.cost[way]
            end.fill = 0 if more else end.length
        cdef int64_t room = end.length - end.fill if more else end.fill
        return min(room, behind) if behind > 0 else room

    cdef void take(self, int way, int64_t amount) noexcept nogil:
        cdef int32_t at = self.offer[way, 0].where
        cdef End *end = &self.end[at]
        end.fill += amount if (at & 1) == way else -amount
        end.lead += -amount if way else amount
        self.end[at ^ 1].lead = end.lead
        self.price(at)
        self.offer[way, 0].slope = slope_at(end, way)
        if end.cost[way] == SHUT:
            self.offers[way] -= 1
            self.offer[way, 0] = self.offer[way, self.offers[way]]
        self.sink(way, 0)

    cdef int balance(self, int32_t v, int32_t send, int32_t obtain) except -1 nogil:
        """Place v's excess, then trade dear units for cheap ones: the merge of Lemma 4.6, taken
        only as far as the minimum moved. `send` and `obtain` are the best slopes at present."""
        cdef int64_t excess = self.excess[v], amount, left = max(excess, -excess)
        cdef int way = excess < 0
        # A single unit takes a best offer, and the others need no place in the heap.
        cdef int32_t enough = (obtain if way else send) + 1 if left == 1 else SHUT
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
            self.scan(v, 1)
        self.rank(v, best, second)
        if best[SEND] + best[OBTAIN] < 0 or self.excess[v]:
            self.balance(v, best[SEND], best[OBTAIN])
            self.scan(v, 1)
            self.rank(v, best, second)
        # Idle slopes may have moved since the scan. The floor keeps every message convex.
        self.slope[2 * v + SEND] = max(best[SEND], -STEEP)
        self.slope[2 * v + OBTAIN] = max(best[OBTAIN], -self.slope[2 * v + SEND])
        at = self.first_end[v]
        while at != NONE:
            end = &self.end[at]
            after = end.after
            for way in range(2):
                others = second[way] if slope_at(end, way) == best[way] else best[way]
                self.end[at ^ 1].heard[way] = max(others, self.slope[2 * v + way])
            if end.lead:
                if self.following:
                    self.enqueue(self.end[at ^ 1].node)
            elif end.cost[SEND] == SHUT or end.cost[OBTAIN] == SHUT:
                self.sleep(at)
            at = after
        return 0

    # All nodes

    def sweep(self):
        """Update every node once, and then again those with an arc in dispute."""
        self.work = self.first[self.nodes] + 2 * <int64_t>self.nodes
        self.scan_all()
        with nogil:
            self.update_all()
            self.follow_up()

    def scan_all(self):
        """Read the message of every idle arc."""
        cdef int32_t v
        with nogil:
            for v in prange(0, self.nodes, CHUNK, num_threads=self.threads, schedule="static"):
                self.scan(v, min(CHUNK, self.nodes - v))

    cdef int update_all(self) except -1 nogil:
        cdef int32_t v, send, obtain
        for v in range(self.nodes):
            if v + AHEAD < self.nodes and self.first_end[v + AHEAD] != NONE:
                self.warm(v + AHEAD)
            send, obtain = self.least[2 * v], self.least[2 * v + 1]
            if self.first_end[v] == NONE and not self.excess[v] and -obtain <= send < STALE:
                self.slope[2 * v], self.slope[2 * v + 1] = send, obtain
            else:
                self.update(v)
        return spend(self.watch, self.work)

    cdef int follow_up(self) except -1 nogil:
        cdef int64_t limit = self.work + self.first[self.nodes] + 8 * <int64_t>self.nodes
        cdef int32_t v, at, count, rounds = 0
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
                v = self.queue[self.side ^ 1, at]
                self.queued[v] = False
                if self.work < limit and rounds <= MOST_ROUNDS:
                    if at + AHEAD // 2 < count:
                        self.foresee(self.queue[self.side ^ 1, at + AHEAD // 2])
                        self.warm(self.queue[self.side ^ 1, at + AHEAD // 4])
                    self.least[2 * v] = STALE
                    self.update(v)
        self.following = False
        return 0

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        # A hub is in dispute most of the time, and dear to update: it waits for the next sweep.
        if not self.queued[v] and self.first[v + 1] - self.first[v] <= self.hub:
            self.queued[v] = True
            self.queue[self.side, self.waiting] = v
            self.waiting += 1

    cdef inline void foresee(self, int32_t v) noexcept nogil:
        prefetch(&self.first[v])
        prefetch(&self.first_end[v])
        prefetch(&self.excess[v])

    cdef inline void warm(self, int32_t v) noexcept nogil:
        prefetch(&self.slot[0] + self.first[v])
        prefetch(&self.slot[0] + self.first[v] + 8)
        prefetch(&self.seat[0] + self.first[v])
        prefetch(&self.seat[0] + self.first[v] + 8)
        prefetch(&self.end[0] + self.first_end[v])
        prefetch(&self.end[0] + (self.first_end[v] ^ 1))

    # The estimate

    cdef inline double price_of(self, int32_t v) noexcept nogil:
        """Midway between v's two slopes, which leaves the most slack on its idle arcs."""
        cdef int32_t send = self.slope[2 * v + SEND], obtain = -self.slope[2 * v + OBTAIN]
        if send > STEEP // 2:
            send = obtain
        if obtain < -STEEP // 2:
            obtain = send
        return (send + obtain) / (2 * self.scale)

    def tension(self):
        """The sum of supply times price: how hard the sources push towards the sinks."""
        cdef double total = 0
        cdef int32_t v
        for v in range(self.nodes):
            if self.supply[v]:
                total += self.supply[v] * self.price_of(v)
        return total

    cdef inline void fill(self, int64_t[::1] flow, int32_t arc, int32_t stop) noexcept nogil:
        cdef int32_t piece
        for piece in range(self.piece_of(arc), stop):
            flow[piece] = self.length_of(piece)

    def estimate(self, int64_t[::1] flow, int64_t[::1] potential):
        """Write a flow for each piece into `flow`, which holds zeros, and a price for each node."""
        cdef int32_t v, at, dart
        cdef End *end
        with nogil:
            for v in range(self.nodes):
                spend(self.watch, 1 + self.first[v + 1] - self.first[v])
                potential[v] = <int64_t>round(max(-2.0**60, min(2.0**60, self.price_of(v))))
                for at in range(self.first[v], self.first[v + 1]):
                    # A full arc is open for obtaining at its tail.
                    dart = self.seat[at].dart
                    if self.slot[at].column & ~dart & 1 and self.slot[at].cost != SHUT:
                        self.fill(flow, dart >> 1, self.piece_of((dart >> 1) + 1))
            for at in range(0, self.ends_used, 2):
                if self.end[at].node != NONE:
                    # Of two opinions, the smaller flow leaves less to undo.
                    end = &self.end[at + (self.end[at].lead > 0)]
                    self.fill(flow, self.seat[end.slot].dart >> 1, end.piece)
                    flow[end.piece] = end.fill
