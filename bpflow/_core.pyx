"""Algorithm 2 of the paper: min-sum BP for minimum-cost flow, with exact messages.

Model: each end of an arc is a slot at its vertex, and holds the message that the arc sends there.
A message is stored as a function of y, the flow *out of* the vertex along the arc: y = z at the
tail and y = -z at the head. A vertex then asks that sum(y) = supply, the signs of the scaled
interpolation (Observation 4.10) vanish, and a slope is a price for the vertex. What it sends on is

    message at the far end (y) = arc's cost (y) + interpolation of the other messages (y + supply)

A vertex merges all its messages once, and cuts each outgoing message from that merge: P pieces on
d arcs take O(P log d) steps to merge, and each piece sent O(log P) at most.

Invariant: every message is convex and piecewise linear, with whole slopes and breakpoints, and is
right up to a constant.
Method: Gamarnik, Shah and Wei, "Belief propagation for min-cost network flow: convergence and
correctness", Operations Research 60 (2012), Section 4.
"""

import os

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t

from bpflow._plc cimport (
    MAX_SLOPE, Function, Knot, Piece, add, first_beyond, lay_out, stitch, wide, window,
)
from bpflow._base.watch cimport Watch, spend

PIECE = np.dtype([("slope", np.int64), ("length", np.int64)])
KNOT = np.dtype([("slope", np.int64), ("end", np.int64)])
FUNCTION = np.dtype([(name, np.int64) for name in ("low", "high", "first", "count")])

# Counts of pieces that stand for the two functions without a bounded domain.
cdef enum:
    FREE = -1  # zero on all reals, as every message is in round 0
    EMPTY = -2  # infinite everywhere


cdef struct Merge:
    # The interpolation of one vertex's messages, as a function of sum(y) - supply.
    wide low, high
    int64_t knots, free, empty


def incidence(const int32_t[::1] tail, const int32_t[::1] head, int64_t nodes, Watch watch):
    """Group arc ends by node: (first, ends), where node v has ends[first[v]:first[v + 1]].

    End 2 * arc is the tail of an arc, and 2 * arc + 1 its head.
    """
    first_array = np.zeros(nodes + 2, np.int32)
    ends_array = np.empty(2 * tail.shape[0], np.int32)
    cdef int32_t[::1] first = first_array, ends = ends_array
    cdef int64_t end, node
    with nogil:
        for end in range(ends.shape[0]):
            first[(head[end >> 1] if end & 1 else tail[end >> 1]) + 2] += 1
            spend(watch, 1)
        for node in range(nodes):
            first[node + 2] += first[node + 1]
        for end in range(ends.shape[0]):
            node = head[end >> 1] if end & 1 else tail[end >> 1]
            ends[first[node + 1]] = end
            first[node + 1] += 1
            spend(watch, 2)
    return first_array[:nodes + 1], ends_array


cdef object allocate(int64_t count, dtype):
    # The system promises memory that it does not have, and kills the process that then uses it.
    if count * dtype.itemsize > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2:
        raise MemoryError(f"{count} pieces of exact messages need over half of all memory")
    return np.empty(count, dtype)


cdef int refuse_slope() except -1 with gil:
    raise OverflowError("a slope of a message has reached the limit of 2**61")


cdef int report_sweep(Watch watch) except -1 with gil:
    watch.swept()
    return 0


@cython.final
@cython.auto_pickle(False)
cdef class Messages:
    """The messages of a Problem, in round 0. Costs must lie within +-2**61.

    For the paper's messages, leave `narrow` off; a slope that reaches 2**61 is an OverflowError.
    With it on, an arc carries a message only over the flows that the message coming back allows,
    and slopes stop at 2**61. No feasible flow is lost, and wide arcs get far shorter messages.

    An arc's pieces start at 0, or at its entry in `lower`; they must end within +-MAX_END.
    A sweep that is interrupted leaves the messages as they were.
    """

    cdef Watch watch
    cdef bint narrow
    cdef const int64_t[::1] supply, first_piece, length, lower, limit
    # Vertex v has the slots first[v]:first[v + 1]. A slot knows its arc end and the slot opposite.
    cdef int32_t[::1] first, ends, mate, slot_of
    # own[slot] is the arc's cost, as a function of y at the opposite slot.
    cdef Function[::1] own, current, upcoming
    cdef Piece[::1] own_pieces, pool, runs, spare
    cdef Knot[::1] knots
    cdef int64_t[::1] run_ends, price
    # The current messages lie in pool[live:live_end]. New ones go to pool[cursor:cursor_end].
    cdef int64_t live, live_end, round_start, cursor, cursor_end
    cdef int64_t suspect
    cdef readonly int64_t rounds
    cdef readonly bint contradiction
    """Whether the domains of the messages have proved the problem infeasible."""

    def __init__(self, problem, Watch watch, *, bint narrow=False, lower=None):
        nodes, arcs = len(problem.supply), len(problem.tail)
        self.watch, self.narrow = watch, narrow
        self.supply, self.length = problem.supply, problem.capacity
        self.limit = np.full(arcs, problem.ceiling, np.int64)
        self.lower = np.zeros(arcs, np.int64) if lower is None else lower
        convex = problem.first_piece is not None
        self.first_piece = problem.first_piece if convex else np.arange(arcs + 1, dtype=np.int64)
        # A self-loop is in no constraint. Its slots go to an extra vertex that is never updated.
        loop, extra = problem.tail == problem.head, np.int32(nodes)
        tail, head = np.where(loop, extra, problem.tail), np.where(loop, extra, problem.head)
        first, self.ends = incidence(tail, head, nodes + 1, watch)
        self.first = first
        self.mate, self.slot_of = np.empty(2 * arcs, np.int32), np.empty(2 * arcs, np.int32)
        self.own = allocate(2 * arcs, FUNCTION)
        self.current = allocate(2 * arcs, FUNCTION)
        self.upcoming = allocate(2 * arcs, FUNCTION)
        self.own_pieces = allocate(2 * len(problem.cost), PIECE)
        self.pool = allocate(8 * len(problem.cost), PIECE)
        self.run_ends = np.empty(np.diff(first).max() + 1, np.int64)
        self.price = np.zeros(nodes, np.int64)
        self.widen_workspace(16)
        cdef const int64_t[::1] cost = problem.cost
        with nogil:
            self.pair_slots()
            self.forget()
            self.load_costs(cost)

    def watch_with(self, Watch watch):
        """Let another Watch time what follows."""
        self.watch = watch

    @property
    def prices(self):
        """For each vertex, the slope nearest to 0 at which its messages last balanced."""
        return np.array(self.price)

    def sweep(self, const int32_t[::1] order, bint in_place, int64_t inner_arcs):
        """One round. `order` lists every vertex; with `in_place` each sees the newest messages.

        The last `inner_arcs` arcs each join the halves of a vertex with a capacity. They are
        crossed within the round, as if the capacity were inside the vertex's factor (Section 4.2).
        """
        with nogil:
            self.run_round(order, in_place, inner_arcs, False)

    def settle(self, const int32_t[::1] order, int64_t rounds, int64_t[::1] flow):
        """Sweep in place, along `order` and back, until the estimate is feasible and is not `flow`.

        It is then put in `flow`. Returns False after `rounds` sweeps, or on a contradiction.
        """
        cdef bint found = False
        with nogil:
            while rounds > 0 and not found and not self.contradiction:
                self.run_round(order, True, 0, self.rounds % 2)
                rounds -= 1
                self.count_sweep()
                found = not self.contradiction and self.balanced()
                # With no arcs there is nothing to change, and only one flow.
                found = found and (self.renew(flow) or flow.shape[0] == 0)
        return found

    def imbalance(self):
        """The number of vertices whose supply the estimate does not meet."""
        cdef int64_t vertex, count = 0
        with nogil:
            for vertex in range(self.supply.shape[0]):
                count += not self.meets_supply(vertex)
        return count

    def restart(self, const int64_t[::1] cost):
        """Take new costs, and make each message its arc's cost on the domain that it had."""
        cdef int64_t slot
        cdef Function flat
        with nogil:
            self.load_costs(cost)
            self.open_round()
            for slot in range(self.ends.shape[0]):
                flat = self.current[self.mate[slot]]
                if flat.count < 0:
                    self.upcoming[self.mate[slot]] = flat
                else:
                    self.send_flat(slot, flat.low, flat.high, self.upcoming)
                spend(self.watch, 4)
            self.close_round()

    def confine(self, const int64_t[::1] limit):
        """Go back to round 0. From the next `restart` on, no arc carries more than its `limit`."""
        self.limit, self.contradiction = limit, False
        with nogil:
            self.forget()

    def fix(self, const int64_t[::1] arcs, const int64_t[::1] flow):
        """Hold `arcs` at their part of a feasible flow from now on. For narrow messages."""
        cdef int64_t i, z
        with nogil:
            for i in range(arcs.shape[0]):
                if self.slot_of[2 * arcs[i]] < self.first[self.supply.shape[0]]:  # No self-loop.
                    z = flow[arcs[i]]
                    self.current[self.slot_of[2 * arcs[i]]] = Function(z, z, 0, 0)
                    self.current[self.slot_of[2 * arcs[i] + 1]] = Function(-z, -z, 0, 0)
                spend(self.watch, 4)

    def estimate(self):
        """(flow, margin): each belief's smallest minimiser, and its least rise a unit from there.

        The margin is -1 where the belief is infinite everywhere.
        """
        arcs = self.ends.shape[0] // 2
        flow_array, margin_array = np.empty(arcs, np.int64), np.empty(arcs, np.int64)
        cdef int64_t[::1] flow = flow_array, margin = margin_array
        cdef int64_t arc
        with nogil:
            for arc in range(flow.shape[0]):
                flow[arc] = self.minimise_belief(arc, &margin[arc])
        return flow_array, margin_array

    def message(self, int64_t end):
        """The message at an arc end as (lowest y, pieces); "free" in round 0; or "empty"."""
        cdef Function f = self.current[self.slot_of[end]]
        if f.count < 0:
            return "free" if f.count == FREE else "empty"
        return f.low, np.asarray(self.pool)[f.first:f.first + f.count].tolist()

    cdef int pair_slots(self) except -1 nogil:
        cdef int64_t slot
        for slot in range(self.ends.shape[0]):
            self.slot_of[self.ends[slot]] = slot
            spend(self.watch, 1)
        for slot in range(self.ends.shape[0]):
            self.mate[slot] = self.slot_of[self.ends[slot] ^ 1]
            spend(self.watch, 1)
        return 0

    cdef int forget(self) except -1 nogil:
        cdef int64_t slot
        for slot in range(self.ends.shape[0]):
            # Touch the pages in order. Scattered writes would fault them all in between two polls.
            self.current[slot] = self.upcoming[slot] = Function(0, 0, 0, FREE)
            spend(self.watch, 2)
        return 0

    cdef int load_costs(self, const int64_t[::1] cost) except -1 nogil:
        cdef int64_t slot, arc, piece, start, length, low, total, i, out = 0
        for slot in range(self.ends.shape[0]):
            arc, start, total = self.ends[slot] >> 1, out, 0
            for piece in range(self.first_piece[arc], self.first_piece[arc + 1]):
                length = min(self.length[piece], self.limit[arc] - total)
                if length > 0:
                    self.own_pieces[out] = Piece(cost[piece], length)
                    total += length
                    out += 1
            low = self.lower[arc]
            if self.ends[slot] & 1:
                self.own[slot] = Function(low, low + total, start, out - start)
            else:
                # The opposite slot is at the head, where y = -z.
                self.own[slot] = Function(-low - total, -low, start, out - start)
                for i in range((out - start) // 2):
                    self.own_pieces[start + i], self.own_pieces[out - 1 - i] = (
                        self.own_pieces[out - 1 - i], self.own_pieces[start + i]
                    )
                for i in range(start, out):
                    self.own_pieces[i].slope = -self.own_pieces[i].slope
            spend(self.watch, 4 + out - start)
        return 0

    cdef int run_round(
        self, const int32_t[::1] order, bint in_place, int64_t inner_arcs, bint backwards
    ) except -1 nogil:
        cdef int64_t i, vertex, slot, slots = self.ends.shape[0]
        self.open_round()
        if not in_place:
            self.cross_inner_arcs(inner_arcs)
        for slot in range(0 if in_place else self.first[self.supply.shape[0]], slots):
            self.upcoming[slot] = self.current[slot]
            spend(self.watch, 1)
        for i in range(order.shape[0]):
            vertex = order[order.shape[0] - 1 - i if backwards else i]
            if in_place:
                self.update(vertex, -1, self.upcoming, self.upcoming)
            else:
                self.update(vertex, -1, self.current, self.upcoming)
        self.close_round()
        self.rounds += 1
        return 0

    cdef int cross_inner_arcs(self, int64_t inner_arcs) except -1 nogil:
        cdef int64_t end, slot, slots = self.ends.shape[0]
        # An interrupted round may have left these pointing at pieces that are gone.
        for end in range(slots - 2 * inner_arcs, slots):
            self.current[self.slot_of[end]] = Function(0, 0, 0, FREE)
            spend(self.watch, 1)
        for end in range(slots - 2 * inner_arcs, slots):
            slot = self.slot_of[end]
            self.update(self.vertex_of(slot), slot, self.current, self.current)
        return 0

    cdef int64_t vertex_of(self, int64_t slot) noexcept nogil:
        cdef int64_t left = 0, right = self.supply.shape[0], middle
        while left < right:
            middle = (left + right + 1) >> 1
            left, right = (middle, right) if self.first[middle] <= slot else (left, middle - 1)
        return left

    cdef int update(
        self, int64_t vertex, int64_t only_slot, const Function[::1] inbox, Function[::1] outbox
    ) except -1 nogil:
        """Send a vertex's messages: along every slot, or along `only_slot` if that is not -1."""
        cdef Merge merged
        cdef int64_t slot
        self.interpolate(vertex, inbox, &merged)
        if not merged.free and (merged.low > 0 or merged.high < 0):
            self.contradiction = True
        self.price[vertex] = self.balancing_slope(merged.knots, merged.low)
        if only_slot >= 0:
            return self.send(only_slot, inbox[only_slot], &merged, outbox)
        for slot in range(self.first[vertex], self.first[vertex + 1]):
            self.send(slot, inbox[slot], &merged, outbox)
        return spend(self.watch, 4)

    cdef int interpolate(
        self, int64_t vertex, const Function[::1] inbox, Merge* merged
    ) except -1 nogil:
        """Theorem 4.7: stitch a vertex's messages in pairs, and leave the result in `knots`."""
        cdef int64_t slot, i, count = 0, runs = 0
        cdef Function f
        cdef bint in_runs = True
        merged.low = merged.high = -self.supply[vertex]
        merged.free = merged.empty = 0
        for slot in range(self.first[vertex], self.first[vertex + 1]):
            count += max(inbox[slot].count, 0)
            spend(self.watch, 1)
        if count > self.runs.shape[0]:
            self.widen_workspace(2 * count)
        count = self.run_ends[0] = 0
        for slot in range(self.first[vertex], self.first[vertex + 1]):
            f = inbox[slot]
            merged.low += f.low
            merged.high += f.high
            merged.free += f.count == FREE
            merged.empty += f.count == EMPTY
            for i in range(f.first, f.first + f.count):
                self.runs[count] = self.pool[i]
                count += 1
            if f.count > 0:
                runs += 1
                self.run_ends[runs] = count
            spend(self.watch, 4 + f.count)
        while runs > 1:
            if in_runs:
                runs = self.stitch_pairs(self.runs, runs, self.spare)
            else:
                runs = self.stitch_pairs(self.spare, runs, self.runs)
            in_runs = not in_runs
        if in_runs:
            merged.knots = lay_out(self.runs, count, merged.low, self.knots)
        else:
            merged.knots = lay_out(self.spare, count, merged.low, self.knots)
        return 0

    cdef int64_t stitch_pairs(
        self, const Piece[::1] source, int64_t runs, Piece[::1] target
    ) except -1 nogil:
        cdef int64_t pair, start = 0, middle, end
        for pair in range((runs + 1) // 2):
            middle, end = self.run_ends[2 * pair + 1], self.run_ends[min(2 * pair + 2, runs)]
            stitch(source, start, middle, end, target)
            spend(self.watch, end - start)
            start = self.run_ends[pair + 1] = end
        return (runs + 1) // 2

    cdef int64_t balancing_slope(self, int64_t knots, wide low) noexcept nogil:
        cdef int64_t above = first_beyond(self.knots, 0, knots, 0)
        cdef int64_t below = first_beyond(self.knots, 0, knots, -1)
        if above < knots and self.knots[above].slope < 0:
            return self.knots[above].slope
        if low < 0 and below < knots and self.knots[below].slope > 0:
            return self.knots[below].slope
        return 0

    cdef int send(
        self, int64_t slot, Function incoming, Merge* merged, Function[::1] outbox
    ) except -1 nogil:
        """Send along `slot` the merge of all messages but `incoming`, plus the arc's cost."""
        cdef int64_t low = self.own[slot].low, high = self.own[slot].high, count
        if self.narrow and incoming.count >= 0:
            low, high = -incoming.high, -incoming.low
        if merged.empty > (incoming.count == EMPTY):
            return self.send_impossible(slot, 0, outbox)
        if merged.free > (incoming.count == FREE):
            return self.send_flat(slot, low, high, outbox)
        if low > merged.high - incoming.high:
            return self.send_impossible(slot, low, outbox)
        if high < merged.low - incoming.low:
            return self.send_impossible(slot, high, outbox)
        low = <int64_t>max(<wide>low, merged.low - incoming.low)
        high = <int64_t>min(<wide>high, merged.high - incoming.high)
        count = window(
            self.knots, merged.knots, self.pool, incoming,
            low + incoming.low, high + incoming.low, self.spare,
        )
        spend(self.watch, max(incoming.count, 0))
        return self.post(slot, Function(low, high, 0, count), outbox)

    cdef int send_impossible(
        self, int64_t slot, int64_t nearest, Function[::1] outbox
    ) except -1 nogil:
        """No flow will do. A narrow message keeps the nearest, to show what lacks capacity."""
        outbox[self.mate[slot]] = (
            Function(nearest, nearest, 0, 0) if self.narrow else Function(0, 0, 0, EMPTY)
        )
        self.contradiction = True
        return spend(self.watch, 2)

    cdef int send_flat(
        self, int64_t slot, int64_t low, int64_t high, Function[::1] outbox
    ) except -1 nogil:
        self.spare[0] = Piece(0, high - low)
        return self.post(slot, Function(low, high, 0, 1), outbox)

    cdef int post(self, int64_t slot, Function f, Function[::1] outbox) except -1 nogil:
        """Add the arc's cost to f, whose pieces are in `spare`, and deliver it."""
        cdef int64_t most = f.count + self.own[slot].count
        if self.cursor + most > self.cursor_end:
            self.reserve(most)
        f.count = add(self.spare, f, self.own_pieces, self.own[slot], self.pool, self.cursor)
        f.first = self.cursor
        self.cursor += f.count
        outbox[self.mate[slot]] = f
        if not self.narrow and f.count > 0:
            if max(-self.pool[f.first].slope, self.pool[self.cursor - 1].slope) == MAX_SLOPE:
                refuse_slope()
        return spend(self.watch, 4 + most)

    cdef void open_round(self) noexcept nogil:
        """Write below the current messages if there is ample space, else above them."""
        if self.live > 5 * (self.live_end - self.live) // 4:
            self.cursor, self.cursor_end = 0, self.live
        else:
            self.cursor, self.cursor_end = self.live_end, self.pool.shape[0]
        self.round_start = self.cursor

    cdef void close_round(self) noexcept nogil:
        self.live, self.live_end = self.round_start, self.cursor
        self.current, self.upcoming = self.upcoming, self.current

    cdef int reserve(self, int64_t count) except -1 nogil:
        if self.cursor < self.live_end:
            self.cursor = self.live_end
        if self.cursor + count > self.pool.shape[0]:
            self.grow_pool(2 * (self.cursor + count))
        self.cursor_end = self.pool.shape[0]
        return 0

    cdef int grow_pool(self, int64_t size) except -1 with gil:
        cdef Piece[::1] larger = allocate(size, PIECE)
        cdef int64_t i
        with nogil:
            for i in range(min(self.live, self.round_start), self.cursor):
                larger[i] = self.pool[i]
                spend(self.watch, 1)
        self.pool = larger
        return 0

    cdef int widen_workspace(self, int64_t size) except -1 with gil:
        self.runs, self.spare, self.knots = (
            allocate(size, PIECE), allocate(size, PIECE), allocate(size, KNOT)
        )
        return 0

    cdef int count_sweep(self) except -1 nogil:
        if self.watch.callback is None:
            self.watch.sweeps += 1
            return spend(self.watch, 16)
        return report_sweep(self.watch)

    cdef int64_t minimise_belief(self, int64_t arc, int64_t* margin) except? -1 nogil:
        """Walk up the belief (message to tail + message to head - own cost) to its minimum."""
        cdef Function own = self.own[self.slot_of[2 * arc + 1]]
        cdef Function ahead = self.current[self.slot_of[2 * arc]]
        cdef Function behind = self.current[self.slot_of[2 * arc + 1]]
        cdef bint informed = ahead.count != FREE
        cdef int64_t z = own.low, high = own.high, slope
        cdef int64_t i = own.first - 1, j = ahead.first - 1, k = behind.first + behind.count
        cdef int64_t own_end = own.low, ahead_end = high, behind_end = high
        spend(self.watch, 12 + own.count + ahead.count + behind.count)
        if informed:
            ahead_end, behind_end = ahead.low, -behind.high
            z, high = max(ahead_end, behind_end), min(ahead.high, -behind.low)
        if z > high or ahead.count == EMPTY or behind.count == EMPTY:
            margin[0] = -1
            return z
        margin[0] = INT64_MAX
        while z < high:
            while own_end <= z:
                i += 1
                own_end += self.own_pieces[i].length
            while ahead_end <= z:
                j += 1
                ahead_end += self.pool[j].length
            while behind_end <= z:
                k -= 1
                behind_end += self.pool[k].length
            slope = self.own_pieces[i].slope
            if informed:
                slope = self.pool[j].slope - self.pool[k].slope - slope
            if slope >= 0:
                margin[0] = min(margin[0], slope)
                break
            margin[0] = -slope
            z = min(own_end, ahead_end, behind_end)
        return z

    cdef int meets_supply(self, int64_t vertex) except -1 nogil:
        cdef int64_t slot, flow, margin = 0
        cdef wide excess = self.supply[vertex]
        for slot in range(self.first[vertex], self.first[vertex + 1]):
            flow = self.minimise_belief(self.ends[slot] >> 1, &margin)
            excess += flow if self.ends[slot] & 1 else -flow
        spend(self.watch, 2)
        return excess == 0

    cdef int balanced(self) except -1 nogil:
        """Whether the estimate meets every supply. The last vertex to fail is asked first."""
        cdef int64_t _, nodes = self.supply.shape[0]
        for _ in range(nodes):
            if not self.meets_supply(self.suspect):
                return False
            self.suspect = self.suspect + 1 if self.suspect + 1 < nodes else 0
        return True

    cdef int renew(self, int64_t[::1] flow) except -1 nogil:
        """Write the estimate to `flow`, and say whether that changed it."""
        cdef int64_t arc, estimate, margin = 0
        cdef bint changed = False
        for arc in range(flow.shape[0]):
            estimate = self.minimise_belief(arc, &margin)
            changed |= estimate != flow[arc]
            flow[arc] = estimate
        return changed
