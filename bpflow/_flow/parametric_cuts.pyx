"""Minimum-cost flow by minimum cuts, where only the arcs at one node, the ground, have a cost.

Model: that of Problem, with the ground's price fixed at 0. Each of its arcs is then a step in what
the other end sends to the ground, at the price that makes the arc's reduced cost 0. Optimal prices
can be found among those breakpoints. Cuts, closures and maximum flows have two of them.

Invariant: the nodes are split into classes, each with a range of breakpoints that holds its optimal
prices, and arcs from a dearer class to a cheaper one are full. One minimum cut, at the middle of
its range, splits a class in two, and the flow is kept for the next. The method is Hochbaum's, "An
efficient algorithm for image segmentation, Markov random fields and related problems" (2001).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.max_flow cimport route
from bpflow._flow.residual_graph cimport (
    AHEAD, NONE, OUTSIDE, ResidualGraph, Row, count_shared_arc, expect_arc, expect_edge, share_edge,
    take_flow,
)

# No sum of excesses may pass this by more than half.
cdef int64_t MAX_AMOUNT = 2**62


@cython.final
cdef class ParametricCuts(ResidualGraph):
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity
    cdef int64_t ceiling
    cdef int32_t ground
    # An arc's edge. Each node's arcs to and from the ground are a list instead, through this array.
    cdef int32_t[::1] place, first_step
    cdef int64_t[::1] sent  # to the ground, above the least that the node could send
    cdef int64_t[::1] breakpoint, price
    cdef int64_t passes

    def __init__(self, problem, int32_t ground, potential, int64_t passes):
        super().__init__(len(problem.supply), len(problem.tail))
        self.tail, self.head, self.ground = problem.tail, problem.head, ground
        self.cost, self.capacity, self.ceiling = problem.cost, problem.capacity, problem.ceiling
        self.place = np.empty(len(problem.tail), np.int32)
        self.first_step = np.full(self.nodes, NONE, np.int32)
        self.sent, self.price = np.zeros(self.nodes, np.int64), potential
        self.passes = passes

    cdef inline int64_t bound(self, int32_t arc) noexcept nogil:
        return min(self.capacity[arc], self.ceiling)

    cdef inline int64_t step_at(self, int32_t arc) noexcept nogil:
        return self.cost[arc] if self.head[arc] == self.ground else -self.cost[arc]

    def lay_out(self, const int64_t[::1] supply, int64_t[::1] breakpoints, Watch watch):
        """Build the network, and write breakpoints, of which some may repeat, into an array as long
        as the arcs. Returns their count, or -1 if the amounts are too large."""
        cdef int32_t arc, v, w, count = 0
        cdef double volume = 0
        with nogil:
            for v in range(self.nodes):
                self.node[v].excess = supply[v] if v != self.ground else 0
                volume += abs(<double>self.node[v].excess)
            for arc in range(self.tail.shape[0]):
                v, w = self.tail[arc], self.head[arc]
                if v != self.ground and w != self.ground:
                    count_shared_arc(self, v, w)
                elif v != w:
                    volume += self.bound(arc)
                    count = self.add_step(arc, breakpoints, count)
            spend(watch, self.tail.shape[0])
            if volume > 1.5 * MAX_AMOUNT:
                count = -1
            elif not self.add_edges(True, watch):
                for v in range(self.nodes):
                    self.row[v] = Row(0, 0)
                for arc in range(self.tail.shape[0]):
                    if self.tail[arc] != self.ground and self.head[arc] != self.ground:
                        count_shared_arc(self, self.tail[arc], self.head[arc])
                self.add_edges(False, watch)
        return count

    cdef inline int32_t add_step(self, int32_t arc, int64_t[::1] breakpoints,
                                 int32_t count) noexcept nogil:
        cdef int32_t v = self.tail[arc] ^ self.head[arc] ^ self.ground
        self.node[v].excess += self.bound(arc) if v == self.head[arc] else 0
        self.place[arc], self.first_step[v] = self.first_step[v], arc
        breakpoints[count] = self.step_at(arc)
        return count + (count == 0 or breakpoints[count - 1] != breakpoints[count])

    cdef bint add_edges(self, bint two_way, Watch watch) except -1 nogil:
        """Add the arcs that were counted, and say whether the rows were long enough."""
        cdef int32_t arc, v, w
        self.open_shared_rows(two_way)
        for arc in range(self.tail.shape[0]):
            spend(watch, 4)
            if arc + AHEAD < self.tail.shape[0]:
                expect_arc(self, self.tail[arc + AHEAD], self.head[arc + AHEAD])
            v, w = self.tail[arc], self.head[arc]
            if v != w and v != self.ground and w != self.ground:
                self.place[arc] = share_edge(self, v, w, self.bound(arc))
                if self.place[arc] == NONE:
                    return False
        return True

    def set_breakpoints(self, breakpoints):
        """They rise strictly, and there is at least one."""
        self.breakpoint = breakpoints

    cdef bint cut_above(self, int32_t start, int32_t stop, int64_t price,
                        Watch watch) except -1 nogil:
        """Route a class as if all its prices were just above `price`; say if no deficit is left."""
        cdef int32_t i, v, arc
        cdef int64_t sent
        for i in range(start, stop):
            v = self.order[i]
            sent, arc = 0, self.first_step[v]
            while arc != NONE:
                spend(watch, 2)
                sent += self.bound(arc) if self.step_at(arc) <= price else 0
                arc = self.place[arc]
            self.node[v].excess -= sent - self.sent[v]
            self.sent[v] = sent
        return route(self, start, stop, self.passes, watch)

    cdef int32_t partition(self, int32_t start, int32_t stop, int32_t middle,
                           Watch watch) except -1 nogil:
        cdef int32_t i, v, cheap = start, dear = start
        if self.cut_above(start, stop, self.breakpoint[middle], watch):
            for i in range(start, stop):
                self.label[self.order[i]] = OUTSIDE
            return start
        for i in range(start, stop):
            v = self.order[i]
            if self.label[v] == OUTSIDE:
                self.spare[dear] = v
                dear += 1
            else:
                self.order[cheap], self.label[v] = v, OUTSIDE
                cheap += 1
        for i in range(cheap, stop):
            self.order[i] = self.spare[start + i - cheap]
        return cheap

    cdef bint balance(self, int32_t start, int32_t stop, int64_t price,
                      Watch watch) except -1 nogil:
        """Find the flow of a class whose price is known, if it has one. With its steps at that
        price open, every deficit must be met; with them full, all excess must be gone."""
        cdef int32_t i, v
        cdef bint feasible = self.cut_above(start, stop, price - 1, watch)
        self.cut_above(start, stop, price, watch)
        for i in range(start, stop):
            v = self.order[i]
            self.price[v], self.label[v] = price, OUTSIDE
            feasible &= self.node[v].excess <= 0
        return feasible

    cdef bint bisect(self, int32_t start, int32_t stop, int32_t low, int32_t high,
                     Watch watch) except -1 nogil:
        cdef int32_t middle = (low + high) // 2, border
        if start == stop or low == high:
            return self.balance(start, stop, self.breakpoint[low], watch)
        border = self.partition(start, stop, middle, watch)
        return (
            self.bisect(start, border, low, middle, watch)
            and self.bisect(border, stop, middle + 1, high, watch)
        )

    def split(self, int32_t start, int32_t stop, int32_t middle, Watch watch):
        """Put first the nodes of a class that are no dearer than a breakpoint; say where they end.
        Classes may be split and solved at the same time, each on its own watch."""
        cdef int32_t border
        with nogil:
            border = self.partition(start, stop, middle, watch)
        return border

    def solve(self, int32_t start, int32_t stop, int32_t low, int32_t high, Watch watch):
        """Price and balance a class with the breakpoints `low` to `high`; say if it is feasible."""
        cdef bint feasible
        with nogil:
            feasible = self.bisect(start, stop, low, high, watch)
        return feasible

    def write_flow(self, int64_t[::1] flow, Watch watch):
        """Once all classes are solved: share out each edge's flow, and each node's deficit."""
        cdef int32_t arc, v, w
        cdef int64_t unused, step
        with nogil:
            self.price[self.ground] = 0
            for arc in range(flow.shape[0]):
                spend(watch, 2)
                if arc + AHEAD < flow.shape[0]:
                    expect_edge(self, self.place[arc + AHEAD])
                v, w = self.tail[arc], self.head[arc]
                if v == w:
                    flow[arc] = self.bound(arc) if self.cost[arc] < 0 else 0
                elif v != self.ground and w != self.ground:
                    flow[arc] = take_flow(self, self.place[arc], self.bound(arc))
                else:
                    w, step = v ^ w ^ self.ground, self.step_at(arc)
                    unused = self.bound(arc) if step > self.price[w] else 0
                    if step == self.price[w]:
                        unused = min(self.bound(arc), -self.node[w].excess)
                        self.node[w].excess += unused
                    flow[arc] = unused if v == self.ground else self.bound(arc) - unused
