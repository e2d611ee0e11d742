"""Cut a network into connected stretches, each a problem of its own once the flow outside is fixed.

The nodes are put in breadth-first order from a far end, as for a narrow band matrix (Cuthill and
McKee, 1969). In a long network few arcs then leave a run of consecutive nodes.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch, spend

from bpflow._base.problem import Problem

cdef enum:
    UNSEEN = -1
    GROUND = -2


@cython.final
cdef class Subnetworks:
    cdef object problem
    cdef const int32_t[::1] tail, head
    cdef int32_t ground
    cdef const int32_t[::1] first, incident
    cdef int32_t[::1] order, place  # of the nodes, less the ground
    cdef readonly int32_t nodes

    def __init__(self, problem, incidence, int32_t ground):
        """`incidence` is that of arc_passes."""
        self.problem, self.tail, self.head = problem, problem.tail, problem.head
        self.ground, self.nodes = ground, len(problem.supply) - (ground >= 0)
        self.first, self.incident = incidence
        self.order, self.place = np.empty((2, len(problem.supply)), np.int32)

    cdef inline int32_t other_end(self, int32_t directed) noexcept nogil:
        return self.tail[directed >> 1] if directed & 1 else self.head[directed >> 1]

    def order_nodes(self, const int64_t[::1] potential, int64_t horizon, Watch watch):
        """Order them along the arcs whose reduced cost is within `horizon` of 0, and return how
        many places an arc spans on average."""
        cdef const int64_t[::1] cost = self.problem.cost
        cdef int32_t v, at, start = 0, stop, tail, head
        cdef double spans = 0
        with nogil:
            self.place[:] = UNSEEN
            if self.ground >= 0:
                self.place[self.ground] = GROUND
            for v in range(self.place.shape[0]):
                if self.place[v] == UNSEEN:
                    stop = self.search(v, start, cost, potential, horizon, watch)
                    for at in range(start, stop):
                        self.place[self.order[at]] = UNSEEN
                    start = self.search(
                        self.order[stop - 1], start, cost, potential, horizon, watch
                    )
            for at in range(self.tail.shape[0]):
                spend(watch, 2)
                tail, head = self.place[self.tail[at]], self.place[self.head[at]]
                spans += max(tail - head, head - tail) if min(tail, head) != GROUND else 0
        return spans / self.tail.shape[0]

    cdef int32_t search(self, int32_t v, int32_t start, const int64_t[::1] cost,
                        const int64_t[::1] potential, int64_t horizon, Watch watch) except -1 nogil:
        """Give v's component the places from `start` on, and return the next free place."""
        cdef int32_t at, arc, w, stop = start + 1
        cdef int64_t reduced
        self.order[start], self.place[v] = v, start
        while start < stop:
            v = self.order[start]
            start += 1
            spend(watch, 1 + self.first[v + 1] - self.first[v])
            for at in range(self.first[v], self.first[v + 1]):
                w, arc = self.other_end(self.incident[at]), self.incident[at] >> 1
                if self.place[w] == UNSEEN:
                    reduced = cost[arc] - potential[self.tail[arc]] + potential[self.head[arc]]
                    if -horizon <= reduced <= horizon:
                        self.order[stop], self.place[w] = w, stop
                        stop += 1
        return stop

    def between(self, int32_t start, int32_t stop, const int64_t[::1] flow, Watch watch):
        """The nodes at these places and then the ground, the arcs among them, and their Problem.

        Its supplies are what `flow` sends over those arcs.
        """
        cdef int32_t place, at, arc, v, w, count = 0, ground = stop - start
        cdef Py_ssize_t most = 0
        cdef bint inward
        for place in range(start, stop):
            most += self.first[self.order[place] + 1] - self.first[self.order[place]]
        cdef int32_t[:, ::1] found = np.empty((3, most), np.int32)
        cdef int64_t[::1] supply = np.zeros(ground + (self.ground >= 0), np.int64)
        with nogil:
            for place in range(start, stop):
                v = self.order[place]
                spend(watch, 1 + self.first[v + 1] - self.first[v])
                for at in range(self.first[v], self.first[v + 1]):
                    arc, inward = self.incident[at] >> 1, self.incident[at] & 1
                    w = self.place[self.other_end(self.incident[at])]
                    if w == GROUND or (start <= w < stop and not inward):
                        found[0, count] = arc
                        found[1 + inward, count] = place - start
                        found[2 - inward, count] = ground if w == GROUND else w - start
                        supply[found[1, count]] += flow[arc]
                        supply[found[2, count]] -= flow[arc]
                        count += 1
        arcs, tail, head = found.base[:, :count]
        nodes = np.append(self.order[start:stop], self.ground)[:supply.shape[0]]
        whole = self.problem
        numbers = whole.cost[arcs], whole.capacity[arcs], supply.base
        return nodes, arcs, Problem(tail, head, *numbers, whole.ceiling, whole.path_cost)
