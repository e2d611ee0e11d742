"""The primal-dual method, for networks in which many paths tie.

Model: that of Problem. Invariant: no residual arc has a negative reduced cost. A phase moves the
prices by one search of Dijkstra's, and then sends a maximum flow over the arcs of reduced cost 0.
The method is Ford and Fulkerson's, as in Ahuja, Magnanti and Orlin, "Network Flows" (1993), Section
9.8. Here the search goes on until it has met every deficit, so that one phase serves paths of all
lengths; and every other phase runs backwards, from the deficits until it has met every excess.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.dijkstra cimport (
    SETTLED, UNSEEN, Label, Search, improve_label, new_search, search_words, settle,
)
from bpflow._flow.max_flow cimport route
from bpflow._flow.residual_graph cimport NONE, ResidualGraph, Row, add_arc, count_arc

# A distance is a path and two prices, so this keeps it within 63 bits.
cdef int64_t MAX_PRICE = 2**60
cdef int64_t MAX_EXCESS = 2**62

cdef struct Incident:
    int32_t neighbour
    int32_t directed  # 2 * arc at the tail, 2 * arc + 1 at the head

INCIDENT = np.dtype([("neighbour", "i4"), ("directed", "i4")])


@cython.final
cdef class PrimalDual(ResidualGraph):
    cdef Watch watch
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity
    cdef int64_t ceiling, passes
    cdef int64_t[::1] flow, price, space
    cdef int32_t[::1] first  # node v's arcs are incident[first[v]:first[v + 1]]
    cdef Incident[::1] incident
    cdef uint8_t[::1] residual  # bit 0 if an arc is not full, and bit 1 if it is not empty
    cdef int32_t[::1] admissible, place
    cdef Search search
    cdef readonly int64_t excess  # in all
    cdef int32_t sources, sinks  # the nodes with an excess, and with a deficit
    cdef readonly bint overflowing  # in which case nothing else holds

    def __init__(self, problem, flow, potential, int64_t passes, Watch watch):
        """Work in place, from a flow of zeros and any prices within 2**60."""
        cdef const int64_t[::1] supply = problem.supply
        super().__init__(len(potential), len(flow))
        self.watch, self.flow, self.price, self.passes = watch, flow, potential, passes
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity, self.ceiling = problem.cost, problem.capacity, problem.ceiling
        self.first = np.zeros(self.nodes + 2, np.int32)
        self.incident = np.empty(2 * len(flow), INCIDENT)
        self.residual = np.empty(len(flow), np.uint8)
        self.admissible = np.empty(len(flow) + 1, np.int32)
        self.place = np.empty(len(flow), np.int32)
        self.space = np.empty(search_words(self.nodes), np.int64)
        self.search = new_search(&self.space[0], self.nodes)
        with nogil:
            self.lay_out(supply)

    cdef inline int64_t bound(self, int32_t arc) noexcept nogil:
        return min(self.capacity[arc], self.ceiling)

    cdef inline int64_t reduced_cost(self, int32_t arc) noexcept nogil:
        return self.cost[arc] - self.price[self.tail[arc]] + self.price[self.head[arc]]

    cdef int lay_out(self, const int64_t[::1] supply) except -1 nogil:
        """List each node's arcs, and fill those of negative reduced cost."""
        cdef int32_t arc, v, w
        cdef int64_t volume = 0
        for arc in range(self.tail.shape[0]):
            self.first[self.tail[arc] + 2] += 1
            self.first[self.head[arc] + 2] += 1
        for v in range(self.nodes):
            self.first[v + 2] += self.first[v + 1]
            self.node[v].excess = supply[v]
            volume += max(supply[v], 0)
        for arc in range(self.tail.shape[0]):
            spend(self.watch, 4)
            v, w = self.tail[arc], self.head[arc]
            self.incident[self.first[v + 1]] = Incident(w, 2 * arc)
            self.first[v + 1] += 1
            self.incident[self.first[w + 1]] = Incident(v, 2 * arc + 1)
            self.first[w + 1] += 1
            self.residual[arc] = self.capacity[arc] > 0
            if self.reduced_cost(arc) < 0:
                volume += self.bound(arc)
                if volume > MAX_EXCESS:
                    self.overflowing = True
                    return 0
                self.flow[arc], self.residual[arc] = self.bound(arc), 2 * self.residual[arc]
                self.node[v].excess -= self.flow[arc]
                self.node[w].excess += self.flow[arc]
        self.take_stock(1)
        return 0

    cdef void take_stock(self, int sign) noexcept nogil:
        """Multiply each excess by `sign`, and add them up."""
        cdef int32_t v
        self.excess = self.sources = self.sinks = 0
        for v in range(self.nodes):
            self.node[v].excess *= sign
            self.excess += max(self.node[v].excess, 0)
            self.sources += self.node[v].excess > 0
            self.sinks += self.node[v].excess < 0

    cdef bint update_prices(self, bint backwards) except -1 nogil:
        """Search from one side until all of the other is met, and say whether it could be."""
        cdef Search search = self.search
        cdef int32_t v, w, at, directed, done = 0
        cdef int32_t wanted = self.sources if backwards else self.sinks
        cdef int64_t sign = -1 if backwards else 1, level = 0, base, cost, distance
        cdef bint is_open
        for v in range(self.nodes):
            search.label[v] = Label(INT64_MAX, NONE, UNSEEN)
            if sign * self.node[v].excess > 0:
                improve_label(&search, v, NONE, 0, 0)
        while wanted:
            if done == search.count:
                if not search.heaped:
                    return False
                level = search.heap[0].distance
                settle(&search, search.heap[0].node)
            v = search.settled[done]
            done += 1
            wanted -= sign * self.node[v].excess < 0
            spend(self.watch, 8 + self.first[v + 1] - self.first[v])
            base = level - sign * self.price[v]
            for at in range(self.first[v], self.first[v + 1]):
                w, directed = self.incident[at].neighbour, self.incident[at].directed ^ backwards
                is_open = self.residual[directed >> 1] >> (directed & 1) & 1
                if is_open & (search.label[w].distance > level):
                    cost = self.cost[directed >> 1]
                    distance = base + (-cost if directed & 1 else cost) + sign * self.price[w]
                    if distance < search.label[w].distance:
                        improve_label(&search, w, NONE, distance, level)
        for v in range(self.nodes):
            if search.label[v].place == SETTLED:
                self.price[v] += sign * (level - search.label[v].distance)
                self.overflowing |= sign * self.price[v] > MAX_PRICE
        return True

    cdef int augment(self, bint backwards) except -1 nogil:
        """A maximum flow on the admissible arcs. Backwards, it is the deficits that travel."""
        cdef int32_t arc, v, w, i, count = 0
        cdef int64_t spare
        for v in range(self.nodes):
            self.row[v] = Row(0, 0)
        for arc in range(self.tail.shape[0]):
            self.admissible[count] = arc
            count += (self.reduced_cost(arc) == 0) & (self.tail[arc] != self.head[arc])
        spend(self.watch, self.tail.shape[0])
        for i in range(count):
            count_arc(self, self.tail[self.admissible[i]], self.head[self.admissible[i]])
        self.open_rows()
        for i in range(count):
            spend(self.watch, 8)
            arc = self.admissible[i]
            v, w, spare = self.tail[arc], self.head[arc], self.bound(arc) - self.flow[arc]
            self.place[i] = (
                add_arc(self, w, v, spare, self.flow[arc])
                if backwards else add_arc(self, v, w, spare, self.flow[arc])
            )
        if backwards:
            self.take_stock(-1)
        route(self, 0, self.nodes, self.passes, self.watch)
        self.take_stock(-1 if backwards else 1)
        for i in range(count):
            arc, spare = self.admissible[i], self.edge[self.place[i]].residual
            self.flow[arc] = self.bound(arc) - spare
            self.residual[arc] = (spare > 0) + 2 * (self.flow[arc] > 0)
        return 0

    def phase(self, bint backwards):
        """Run one phase. False means that the problem is infeasible.

        The paths of a search fan out, so the flow goes against it, where they join."""
        cdef bint feasible
        with nogil:
            feasible = self.update_prices(backwards)
            if feasible and not self.overflowing:
                self.augment(not backwards)
        return feasible
