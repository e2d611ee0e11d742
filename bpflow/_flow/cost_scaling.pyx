"""Cost scaling by push and relabel, for flow that travels far.

Model: that of Problem, on costs rescaled to 32 bits. Invariant: every residual arc has a reduced
cost of -epsilon or more. Flow is pushed along arcs whose reduced cost is negative, and a node that
has none is relabelled.

The method is Goldberg and Tarjan's ("Finding minimum-cost circulations by successive
approximation", 1990). Pushes cross several arcs at once, as in Goldberg's "The partial
augment-relabel algorithm for the maximum flow problem" (2008), and the global price update is from
his "An efficient implementation of a scaling minimum-cost flow algorithm" (1997).

Only its first phase is run, or a few. That moves the flow in bulk, which the simplex does badly;
the simplex then needs few pivots, where each further phase would cost as much as the first.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.prefetch cimport prefetch
from bpflow._base.watch cimport Watch, spend

from bpflow._base.problem import Start

cdef enum:
    LONGEST = 6  # arcs that one push may cross
    FAR = 0x7fffffff
    EPSILON_BITS = 8  # Costs are rescaled to make epsilon 2**EPSILON_BITS.
    MAX_COST = 1 << 30  # Larger costs are cut to this, which bounds how fast a price can climb.
    # Price updates that may run out of levels before the costs count as too uneven for this method.
    MOST_OVERRUNS = 64

cdef int64_t MAX_PRICE = 2**60

cdef packed struct ResidualArc:
    int32_t head
    int32_t reverse  # twice the place of the same arc the other way, plus 1 if that is residual
    int32_t cost
    int64_t residual

cdef struct Rank:
    int32_t level
    int32_t after
    int32_t before

RESIDUAL_ARC = np.dtype([("head", "i4"), ("reverse", "i4"), ("cost", "i4"), ("residual", "i8")])
RANK = np.dtype([("level", "i4"), ("after", "i4"), ("before", "i4")])


@cython.final
cdef class CostScaling:
    cdef Watch watch
    cdef int32_t nodes
    cdef const int32_t[::1] tail, head
    cdef int32_t[::1] first  # node v's arcs are first[v]:first[v + 1]
    cdef ResidualArc[::1] edge
    cdef int64_t[::1] excess, price
    cdef int32_t[::1] current, queue, bucket
    cdef Rank[::1] rank
    cdef uint8_t[::1] queued
    cdef int32_t front, waiting
    cdef int32_t relabels, overruns
    cdef int64_t work  # arcs read

    def __init__(self, problem, potential, Watch watch):
        self.watch, self.nodes = watch, len(problem.supply)
        self.tail, self.head = problem.tail, problem.head
        self.excess, self.price = problem.supply.copy(), potential
        self.first = np.zeros(self.nodes + 1, np.int32)
        self.edge = np.empty(2 * len(problem.tail) + 1, RESIDUAL_ARC)
        self.current = np.empty(self.nodes, np.int32)
        self.queue = np.empty(self.nodes, np.int32)
        self.queued = np.zeros(self.nodes, np.uint8)
        self.bucket = np.full(self.nodes + 2, -1, np.int32)
        self.rank = np.empty(self.nodes, RANK)

    cdef inline int32_t next_edge(self, int32_t v) noexcept nogil:
        self.current[v] += 1
        return self.current[v] - 1

    cdef int sort_arcs(self, const int64_t[::1] cost, double scale, const int64_t[::1] capacity,
                       int64_t ceiling, const int64_t[::1] flow) except -1 nogil:
        cdef int32_t arc, v, out, back, scaled
        cdef int64_t bound
        for arc in range(cost.shape[0]):
            self.first[self.tail[arc] + 1] += 1
            self.first[self.head[arc] + 1] += 1
        for v in range(self.nodes):
            self.current[v] = self.first[v]
            self.first[v + 1] += self.first[v]
        # Scattered writes would fault in every page at once, and hold up Ctrl-C.
        for out in range(self.edge.shape[0] // 128):
            spend(self.watch, 128)
            self.edge[128 * out].residual = 0
        for arc in range(cost.shape[0]):
            spend(self.watch, 4)
            out = self.next_edge(self.tail[arc])
            back = self.next_edge(self.head[arc])
            scaled = <int32_t>max(<double>-MAX_COST, min(<double>MAX_COST, cost[arc] * scale))
            bound = min(capacity[arc], ceiling)
            self.edge[out] = ResidualArc(self.head[arc], 2 * back, scaled, bound)
            self.edge[back] = ResidualArc(self.tail[arc], 2 * out + (bound > 0), -scaled, 0)
            if flow[arc]:
                self.send(self.tail[arc], out, flow[arc])
        return 0

    cdef int write_flow(self, int64_t[::1] flow) except -1 nogil:
        """Find each arc's arcs by dealing them out again, in the same order."""
        cdef int32_t arc, v
        for v in range(self.nodes):
            self.current[v] = self.first[v]
        for arc in range(flow.shape[0]):
            spend(self.watch, 3)
            self.next_edge(self.tail[arc])
            v = self.next_edge(self.head[arc])
            flow[arc] = self.edge[v].residual
        return 0

    cdef inline void send(self, int32_t v, int32_t at, int64_t amount) noexcept nogil:
        cdef ResidualArc *edge = &self.edge[at]
        cdef ResidualArc *back = &self.edge[edge.reverse >> 1]
        edge.residual -= amount
        back.residual += amount
        edge.reverse |= back.residual > 0
        back.reverse = 2 * at + (edge.residual > 0)
        self.excess[v] -= amount
        self.excess[edge.head] += amount

    cdef inline int read(self, int32_t edges) except -1 nogil:
        self.work += 1 + edges
        return spend(self.watch, 1 + edges)

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef int32_t at = self.front + self.waiting
        if not self.queued[v]:
            self.queued[v] = True
            self.queue[at - self.nodes if at >= self.nodes else at] = v
            self.waiting += 1

    cdef inline void put_in_bucket(self, int32_t v, int32_t level) noexcept nogil:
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
        prefetch(&self.edge[0] + self.first[v])
        prefetch(&self.edge[0] + self.first[v] + 3)

    cdef bint update_prices(self) except -1 nogil:
        """Raise prices until every excess has an admissible path to a deficit.

        False means that some excess has no path at all, or that the run should give up.
        """
        cdef int32_t v, w, at, level = 0, highest = 0, unreached = 0
        cdef int64_t steps
        cdef bint beyond = False, overflowing = False
        cdef ResidualArc *edge
        self.relabels = 0
        for v in range(self.nodes):
            self.rank[v].level = FAR
            self.current[v] = self.first[v]
            unreached += self.excess[v] > 0
            if self.excess[v] < 0:
                self.put_in_bucket(v, 0)
        while unreached and level <= highest:
            w = self.bucket[level]
            if w < 0:
                level += 1
                continue
            self.bucket[level] = self.rank[w].after
            if self.rank[w].after >= 0:
                self.rank[self.rank[w].after].before = -1
            unreached -= self.excess[w] > 0
            self.read(self.first[w + 1] - self.first[w])
            for at in range(self.first[w], self.first[w + 1]):
                edge = &self.edge[at]
                v = edge.head
                steps = level + 1 + ((self.price[w] - edge.cost - self.price[v]) >> EPSILON_BITS)
                if (steps < self.rank[v].level) & edge.reverse:
                    if steps > self.nodes:
                        beyond = True
                    else:
                        self.put_in_bucket(v, steps)
                        highest = max(highest, <int32_t>steps)
        if unreached:
            level = self.nodes
            self.overruns += 1
        for at in range(highest + 1):
            self.bucket[at] = -1
        for v in range(self.nodes):
            self.price[v] += <int64_t>min(level, self.rank[v].level) << EPSILON_BITS
            overflowing |= self.price[v] > MAX_PRICE
        return (beyond or not unreached) and not overflowing and self.overruns < MOST_OVERRUNS

    cdef inline int32_t admissible_arc(self, int32_t v, int32_t came_by) noexcept nogil:
        """An admissible arc out of v; or, after raising v's price, -1."""
        cdef int32_t at, start = self.current[v]
        cdef int64_t price = self.price[v], best = INT64_MAX, value
        cdef ResidualArc *edge
        for at in range(start, self.first[v + 1]):
            edge = &self.edge[at]
            value = edge.cost + self.price[edge.head]
            value = value if edge.residual else INT64_MAX
            if value < price:
                self.current[v] = at
                return at
            best = min(best, value)
        for at in range(self.first[v], start):
            edge = &self.edge[at]
            value = edge.cost + self.price[edge.head]
            value = value if edge.residual else INT64_MAX
            best = min(best, value)
        if came_by >= 0:
            edge = &self.edge[self.edge[came_by].reverse >> 1]
            best = min(best, edge.cost + self.price[edge.head])
        self.price[v] = (price if best == INT64_MAX else best) + (<int64_t>1 << EPSILON_BITS)
        self.current[v] = self.first[v]
        self.relabels += 1
        return -1

    cdef inline int discharge(self, int32_t source) except -1 nogil:
        """Grow a short admissible path from `source`, and send what it will carry."""
        cdef int32_t path[LONGEST]
        cdef int32_t length = 0, v = source, start, at, i
        while length < LONGEST and self.excess[v] >= 0:
            start = self.current[v]
            at = self.admissible_arc(v, path[length - 1] if length else -1)
            self.read(4 + at - start if at >= 0 else self.first[v + 1] - self.first[v])
            if at >= 0:
                path[length] = at
                length += 1
                v = self.edge[at].head
            elif length:
                length -= 1
                v = self.edge[path[length - 1]].head if length else source
            elif self.relabels > self.nodes:
                return 0
        v = source
        for i in range(length):
            at = path[i]
            self.send(v, at, min(self.excess[v], self.edge[at].residual))
            if i and self.excess[v] > 0:
                self.enqueue(v)
            v = self.edge[at].head
        if self.excess[v] > 0:
            self.enqueue(v)
        return 0

    cdef bint saturate(self) except -1 nogil:
        """Fill the arcs of negative reduced cost, unless an excess might then overflow."""
        cdef int32_t v, at
        cdef int64_t volume = 0
        cdef ResidualArc *edge
        for v in range(self.nodes):
            self.read(self.first[v + 1] - self.first[v])
            for at in range(self.first[v], self.first[v + 1]):
                edge = &self.edge[at]
                if edge.residual > 0 and edge.cost + self.price[edge.head] < self.price[v]:
                    volume += edge.residual
                    if volume > 4 * MAX_PRICE:
                        return False
                    self.send(v, at, edge.residual)
        return True

    cdef bint refine(self) except -1 nogil:
        """Find a feasible flow that is optimal to within epsilon an arc."""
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


def refine(problem, int bits, start, Watch watch):
    """A feasible flow and prices that are optimal to within 2**bits an arc, and the arcs read.

    `start` holds zeros, or an earlier result. Returns None if the problem is infeasible, or its
    numbers are too large or too uneven for the method.
    """
    prices = np.ldexp(start.potential, EPSILON_BITS - bits)
    if problem.ceiling > 2 * MAX_PRICE or np.abs(prices).max(initial=0) > MAX_PRICE:
        return None
    prices = prices.astype(np.int64)
    cdef CostScaling scaling = CostScaling(problem, prices, watch)
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity, earlier = start.flow
    cdef int64_t ceiling = problem.ceiling
    cdef bint feasible
    with nogil:
        scaling.sort_arcs(cost, 2.0 ** (EPSILON_BITS - bits), capacity, ceiling, earlier)
        feasible = scaling.refine()
    if not feasible:
        return None
    cdef int64_t[::1] flow = np.empty(cost.shape[0], np.int64)
    with nogil:
        scaling.write_flow(flow)
    work, scaling = scaling.work, None
    prices = np.rint(np.ldexp(prices, bits - EPSILON_BITS).clip(-MAX_PRICE, MAX_PRICE))
    return Start(flow.base, prices.astype(np.int64)), work
