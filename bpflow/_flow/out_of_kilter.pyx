"""The out-of-kilter method, on a residual network that is kept while the problem is edited.

Model: that of Problem. Invariant: the flow is within its bounds, and no open residual arc has a
negative reduced cost. An arc that an edit puts out of kilter is closed both ways until its turn.
The method is Fulkerson's, "An out-of-kilter method for minimal-cost flow problems" (1961), with
shortest paths as in Ahuja, Magnanti and Orlin, "Network Flows" (1993), Sections 9.7 and 9.9.

Each path is sought from both of its ends at once, so the work is that of the smaller neighbourhood.
A search stops short of a hub, and leaves its flow there. The hubs are balanced last, when most of
what they were left has cancelled out.

A run may be stopped at any `spend`, and resumed after further edits.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint32_t, uint64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.dijkstra cimport (
    UNSEEN, Label, Search, improve_label, new_search, search_words, settle,
)

cdef enum:
    NONE = -1
    # A slot's `arc` is its residual arc, 2 * arc forwards and 2 * arc + 1 backwards, times FLAGS,
    # plus OUT if that residual arc is open and IN if its reverse is.
    OUT = 1
    IN = 2
    FLAGS = 4
    # A hub has this many times the mean degree, and this many arcs more.
    HUB_OVER_MEAN = 8
    HUB_EXTRA = 64
    VISIT = 40  # the work of settling a node, in slots scanned
    OVERDRAFT = 3  # budgets, beyond which even a search that has begun is dropped

cdef extern from *:
    # A label is a radius, a cost and two prices, at most 6 * 2**60. Two labels fit in 64 bits.
    const int64_t MAX_PRICE "((int64_t)1 << 61)"
    const int64_t MAX_RADIUS "((int64_t)1 << 60)"
    # It holds for flows too. One of them and two amounts more fit in 63 bits.
    const int64_t MAX_EXCESS "((int64_t)1 << 61)"

cdef struct Slot:
    int32_t head
    uint32_t arc
    int64_t cost

cdef struct Span:  # a node's slots are first:stop, with room to grow up to `end`
    int32_t first
    int32_t stop
    int32_t end

cdef struct Side:  # the search from one end of a path; a label's `via` is a slot
    Search labels
    int32_t origin
    int32_t scanned  # of the settled nodes
    int64_t level  # the distance of the next node to scan, or INT64_MAX
    int64_t work
    int64_t sign  # 1 along the arcs, and -1 against them

SLOT = np.dtype([("head", "i4"), ("arc", "u4"), ("cost", "i8")])
SPAN = np.dtype([(name, "i4") for name in ("first", "stop", "end")])


cdef object with_room(array, Py_ssize_t count):
    """The array itself if it has `count` entries, or else a copy that has more, all zero."""
    if len(array) >= count:
        return array
    longer = np.zeros(count + count // 4, array.dtype)
    longer[:len(array)] = array
    return longer


cdef inline int32_t next_node(Side *side) noexcept nogil:
    """The nearest node that is not yet scanned, which sets the level."""
    if side.scanned == side.labels.count:
        if not side.labels.heaped:
            side.level = INT64_MAX
            return NONE
        side.level = side.labels.heap[0].distance
        settle(&side.labels, side.labels.heap[0].node)
    return side.labels.settled[side.scanned]


cdef inline void restart(Side *side, int32_t origin) noexcept nogil:
    cdef int32_t at
    for at in range(side.labels.count):
        side.labels.label[side.labels.settled[at]] = Label(INT64_MAX, NONE, UNSEEN)
    for at in range(side.labels.heaped):
        side.labels.label[side.labels.heap[at].node] = Label(INT64_MAX, NONE, UNSEEN)
    side.labels.count = side.labels.heaped = side.scanned = side.level = side.work = 0
    side.origin, side.labels.label[origin].distance = origin, 0
    settle(&side.labels, origin)


cdef Side new_side(int64_t[::1] space, Py_ssize_t nodes, int64_t sign) noexcept:
    cdef Side side = Side(new_search(&space[0], nodes), NONE, 0, 0, 0, sign)
    cdef Py_ssize_t v
    for v in range(nodes):
        side.labels.label[v] = Label(INT64_MAX, NONE, UNSEEN)
    return side


@cython.final
cdef class OutOfKilter:
    cdef Watch watch
    cdef readonly int32_t nodes, arcs
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity
    cdef int64_t ceiling
    cdef int64_t[::1] flow, price, excess, supply

    cdef Slot[::1] slot
    cdef Span[::1] span
    cdef int32_t[::1] place  # the slot of each residual arc
    cdef Py_ssize_t slots
    cdef int32_t hub_degree

    cdef int32_t[::1] queue  # the arcs that are closed, or have unbalanced their ends
    cdef unsigned char[::1] queued
    cdef int32_t waiting
    cdef int32_t[::1] unbalanced  # excesses from the front, and deficits from the back
    cdef int32_t imbalances
    cdef readonly double unsent  # about the sum of their sizes

    cdef int64_t[:, ::1] space
    cdef Side forward, backward
    cdef uint64_t shortest  # of the paths on which the two sides have met
    cdef int32_t meeting
    cdef int64_t horizon  # a search that finds no shorter path is made again without it
    cdef int64_t budget, overdraft
    cdef readonly bint infeasible
    cdef readonly bint overflowing  # if so, the flow and the prices are void until the next `load`

    def __init__(self, problem, Watch watch):
        """Lay the arcs out. `load` comes next."""
        self.take(problem)
        nodes, arcs = self.nodes, self.arcs = len(problem.supply), len(problem.cost)
        self.flow, self.queue = np.zeros(arcs, np.int64), np.empty(arcs, np.int32)
        self.queued, self.place = np.zeros(arcs, np.uint8), np.empty(2 * arcs, np.int32)
        self.price, self.excess, self.supply = (np.zeros(nodes, np.int64) for _ in range(3))
        self.slot, self.span = np.empty(2 * arcs + arcs // 4, SLOT), np.zeros(nodes, SPAN)
        self.make_searches()
        with nogil:
            self.lay_out(watch)

    cdef int take(self, problem) except -1:
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity, self.ceiling = problem.cost, problem.capacity, problem.ceiling
        self.overflowing |= self.ceiling > MAX_EXCESS
        self.hub_degree = min(
            HUB_EXTRA + HUB_OVER_MEAN * 2 * len(problem.cost) // len(problem.supply), 2**30
        )
        return 0

    cdef int make_searches(self) except -1:
        cdef Py_ssize_t room = self.span.shape[0]
        self.space = np.empty((2, search_words(room)), np.int64)
        self.unbalanced = np.empty(room, np.int32)
        self.forward = new_side(self.space[0], room, 1)
        self.backward = new_side(self.space[1], room, -1)
        return 0

    # The residual network

    cdef int lay_out(self, Watch watch) except -1 nogil:
        """A node's leaving arcs come before its entering ones, which are mostly closed."""
        cdef int32_t arc, v, count
        for arc in range(self.arcs):
            self.span[self.tail[arc]].end += 1
            self.span[self.head[arc]].end += 1
        for v in range(self.nodes):
            count = self.span[v].end
            self.span[v] = Span(self.slots, self.slots, self.slots + count)
            self.slots += count
        for arc in range(self.arcs):
            spend(watch, 1)
            self.append(self.tail[arc], self.head[arc], 2 * arc)
        for arc in range(self.arcs):
            spend(watch, 1)
            self.append(self.head[arc], self.tail[arc], 2 * arc + 1)
        return 0

    cdef inline void append(self, int32_t v, int32_t w, uint32_t directed) noexcept nogil:
        self.place[directed] = self.span[v].stop
        self.slot[self.span[v].stop] = Slot(w, FLAGS * directed, 0)
        self.span[v].stop += 1

    cdef int make_room(self, int32_t v) except -1:
        """Move a node that has no free slot to the end of all slots, with twice the room."""
        cdef Span old = self.span[v]
        cdef int32_t at, count = old.stop - old.first
        if old.stop < old.end:
            return 0
        if self.slots + 2 * <int64_t>count + 2 >= 2**31:
            raise OverflowError("the slots are used up")
        if self.slots + 2 * count + 2 > self.slot.shape[0]:
            self.slot = with_room(self.slot.base, self.slots + 2 * count + 2)
        for at in range(count):
            self.slot[self.slots + at] = self.slot[old.first + at]
            self.place[self.slot[old.first + at].arc // FLAGS] = self.slots + at
        self.span[v] = Span(self.slots, self.slots + count, self.slots + 2 * count + 2)
        self.slots += 2 * count + 2
        return 0

    cdef inline int64_t reduced_cost(self, int32_t arc) noexcept nogil:
        return self.cost[arc] - self.price[self.tail[arc]] + self.price[self.head[arc]]

    cdef inline int64_t residual(self, int32_t directed) noexcept nogil:
        cdef int32_t arc = directed >> 1
        return self.flow[arc] if directed & 1 else self.capacity[arc] - self.flow[arc]

    cdef inline bint in_kilter(self, int32_t arc) noexcept nogil:
        cdef int64_t reduced = self.reduced_cost(arc)
        return reduced == 0 or self.residual(2 * arc + (reduced > 0)) == 0

    cdef inline void write_slots(self, int32_t arc, bint is_open) noexcept nogil:
        cdef Slot *along = &self.slot[self.place[2 * arc]]
        cdef Slot *against = &self.slot[self.place[2 * arc + 1]]
        cdef uint32_t more = is_open & (self.flow[arc] < self.capacity[arc])
        cdef uint32_t less = is_open & (self.flow[arc] > 0)
        along.arc = FLAGS * <uint32_t>(2 * arc) + OUT * more + IN * less
        against.arc = FLAGS * <uint32_t>(2 * arc + 1) + OUT * less + IN * more
        along.cost, against.cost = self.cost[arc], -self.cost[arc]

    cdef inline void add_excess(self, int32_t v, int64_t amount) noexcept nogil:
        self.imbalances -= self.excess[v] != 0
        self.unsent -= fabs(self.excess[v])
        self.excess[v] += amount
        self.unsent += fabs(self.excess[v])
        self.imbalances += self.excess[v] != 0
        self.overflowing |= not -MAX_EXCESS <= self.excess[v] <= MAX_EXCESS

    cdef inline void set_flow(self, int32_t arc, int64_t amount) noexcept nogil:
        self.add_excess(self.tail[arc], self.flow[arc] - amount)
        self.add_excess(self.head[arc], amount - self.flow[arc])
        self.flow[arc] = amount

    # Edits

    cdef inline void review(self, int32_t arc) noexcept nogil:
        """Take up an arc's cost and capacity. A flow that is too large, or wrong by a single unit,
        is put right at once: the searches then have more places to end."""
        cdef int64_t reduced = self.reduced_cost(arc), flow = self.flow[arc]
        cdef int64_t fitting = min(flow, self.capacity[arc]), wanted = fitting
        if reduced:
            wanted = 0 if reduced > 0 else self.capacity[arc]
        if -1 <= wanted - fitting <= 1:
            fitting = wanted
        if fitting != flow:
            self.set_flow(arc, fitting)
        self.write_slots(arc, fitting == wanted)
        if flow != wanted and not self.queued[arc]:
            self.queued[arc], self.queue[self.waiting] = True, arc
            self.waiting += 1

    cdef void set_supplies(self, const int64_t[::1] supply) noexcept nogil:
        cdef int32_t v
        for v in range(self.nodes):
            if supply[v] != self.supply[v]:
                self.add_excess(v, -self.supply[v])
                self.add_excess(v, supply[v])
                self.supply[v] = supply[v]

    def load(self, problem, const int64_t[::1] flow, const int64_t[::1] potential, Watch watch):
        """Start from any flow and prices, for a problem with the same ends of its arcs."""
        cdef const int64_t[::1] supply = problem.supply
        cdef int32_t arc, v
        self.overflowing, self.waiting, self.imbalances, self.unsent = False, 0, 0, 0
        self.horizon = INT64_MAX
        self.take(problem)
        with nogil:
            for v in range(self.nodes):
                self.price[v] = max(-MAX_PRICE, min(MAX_PRICE, potential[v]))
                self.excess[v] = self.supply[v] = 0
            self.set_supplies(supply)
            for arc in range(self.arcs):
                spend(watch, 2)
                self.flow[arc] = self.queued[arc] = 0
                if flow[arc] > 0:
                    self.set_flow(arc, min(flow[arc], self.ceiling))
                self.review(arc)

    def adopt(self, const int64_t[::1] flow, const int64_t[::1] potential, Watch watch):
        """As `load` for the same problem, but quicker if the flow and the prices fit each other."""
        cdef int32_t arc, v
        with nogil:
            for v in range(self.nodes):
                self.price[v] = max(-MAX_PRICE, min(MAX_PRICE, potential[v]))
            self.waiting = 0
            for arc in range(self.arcs):
                spend(watch, 1)
                if (flow[arc] != self.flow[arc]) | self.queued[arc] | (not self.in_kilter(arc)):
                    self.queued[arc] = False
                    self.set_flow(arc, max(0, min(flow[arc], self.ceiling)))
                    self.review(arc)

    def extend(self, problem):
        """Lay out the nodes and arcs that a problem has beyond the known ones, with no flow."""
        cdef int32_t arc, v, nodes = len(problem.supply), arcs = len(problem.cost)
        self.take(problem)
        if nodes > self.span.shape[0]:
            self.span = with_room(self.span.base, nodes)
            self.price = with_room(self.price.base, nodes)
            self.excess = with_room(self.excess.base, nodes)
            self.supply = with_room(self.supply.base, nodes)
            self.make_searches()
        if arcs > self.flow.shape[0]:
            self.flow = with_room(self.flow.base, arcs)
            self.queue = with_room(self.queue.base, arcs)
            self.queued = with_room(self.queued.base, arcs)
            self.place = with_room(self.place.base, 2 * self.flow.shape[0])
        for arc in range(self.arcs, arcs):
            self.make_room(self.tail[arc])
            self.append(self.tail[arc], self.head[arc], 2 * arc)
            self.make_room(self.head[arc])
            self.append(self.head[arc], self.tail[arc], 2 * arc + 1)
        for v in range(self.nodes, nodes):
            self.price_new_node(v)
        self.nodes, self.arcs = nodes, arcs

    cdef void price_new_node(self, int32_t v) noexcept nogil:
        """The highest price that keeps its arcs to earlier nodes in kilter, or, if it has only arcs
        from them, the lowest."""
        cdef int64_t highest = MAX_PRICE, lowest = -MAX_PRICE, tight
        cdef int32_t at, directed
        for at in range(self.span[v].first, self.span[v].stop):
            directed = self.slot[at].arc // FLAGS
            if self.slot[at].head < v:
                tight = self.price[self.slot[at].head]
                if directed & 1:
                    lowest = max(lowest, tight - self.cost[directed >> 1])
                else:
                    highest = min(highest, tight + self.cost[directed >> 1])
        tight = highest if highest < MAX_PRICE else lowest if lowest > -MAX_PRICE else 0
        self.price[v] = max(-MAX_PRICE, min(MAX_PRICE, tight))

    def edit(self, problem, const int64_t[::1] changed):
        """Take up a problem's supplies, and the costs and capacities of the arcs `changed`."""
        cdef const int64_t[::1] supply = problem.supply
        cdef Py_ssize_t i
        self.take(problem)
        with nogil:
            self.set_supplies(supply)
            for i in range(changed.shape[0]):
                self.review(changed[i])

    # One search

    cdef inline int32_t degree(self, int32_t v) noexcept nogil:
        return self.span[v].stop - self.span[v].first

    cdef inline bint is_hub(self, int32_t v) noexcept nogil:
        return self.degree(v) > self.hub_degree

    cdef inline int scan(self, Side *side, const Side *other, int32_t v) except -1 nogil:
        """Offer a path to each neighbour of v, unless it is too long to improve on the shortest."""
        cdef int64_t sign = side.sign, level = side.level, distance
        cdef int64_t base = level - sign * self.price[v], within = self.shortest - other.level
        cdef uint32_t flag = OUT if sign > 0 else IN
        cdef int32_t at, w
        cdef uint64_t through
        for at in range(self.span[v].first, self.span[v].stop):
            if self.slot[at].arc & flag:
                w = self.slot[at].head
                distance = base + sign * (self.slot[at].cost + self.price[w])
                if distance < within and distance < side.labels.label[w].distance:
                    improve_label(&side.labels, w, at, distance, level)
                    through = <uint64_t>distance + <uint64_t>other.labels.label[w].distance
                    if through < self.shortest:
                        self.shortest, self.meeting = through, w
                        within = through - other.level
        side.scanned += 1
        side.work += VISIT + self.degree(v)
        self.budget -= VISIT + self.degree(v)
        return spend(self.watch, VISIT + self.degree(v))

    cdef void reprice(self, const Side *side, int64_t radius) noexcept nogil:
        """Make the arcs of the shortest paths tight, as far as `radius` from the origin."""
        cdef int32_t at, v
        for at in range(side.labels.count):
            v = side.labels.settled[at]
            if side.labels.label[v].distance >= radius:
                break
            self.price[v] += side.sign * (radius - side.labels.label[v].distance)
            self.overflowing |= not -MAX_PRICE <= self.price[v] <= MAX_PRICE

    cdef inline int32_t step_back(self, const Side *side, int32_t *v) noexcept nogil:
        """Move v towards the origin, and return the residual arc that the flow takes there."""
        cdef int32_t directed = self.slot[side.labels.label[v[0]].via].arc // FLAGS
        v[0] = self.head[directed >> 1] if directed & 1 else self.tail[directed >> 1]
        return directed ^ (side.sign < 0)

    cdef int64_t bottleneck(self, const Side *side, int32_t v, int64_t amount) noexcept nogil:
        while v != side.origin:
            amount = min(amount, self.residual(self.step_back(side, &v)))
        return amount

    cdef void augment(self, const Side *side, int32_t v, int64_t amount) noexcept nogil:
        cdef int32_t directed
        self.add_excess(side.origin, -side.sign * amount)
        self.add_excess(v, side.sign * amount)
        while v != side.origin:
            directed = self.step_back(side, &v)
            self.flow[directed >> 1] += -amount if directed & 1 else amount
            self.overflowing |= self.flow[directed >> 1] > MAX_EXCESS
            self.write_slots(directed >> 1, True)

    cdef int64_t send(self, int32_t last, int32_t first, int64_t amount) noexcept nogil:
        """Send all that fits from the forward origin to `last`, and from `first` to the other."""
        amount = self.bottleneck(&self.forward, last, amount)
        amount = self.bottleneck(&self.backward, first, amount)
        self.augment(&self.forward, last, amount)
        self.augment(&self.backward, first, amount)
        return amount

    cdef bint unload(self, Side *side, int32_t v) noexcept nogil:
        """Let v take the origin's imbalance, if it has the opposite one or is a hub."""
        cdef int64_t amount = side.sign * self.excess[side.origin]
        if side.sign * self.excess[v] < 0:
            amount = min(amount, -side.sign * self.excess[v])
        elif not self.is_hub(v) or self.is_hub(side.origin):
            return False
        self.reprice(side, side.level)
        self.augment(side, v, self.bottleneck(side, v, amount))
        return True

    cdef inline void expect(self, uint64_t length) noexcept nogil:
        """Paths are mostly like the last ones, and a far longer offer is not worth the heap."""
        cdef int64_t earlier = 0 if self.horizon == INT64_MAX else self.horizon - self.horizon // 16
        if 0 < length < <uint64_t>MAX_RADIUS:
            self.horizon = max(3 * <int64_t>length, earlier)

    cdef int64_t search(self, int32_t source, int32_t sink, int64_t amount,
                        int64_t gain) except -1 nogil:
        """Send up to `amount` along a shortest path, and return how much went.

        With a `gain` below INT64_MAX the path closes a cycle, and is taken only if it costs less.
        Otherwise the ends are out of balance, and either may be relieved by any other node.
        """
        cdef Side *forward = &self.forward
        cdef Side *backward = &self.backward
        cdef bint is_cycle = gain < INT64_MAX
        cdef int32_t v, w
        cdef int64_t radius, behind = 0
        restart(forward, source)
        restart(backward, sink)
        self.shortest, self.meeting = min(gain, self.horizon), NONE
        if source == sink:
            self.shortest, self.meeting = 0, source
        while True:
            v, w = next_node(forward), next_node(backward)
            if <uint64_t>forward.level + <uint64_t>backward.level >= self.shortest:
                break
            if max(forward.level, backward.level) > MAX_RADIUS:
                self.overflowing = True
            if self.overflowing or self.budget < -self.overdraft:
                return 0
            if not is_cycle:
                if self.unload(forward, v) or self.unload(backward, w):
                    self.expect(forward.level + backward.level)
                    return 0
            elif self.is_hub(v) and self.is_hub(w) and not self.are_hubs(source, sink):
                if self.bottleneck(forward, v, self.bottleneck(backward, w, amount)) < self.ceiling:
                    self.reprice(forward, forward.level)
                    self.reprice(backward, backward.level)
                    return self.send(v, w, amount)
            behind = backward.level
            if forward.work + self.degree(v) <= backward.work + self.degree(w):
                self.scan(forward, backward, v)
            else:
                self.scan(backward, forward, w)
        if self.meeting == NONE and self.horizon < gain:
            self.horizon = INT64_MAX
            return 0
        self.expect(self.shortest)
        if self.shortest == INT64_MAX and (v == NONE or w == NONE):
            self.infeasible = True
        elif self.shortest > <uint64_t>(2 * MAX_RADIUS):
            self.overflowing = True
        else:
            # The radii add up to the path, and neither reaches a node that a scan passed over.
            radius = min(forward.level, <int64_t>self.shortest - behind)
            self.reprice(forward, radius)
            self.reprice(backward, self.shortest - radius)
            if self.meeting != NONE:
                return self.send(self.meeting, self.meeting, amount)
        return 0

    cdef inline bint are_hubs(self, int32_t v, int32_t w) noexcept nogil:
        return self.is_hub(v) and self.is_hub(w)

    # All searches

    cdef inline bint going(self) noexcept nogil:
        return self.budget >= 0 and not (self.infeasible or self.overflowing)

    cdef int bring_into_kilter(self, int32_t arc) except -1 nogil:
        """Cancel the negative cycles through a closed arc, cheapest first, and open it."""
        cdef int64_t reduced, amount
        cdef int32_t tail = self.tail[arc], head = self.head[arc]
        while not self.in_kilter(arc):
            if not self.going():
                return 0
            reduced = self.reduced_cost(arc)
            if reduced < 0:
                amount = min(self.residual(2 * arc), MAX_EXCESS + 1)
                amount = self.search(head, tail, amount, -reduced)
            else:
                amount = -self.search(tail, head, self.flow[arc], reduced)
            self.set_flow(arc, self.flow[arc] + amount)
            self.overflowing |= self.flow[arc] > MAX_EXCESS  # as on a cycle without limit
        self.write_slots(arc, True)
        return 0

    cdef inline bint can_send(self, int32_t source, int32_t sink) noexcept nogil:
        return self.excess[source] > 0 > self.excess[sink] and self.going()

    cdef inline int relieve(self, int32_t source, int32_t sink) except -1 nogil:
        self.search(source, sink, min(self.excess[source], -self.excess[sink]), INT64_MAX)
        return 0

    cdef int empty_queue(self) except -1 nogil:
        """The excess and the deficit that an arc left at its ends are best paired."""
        cdef int32_t arc, tail, head
        while self.waiting:
            arc = self.queue[self.waiting - 1]
            tail, head = self.tail[arc], self.head[arc]
            self.bring_into_kilter(arc)
            if self.excess[tail] < 0:
                tail, head = head, tail
            while self.can_send(tail, head) and not self.are_hubs(tail, head):
                self.relieve(tail, head)
            self.infeasible = False  # The way may be through an arc that is still closed.
            if not self.going():
                break
            self.queued[arc] = False
            self.waiting -= 1
        return 0

    cdef int balance(self) except -1 nogil:
        """Pair the excesses with the deficits, hubs last."""
        cdef int32_t v, hubs, sources, sinks, source, sink, last = self.nodes - 1
        while self.imbalances and self.going():
            sources = sinks = source = sink = 0
            for hubs in range(2):
                for v in range(self.nodes):
                    if self.excess[v] and self.is_hub(v) == hubs:
                        if self.excess[v] > 0:
                            self.unbalanced[sources] = v
                            sources += 1
                        else:
                            self.unbalanced[last - sinks] = v
                            sinks += 1
            self.infeasible = not (sources and sinks)
            self.budget -= self.nodes // 2
            spend(self.watch, self.nodes // 2)
            while source < sources and sink < sinks and self.going():
                if self.excess[self.unbalanced[source]] <= 0:
                    source += 1
                elif self.excess[self.unbalanced[last - sink]] >= 0:
                    sink += 1
                else:
                    self.relieve(self.unbalanced[source], self.unbalanced[last - sink])
        return 0

    def run(self, int64_t budget, Watch watch):
        """Begin searches until `budget` steps are spent; say whether the flow is optimal."""
        self.budget, self.overdraft = budget, OVERDRAFT * budget
        self.watch, self.infeasible = watch, False
        try:
            with nogil:
                self.empty_queue()
                self.balance()
        finally:
            self.watch = None  # It holds the caller's callback.
        return not (self.faults or self.overflowing)

    @property
    def faults(self):
        """The arcs that wait for their turn or, if more, the pairs of unbalanced nodes."""
        return max(self.waiting, (self.imbalances + 1) // 2)

    def solution(self):
        """Copies of the flow and the prices."""
        return self.flow.base[:self.arcs].copy(), self.price.base[:self.nodes].copy()
