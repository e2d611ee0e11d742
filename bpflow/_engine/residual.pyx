"""The residual network, stored by node, for the finishers that search it."""

import numpy as np

from bpflow._watch cimport spend

LINK = np.dtype([("head", "i4"), ("twin", "i4"), ("cost", "i8"), ("room", "i8")])


cdef class Residual:
    def __init__(self, problem, const int64_t[::1] flow, potential, int bits, Watch watch):
        """Start from a flow within bounds, with costs times 2**bits. Prices stay in `potential`."""
        cdef const int32_t[::1] tail = problem.tail, head = problem.head
        cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
        cdef Py_ssize_t arc, arcs = tail.shape[0]
        cdef int32_t v, w, out, back
        cdef int64_t scaled, ceiling = problem.ceiling
        self.watch, self.nodes = watch, len(problem.supply)
        self.first = np.zeros(self.nodes + 2, np.int32)
        self.link = np.empty(2 * arcs, LINK)
        self.backward = np.empty(arcs, np.int32)
        self.excess, self.price = problem.supply.copy(), potential
        with nogil:
            for arc in range(arcs):
                self.first[tail[arc] + 2] += 1
                self.first[head[arc] + 2] += 1
            for v in range(self.nodes):
                self.first[v + 2] += self.first[v + 1]
            for arc in range(arcs):
                spend(watch, 4)
                v, w = tail[arc], head[arc]
                out = self.first[v + 1]
                self.first[v + 1] += 1
                back = self.first[w + 1]
                self.first[w + 1] += 1
                scaled = cost[arc] * (<int64_t>1 << bits) if bits >= 0 else cost[arc] >> -bits
                self.link[out] = Link(w, back, scaled, min(capacity[arc], ceiling) - flow[arc])
                self.link[back] = Link(v, out, -scaled, flow[arc])
                self.backward[arc] = back
                if flow[arc]:
                    self.excess[v] -= flow[arc]
                    self.excess[w] += flow[arc]

    def write_flow(self, int64_t[::1] flow):
        cdef Py_ssize_t arc
        with nogil:
            for arc in range(flow.shape[0]):
                flow[arc] = self.link[self.backward[arc]].room
