"""Prices that prove a flow optimal, by the label-correcting method on its residual network.

Model: that of Problem. Invariant: the arcs that last raised each price form a forest, on which
reduced costs are 0. When a price rises, the subtree below is taken apart (Tarjan's subtree
disassembly, as in Cherkassky and Goldberg, "Negative-cycle detection algorithms", 1999). That
spares scans from prices that are out of date, and shows a negative cycle as soon as it closes.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch, spend

cdef enum:
    DETACHED = -1  # in place of a depth

cdef struct Label:
    int32_t depth
    int32_t after  # in the preorder of its tree, which is a ring
    int32_t before
    int32_t queued

LABEL = np.dtype([("depth", "i4"), ("after", "i4"), ("before", "i4"), ("queued", "i4")])


@cython.final
cdef class LabelCorrecting:
    cdef const int32_t[::1] tail, head, first, incident
    cdef const int64_t[::1] cost, capacity, flow
    cdef int64_t[::1] price
    cdef Label[::1] label
    cdef int32_t[::1] queue
    cdef int32_t nodes, front, waiting
    cdef int64_t work

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef int32_t at = self.front + self.waiting
        if not self.label[v].queued:
            self.label[v].queued = True
            self.queue[at - self.nodes if at >= self.nodes else at] = v
            self.waiting += 1

    cdef inline bint disassemble(self, int32_t top, int32_t v, int64_t rise) noexcept nogil:
        """Take `top` and its subtree out of the forest, unless v is among them."""
        cdef int32_t w = self.label[top].after, before = self.label[top].before
        while self.label[w].depth > self.label[top].depth:
            if w == v:
                return False
            self.work += 1
            self.label[w].depth = DETACHED
            self.price[w] += rise - 1  # One short, so that it rises again and is scanned.
            w = self.label[w].after
        self.label[before].after, self.label[w].before = w, before
        return True

    cdef inline bint scan(self, int32_t v) noexcept nogil:
        """Raise the prices that residual arcs out of v ask for. False for a negative cycle."""
        cdef int32_t at, arc, w, after
        cdef int64_t price
        self.work += 1 + self.first[v + 1] - self.first[v]
        for at in range(self.first[v], self.first[v + 1]):
            arc = self.incident[at] >> 1
            if self.incident[at] & 1:
                if not self.flow[arc]:
                    continue
                w, price = self.tail[arc], self.price[v] + self.cost[arc]
            else:
                if self.flow[arc] >= self.capacity[arc]:
                    continue
                w, price = self.head[arc], self.price[v] - self.cost[arc]
            if price <= self.price[w]:
                continue
            if w == v:
                return False
            if self.label[w].depth != DETACHED:
                if not self.disassemble(w, v, price - self.price[w]):
                    return False
            self.price[w], after = price, self.label[v].after
            self.label[w] = Label(self.label[v].depth + 1, after, v, self.label[w].queued)
            self.label[v].after = self.label[after].before = w
            self.enqueue(w)
        return True

    cdef bint run(self, double budget, Watch watch) except -1 nogil:
        cdef int32_t v
        for v in range(self.nodes):
            self.label[v] = Label(0, v, v, False)
            self.enqueue(v)
        while self.waiting:
            v, self.work = self.queue[self.front], 0
            self.front = 0 if self.front + 1 == self.nodes else self.front + 1
            self.waiting -= 1
            self.label[v].queued = False
            if budget < 0 or (self.label[v].depth != DETACHED and not self.scan(v)):
                return False
            budget -= self.work
            spend(watch, self.work)
        return True


def proving_prices(problem, incidence, start, double patience, Watch watch):
    """Prices, near those of `start`, at which its flow is optimal.

    `incidence` lists each node's arcs, as arc_passes does. The given prices are at most
    MAX_PATH_COST in magnitude. None falls, nor rises by more than a path's cost above the highest.
    Returns None at a negative cycle, or after `patience` steps an arc.
    """
    cdef LabelCorrecting method = LabelCorrecting()
    cdef bint proven
    method.tail, method.head = problem.tail, problem.head
    method.first, method.incident = incidence
    method.cost, method.capacity, method.flow = problem.cost, problem.capacity, start.flow
    method.nodes, method.price = len(problem.supply), start.potential.copy()
    method.label, method.queue = np.empty(method.nodes, LABEL), np.empty(method.nodes, np.int32)
    with nogil:
        proven = method.run(patience * (method.nodes + method.tail.shape[0]), watch)
    return method.price.base if proven else None
