"""Eliminate the nodes that have at most two neighbours, by exact BP messages.

Model: a linear Problem, each capacity cut to the ceiling. An edge is one of its arcs or a chain,
which stands for an eliminated node and all that it joined; the cost of an edge is a convex
function of its flow. A bundle is all the edges from a node to one neighbour, and its cost is their
infimal convolution (`stitch`). A leaf's supply fixes the flow of its bundle. A node with two
bundles becomes a chain, whose cost is the sum of theirs (`add`).

Invariant: the edges with both ends left have the same optima as the whole network. Zero flow is in
the domain of each, and the total positive supply never grows. If no arc has a negative cost, zero
flow is also the cheapest on each edge.

The operations are those of Gamarnik, Shah and Wei, "Belief propagation for min-cost network flow:
convergence and correctness", Operations Research 60 (2012).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._plc cimport MAX_END, Function, Piece, add, stitch, wide

cdef enum:
    NONE = -1
    BLOCK = 32  # of arcs, tested against the sample at once
    SAMPLE = 384  # the fewest nodes in it

cdef enum:  # the flags of a node
    GONE = 1
    QUEUED = 2
    DEFERRED = 4
    TOO_WIDE = 8  # a bundle's capacities add up to more than a function's domain may hold


# Edge e has the end 2 * e at its tail and 2 * e + 1 at its head. The ends at a node are in three
# linked lists: two bundles, and the rest. An end is filed once, so a hub is never searched again.
cdef struct Node:
    int32_t neighbour[2]
    int32_t bundle[2]
    int32_t pieces[2]
    int32_t unfiled


cdef struct Chain:
    int64_t low, first  # where its domain starts, and its run of pieces
    int64_t to_tail  # how much of the eliminated node's supply goes to the tail at zero flow
    int32_t count, tail, head, node


cdef struct Interval:
    wide low, high


cdef object PIECE = np.dtype([("slope", "i8"), ("length", "i8")])
cdef object NODE = np.dtype(
    [("neighbour", "i4", 2), ("bundle", "i4", 2), ("pieces", "i4", 2), ("unfiled", "i4")]
)
cdef object CHAIN = np.dtype(
    [(name, "i8") for name in ("low", "first", "to_tail")]
    + [(name, "i4") for name in ("count", "tail", "head", "node")]
)


cdef inline wide clamp(wide value, wide low, wide high) noexcept nogil:
    return min(max(value, low), high)


cdef inline uint64_t bit_of(int32_t node) noexcept nogil:
    cdef uint64_t mixed = <uint64_t>node * 0x9E3779B97F4A7C15ULL
    return <uint64_t>1 << (((mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15ULL) >> 58)


cdef inline bint sampled(uint32_t node, uint32_t shift) noexcept nogil:
    """One run of 16 in every 16 << shift nodes, at a place that moves from one to the next."""
    return (((node >> 4) + 13 * (node >> 4 >> shift)) & ((1U << shift) - 1)) == 0


cdef inline int64_t place_in_sample(uint32_t node, uint32_t shift) noexcept nogil:
    return (node >> 4 >> shift << 4) | (node & 15)


def sparse_shares(const int32_t[::1] tail, const int32_t[::1] head, int64_t nodes, Watch watch):
    """About what shares of the nodes have at most two neighbours, and at most three, from a sample.
    Each neighbour sets one bit of 64, so parallel arcs count once."""
    cdef uint32_t hits, shift = max(<object>nodes // SAMPLE, 1).bit_length() - 1
    cdef uint64_t[::1] seen = np.zeros((nodes >> shift) + 16, np.uint64)
    cdef uint64_t bits
    cdef int64_t e, v, start = 0, two = 0, three = 0, count = 0
    with nogil:
        while start < tail.shape[0]:
            spend(watch, BLOCK)
            hits = start + BLOCK > tail.shape[0]
            if not hits:  # Most blocks miss the sample, and this loop is vectorised.
                for e in range(BLOCK):
                    hits |= sampled(tail[start + e], shift) | sampled(head[start + e], shift)
            for e in range(start, min(start + BLOCK, tail.shape[0]) if hits else 0):
                if sampled(tail[e], shift):
                    seen[place_in_sample(tail[e], shift)] |= bit_of(head[e])
                if sampled(head[e], shift):
                    seen[place_in_sample(head[e], shift)] |= bit_of(tail[e])
            start += BLOCK
        for start in range((nodes + 15) >> 4):
            for v in range(16 * start, min(16 * start + 16, nodes) * sampled(16 * start, shift)):
                bits = seen[place_in_sample(v, shift)]
                bits &= bits - 1
                bits &= bits - 1
                two += bits == 0
                three += (bits & (bits - 1)) == 0
                count += 1
    return <double>two / max(count, 1), <double>three / max(count, 1)


@cython.final
cdef class Elimination:
    """The eliminations made on one problem, and how to undo them. Chains store `budget` pieces."""

    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity
    cdef int64_t[::1] supply
    cdef Node[::1] nodes
    cdef Chain[::1] chains
    cdef Piece[::1] stored, gathered, spare
    cdef int32_t[::1] next_end, order, queue, deferred
    cdef uint8_t[::1] flags
    cdef int64_t arcs, ceiling, chain_count, stored_count, queue_count, deferred_count
    cdef Watch watch
    cdef readonly int64_t eliminated
    cdef readonly bint infeasible

    def __init__(self, problem, int64_t budget, Watch watch):
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity = problem.cost, problem.capacity
        self.supply = problem.supply.copy()
        self.arcs, self.ceiling, self.watch = len(problem.tail), problem.ceiling, watch
        nodes = len(problem.supply)
        self.nodes = np.full(nodes * NODE.itemsize // 4, NONE, np.int32).view(NODE)
        self.flags = np.zeros(nodes, np.uint8)
        # Sized for the worst case; only the pages in use take memory. A chain has no more pieces
        # than the arcs that it stands for.
        self.chains = np.empty(nodes, CHAIN)
        self.stored = np.empty(budget, PIECE)
        self.gathered, self.spare = np.empty((2, self.arcs), PIECE)
        self.next_end = np.empty(2 * (self.arcs + nodes), np.int32)
        self.order, self.queue, self.deferred = np.empty((3, nodes), np.int32)

    def run(self):
        """Eliminate until no node can go: leaves first, then chains in rounds of doubling size, so
        that a long one is merged as a balanced tree."""
        cdef int64_t e, v, most_pieces = 0
        with nogil:
            for e in range(self.arcs):
                spend(self.watch, 2)
                if self.joins(e):
                    self.attach(e, self.tail[e], self.head[e])
            for v in range(self.nodes.shape[0]):
                self.enqueue(v)
                self.drain(0)
            while self.deferred_count and most_pieces < self.arcs:
                most_pieces = max(4, 2 * most_pieces)
                while self.deferred_count:
                    self.deferred_count -= 1
                    v = self.deferred[self.deferred_count]
                    self.flags[v] &= ~DEFERRED
                    self.enqueue(v)
                self.drain(most_pieces)

    cdef inline bint joins(self, int64_t arc) noexcept nogil:
        return self.capacity[arc] > 0 and self.tail[arc] != self.head[arc]

    cdef inline bint both_left(self, int32_t tail, int32_t head) noexcept nogil:
        return not (self.flags[tail] | self.flags[head]) & GONE

    cdef inline int64_t length(self, int64_t arc) noexcept nogil:
        return min(self.capacity[arc], self.ceiling)

    cdef inline void attach(self, int64_t edge, int32_t tail, int32_t head) noexcept nogil:
        self.next_end[2 * edge] = self.nodes[tail].unfiled
        self.next_end[2 * edge + 1] = self.nodes[head].unfiled
        self.nodes[tail].unfiled, self.nodes[head].unfiled = 2 * edge, 2 * edge + 1

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        if not self.flags[v] & (QUEUED | GONE):
            self.flags[v] |= QUEUED
            self.queue[self.queue_count] = v
            self.queue_count += 1

    cdef int drain(self, int64_t most_pieces) except -1 nogil:
        """Eliminate the queued nodes that can go, and defer those with more than `most_pieces`."""
        cdef int32_t v
        cdef int64_t pieces
        cdef Node* node
        while self.queue_count and not self.infeasible:
            self.queue_count -= 1
            v = self.queue[self.queue_count]
            self.flags[v] &= ~QUEUED
            if not self.file_ends(v):
                continue
            node = &self.nodes[v]
            if node.neighbour[1] == NONE:
                self.eliminate_leaf(v)
                continue
            pieces = node.pieces[0] + node.pieces[1]
            if pieces > self.stored.shape[0] - self.stored_count or self.flags[v] & TOO_WIDE:
                continue
            if pieces <= most_pieces:
                self.eliminate_chain(v)
            elif not self.flags[v] & DEFERRED:
                self.flags[v] |= DEFERRED
                self.deferred[self.deferred_count] = v
                self.deferred_count += 1
        if self.infeasible:
            self.queue_count = self.deferred_count = 0
        return 0

    cdef inline int file_ends(self, int32_t v) except -1 nogil:
        """Sort a node's ends into its bundles. False on meeting a third neighbour."""
        cdef Node* node = &self.nodes[v]
        cdef Chain* chain
        cdef int32_t end, edge, other, pieces, k
        spend(self.watch, 2)
        if node.neighbour[1] != NONE and self.flags[node.neighbour[1]] & GONE:
            node.neighbour[1] = NONE
        if node.neighbour[0] != NONE and self.flags[node.neighbour[0]] & GONE:
            node.neighbour[0], node.neighbour[1] = node.neighbour[1], NONE
            node.bundle[0], node.pieces[0] = node.bundle[1], node.pieces[1]
        while node.unfiled != NONE:
            spend(self.watch, 2)
            end, edge = node.unfiled, node.unfiled >> 1
            if edge < self.arcs:
                other, pieces = self.tail[edge] if end & 1 else self.head[edge], 1
            else:
                chain = &self.chains[edge - self.arcs]
                other, pieces = chain.tail if end & 1 else chain.head, chain.count
            if self.flags[other] & GONE:
                node.unfiled = self.next_end[end]
                continue
            k = node.neighbour[0] != other and node.neighbour[0] != NONE
            if node.neighbour[k] == NONE:
                node.neighbour[k], node.bundle[k], node.pieces[k] = other, NONE, 0
            elif node.neighbour[k] != other:
                return False
            node.unfiled = self.next_end[end]
            self.next_end[end] = node.bundle[k]
            node.bundle[k] = end
            node.pieces[k] += pieces
        return True

    cdef inline void remove(self, int32_t v) noexcept nogil:
        self.flags[v] |= GONE
        self.order[self.eliminated] = v
        self.eliminated += 1

    cdef inline void pass_on(self, int32_t neighbour, int64_t amount) noexcept nogil:
        self.supply[neighbour] += amount
        self.enqueue(neighbour)

    cdef int eliminate_leaf(self, int32_t v) except -1 nogil:
        cdef Node* node = &self.nodes[v]
        cdef Interval domain = Interval(0, 0)
        if node.neighbour[0] != NONE:
            self.gather(node.bundle[0], False, 0, &domain)
            self.pass_on(node.neighbour[0], self.supply[v])
        self.infeasible = not domain.low <= self.supply[v] <= domain.high
        self.remove(v)
        return 0

    cdef int eliminate_chain(self, int32_t v) except -1 nogil:
        """Replace a node by an edge. Its flow is what enters from the first neighbour, counted from
        the cheapest way to share out the node's supply."""
        cdef Node* node = &self.nodes[v]
        cdef Interval entering, leaving
        cdef Function f, g
        cdef int64_t i, count, cheapest, supply = self.supply[v], first = self.stored_count
        cdef int64_t middle = self.gather(node.bundle[0], True, 0, &entering)
        cdef int64_t stop = self.gather(node.bundle[1], False, middle, &leaving)
        if max(entering.high - entering.low, leaving.high - leaving.low) > MAX_END:
            self.flags[v] |= TOO_WIDE
            return 0
        f = Function(<int64_t>entering.low, <int64_t>entering.high, 0, middle)
        g = Function(
            <int64_t>leaving.low - supply, <int64_t>leaving.high - supply, middle, stop - middle
        )
        if max(f.low, g.low) > min(f.high, g.high):
            self.infeasible = True
            return 0
        self.sort(0, middle)
        self.sort(middle, stop)
        self.narrow(&f, max(f.low, g.low), min(f.high, g.high))
        count = add(self.gathered, f, self.gathered, g, self.stored, first)
        cheapest = f.low
        for i in range(first, first + count):
            cheapest += self.stored[i].length if self.stored[i].slope < 0 else 0
        cheapest = <int64_t>clamp(cheapest, min(0, -supply), max(0, -supply))
        self.chains[self.chain_count] = Chain(
            f.low - cheapest, first, -cheapest, count, node.neighbour[0], node.neighbour[1], v
        )
        if count:
            self.attach(self.arcs + self.chain_count, node.neighbour[0], node.neighbour[1])
        self.chain_count += 1
        self.stored_count += count
        self.remove(v)
        self.pass_on(node.neighbour[0], -cheapest)
        self.pass_on(node.neighbour[1], supply + cheapest)
        return 0

    cdef inline int64_t gather(
        self, int32_t end, bint inward, int64_t out, Interval* domain
    ) except -1 nogil:
        """Write a bundle's pieces from `out` on, for flow out of its node or else `inward`, as one
        sorted run an edge. Return where they stop."""
        cdef int64_t i, edge, low, total
        cdef Chain* chain
        cdef Piece piece
        cdef bint against
        domain[0] = Interval(0, 0)
        while end != NONE:
            edge, against = end >> 1, (end & 1) != inward
            if edge < self.arcs:
                low, total = 0, self.length(edge)
                self.gathered[out] = Piece(-self.cost[edge] if against else self.cost[edge], total)
                out += 1
            else:
                chain = &self.chains[edge - self.arcs]
                low, total = chain.low, 0
                for i in range(chain.count):
                    piece = self.stored[chain.first + (chain.count - 1 - i if against else i)]
                    piece.slope = -piece.slope if against else piece.slope
                    self.gathered[out + i] = piece
                    total += piece.length
                out += chain.count
                spend(self.watch, chain.count)
            low = -low - total if against else low
            domain.low += low
            domain.high += low + total
            end = self.next_end[end]
            spend(self.watch, 2)
        return out

    cdef inline int64_t run_end(self, int64_t start, int64_t stop) noexcept nogil:
        start += 1
        while start < stop and self.gathered[start - 1].slope <= self.gathered[start].slope:
            start += 1
        return min(start, stop)

    cdef inline int sort(self, int64_t first, int64_t stop) except -1 nogil:
        """Stitch the gathered runs in pairs until they are one."""
        cdef int64_t i, start, middle, end
        while self.run_end(first, stop) < stop:
            start = first
            while start < stop:
                middle = self.run_end(start, stop)
                end = self.run_end(middle, stop)
                stitch(self.gathered, start, middle, end, self.spare)
                for i in range(start, end):
                    self.gathered[i] = self.spare[i]
                spend(self.watch, end - start)
                start = end
        return 0

    cdef inline void narrow(self, Function* f, int64_t low, int64_t high) noexcept nogil:
        """Cut a gathered function down to a part of its domain. Pieces outside become empty."""
        cdef int64_t i, end, start = f.low
        for i in range(f.first, f.first + f.count):
            end = start + self.gathered[i].length
            self.gathered[i].length = max(0, min(end, high) - max(start, low))
            start = end
        f.low, f.high = low, high

    def remainder(self):
        """The tails, heads, costs, capacities and supplies of what is left: the untouched arcs in
        their order, then an arc for each piece of a chain, against it where the flow is below 0."""
        left = (np.asarray(self.flags) & GONE) == 0
        cdef int32_t[::1] number = np.cumsum(left, dtype=np.int32) - np.int32(1)
        cdef int64_t e, i, start, end, out = 0, most = self.arcs + self.chain_count
        ends, values = np.empty((2, most), np.int32), np.empty((2, most), np.int64)
        cdef int32_t[::1] tail = ends[0], head = ends[1]
        cdef int64_t[::1] cost = values[0], capacity = values[1]
        cdef Chain* chain
        with nogil:
            for e in range(self.arcs):
                spend(self.watch, 2)
                if self.both_left(self.tail[e], self.head[e]) and self.joins(e):
                    tail[out], head[out] = number[self.tail[e]], number[self.head[e]]
                    cost[out], capacity[out] = self.cost[e], self.length(e)
                    out += 1
            for e in range(self.chain_count):
                chain = &self.chains[e]
                spend(self.watch, 2)
                if not self.both_left(chain.tail, chain.head):
                    continue
                start = chain.low
                for i in range(chain.first, chain.first + chain.count):
                    end = start + self.stored[i].length
                    if start < 0:
                        tail[out], head[out] = number[chain.head], number[chain.tail]
                        cost[out], capacity[out] = -self.stored[i].slope, min(end, 0) - start
                        out += 1
                    if end > 0:
                        tail[out], head[out] = number[chain.tail], number[chain.head]
                        cost[out], capacity[out] = self.stored[i].slope, end - max(start, 0)
                        out += 1
                    start = end
        return *ends[:, :out], *values[:, :out], np.asarray(self.supply)[left]

    def expand(self, const int64_t[::1] flow_left, potential_left):
        """An optimal flow and potentials of the whole problem, from those of the remainder."""
        flows = np.zeros(self.arcs + self.chain_count, np.int64)
        potentials = np.zeros(self.nodes.shape[0], np.int64)
        potentials[(np.asarray(self.flags) & GONE) == 0] = potential_left
        cdef int64_t[::1] flow = flows, potential = potentials
        cdef int64_t step, to_tail, chains = self.chain_count
        cdef int32_t v
        with nogil:
            self.read_flow(flow_left, flow)
            for step in range(self.eliminated - 1, -1, -1):
                v = self.order[step]
                to_tail = self.supply[v]
                if chains and self.chains[chains - 1].node == v:
                    chains -= 1
                    to_tail = self.chains[chains].to_tail - flow[self.arcs + chains]
                self.restore(v, to_tail, flow, potential)
        return flows[: self.arcs], potentials

    cdef int read_flow(self, const int64_t[::1] flow_left, int64_t[::1] flow) except -1 nogil:
        """Give each edge that is left its flow, in the order of `remainder`, and fill the loops
        that gain."""
        cdef int64_t e, i, start, end, at = 0
        cdef Chain* chain
        for e in range(self.arcs):
            spend(self.watch, 2)
            if not self.joins(e):
                flow[e] = self.length(e) if self.cost[e] < 0 else 0
            elif self.both_left(self.tail[e], self.head[e]):
                flow[e] = flow_left[at]
                at += 1
        for e in range(self.chain_count):
            chain = &self.chains[e]
            spend(self.watch, 2)
            if not self.both_left(chain.tail, chain.head):
                continue
            start = chain.low
            for i in range(chain.first, chain.first + chain.count):
                end = start + self.stored[i].length
                if start < 0:
                    flow[self.arcs + e] -= flow_left[at]
                    at += 1
                if end > 0:
                    flow[self.arcs + e] += flow_left[at]
                    at += 1
                start = end
        return 0

    cdef inline int restore(
        self, int32_t v, int64_t to_first, int64_t[::1] flow, int64_t[::1] potential
    ) except -1 nogil:
        """Price a node that sends `to_first` down its first bundle and the rest down its second,
        and give each of their edges its flow."""
        cdef Node* node = &self.nodes[v]
        cdef int k, bundles = (node.neighbour[0] != NONE) + (node.neighbour[1] != NONE)
        cdef int64_t sent[2]
        cdef Interval slopes
        cdef wide beyond, price = potential[node.neighbour[0]] if bundles else 0
        sent[0], sent[1] = to_first, self.supply[v] - to_first
        # The two intervals of prices meet, so clamping to one and then the other lands in both.
        for k in range(bundles):
            self.subgradients(node.bundle[k], sent[k], &slopes)
            beyond = potential[node.neighbour[k]]
            price = clamp(price, beyond + slopes.low, beyond + slopes.high)
        potential[v] = <int64_t>price
        for k in range(bundles):
            self.share(node.bundle[k], sent[k], price - potential[node.neighbour[k]], flow)
        return 0

    cdef inline int subgradients(
        self, int32_t bundle, int64_t sent, Interval* slopes
    ) except -1 nogil:
        """The slopes of a bundle's cost just below and just above `sent`."""
        cdef Interval domain
        cdef int64_t i, stop = self.gather(bundle, False, 0, &domain)
        cdef wide position = domain.low
        self.sort(0, stop)
        slopes.high = <wide>1 << 100
        slopes.low = -slopes.high
        for i in range(stop):
            if position < sent:
                slopes.low = self.gathered[i].slope
            position += self.gathered[i].length
            if position > sent:
                slopes.high = self.gathered[i].slope
                break
        return 0

    cdef inline int share(
        self, int32_t bundle, wide rest, wide drop, int64_t[::1] flow
    ) except -1 nogil:
        """Share a bundle's flow among its edges, given the `drop` in potential along it. Each takes
        the least that it must and then what it can of the rest, so none circulates needlessly."""
        cdef int32_t end = bundle
        cdef Interval allowed
        cdef wide least, amount
        while end != NONE:
            allowed = self.in_kilter(end, drop)
            rest -= clamp(0, allowed.low, allowed.high)
            end = self.next_end[end]
        end = bundle
        while end != NONE:
            allowed = self.in_kilter(end, drop)
            least = clamp(0, allowed.low, allowed.high)
            amount = clamp(least + rest, allowed.low, allowed.high)
            rest -= amount - least
            flow[end >> 1] = <int64_t>(-amount if end & 1 else amount)
            end = self.next_end[end]
            spend(self.watch, 2)
        return 0

    cdef inline Interval in_kilter(self, int32_t end, wide drop) noexcept nogil:
        """The flows away from an end that satisfy complementary slackness."""
        cdef int64_t i, low, high, edge = end >> 1
        cdef Chain* chain
        drop = -drop if end & 1 else drop
        if edge < self.arcs:
            low = self.length(edge) if self.cost[edge] < drop else 0
            high = self.length(edge) if self.cost[edge] <= drop else 0
        else:
            chain = &self.chains[edge - self.arcs]
            low = high = chain.low
            for i in range(chain.first, chain.first + chain.count):
                low += self.stored[i].length if self.stored[i].slope < drop else 0
                high += self.stored[i].length if self.stored[i].slope <= drop else 0
        return Interval(-high, -low) if end & 1 else Interval(low, high)
