"""Message passing on an assignment problem, with a shrinking margin: an auction.

Between nodes that each send or take one unit, a message is one number: by how much its arc beats
the next best (Bayati, Shah and Sharma, 2008). Adding a margin, epsilon, to it ends the long wars
between near ties, and is the auction of Bertsekas, "The auction algorithm: a distributed relaxation
method for the assignment problem" (1988). Epsilon shrinks from phase to phase.

Invariant: each matched row's column is within epsilon of its best, at the present prices.

Like the short sweeps it works on rescaled 32-bit costs. Its matching is usually optimal, which a
short correction of the prices, on the true costs, then proves. Otherwise it starts the simplex.
"""

import numpy as np

cimport cython
from libc.math cimport ldexp
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.prefetch cimport prefetch
from bpflow._base.watch cimport Watch, spend

cdef enum:
    TYPICAL_BITS = 22
    MAX_COST = 1 << 28
    MAX_BID = 1 << 30
    NOBODY = -1
    # Epsilon starts 4 bits below a typical cost, and ends 6 below a unit of cost if it can.
    FIRST_BITS = 4
    LAST_BITS = 6
    PHASE_BITS = 3
    # In passes over the arcs. Bids never end on an infeasible problem, nor corrections on a
    # matching that is not optimal.
    BIDDING = 512
    CORRECTING = 12

cdef int64_t MAX_PRICE = 2**59

cdef struct Choice:
    int32_t column
    int32_t cost

cdef struct Column:
    int32_t price
    int32_t owner

CHOICE = np.dtype([("column", "i4"), ("cost", "i4")])
COLUMN = np.dtype([("price", "i4"), ("owner", "i4")])


@cython.final
cdef class Auction:
    cdef Watch watch
    cdef int32_t nodes
    cdef int64_t base
    cdef int bits  # costs less `base` are multiplied by 2**bits
    cdef const int64_t[::1] supply, cost
    cdef int32_t[::1] first, arc, chosen, queue
    cdef Choice[::1] choice
    cdef Column[::1] column
    cdef int64_t budget

    def __init__(self, problem, int64_t base, int64_t typical_cost, Watch watch):
        self.watch, self.supply, self.nodes = watch, problem.supply, len(problem.supply)
        self.bits = TYPICAL_BITS - int(typical_cost).bit_length()
        self.first = np.zeros(self.nodes + 2, np.int32)
        self.choice = np.empty(len(problem.tail), CHOICE)
        self.arc = np.empty(len(problem.tail), np.int32)
        self.column = np.zeros(self.nodes, COLUMN)
        self.chosen, self.queue = np.empty(self.nodes, np.int32), np.empty(2 * self.nodes, np.int32)
        self.cost, self.base = problem.cost, base

    cdef bint sort_arcs(self, const int32_t[::1] tail, const int32_t[::1] head,
                        const int64_t[::1] capacity) except -1 nogil:
        """Group the arcs by row, and say whether this is an assignment problem at all."""
        cdef int32_t arc, v, at
        cdef double scaled, scale = ldexp(1, self.bits)
        for arc in range(tail.shape[0]):
            if self.supply[tail[arc]] != 1 or self.supply[head[arc]] != -1 or capacity[arc] < 1:
                return False
            self.first[tail[arc] + 2] += 1
        for v in range(self.nodes):
            if not -1 <= self.supply[v] <= 1 or (self.supply[v] > 0 and self.first[v + 2] == 0):
                return False
            self.first[v + 2] += self.first[v + 1]
        for arc in range(tail.shape[0]):
            spend(self.watch, 2)
            at = self.first[tail[arc] + 1]
            self.first[tail[arc] + 1] = at + 1
            scaled = (self.cost[arc] - self.base) * scale
            scaled = max(<double>-MAX_COST, min(<double>MAX_COST, scaled))
            self.choice[at], self.arc[at] = Choice(head[arc], <int32_t>scaled), arc
        return True

    cdef inline int64_t value(self, int32_t at) noexcept nogil:
        return self.choice[at].cost + self.column[self.choice[at].column].price

    cdef inline int32_t bid(self, int32_t row, int32_t epsilon) noexcept nogil:
        """Let a row take its best column, and return the row that loses it."""
        cdef int64_t best = INT64_MAX, second = INT64_MAX, key
        cdef int32_t at, loser
        for at in range(self.first[row], self.first[row + 1]):
            key = self.value(at) * (<int64_t>1 << 31) + at
            second = min(second, max(best, key))
            best = min(best, key)
        self.budget -= self.first[row + 1] - self.first[row]
        self.chosen[row] = best & 0x7fffffff
        cdef Column *column = &self.column[self.choice[self.chosen[row]].column]
        key = column.price + min((second >> 31) - (best >> 31), <int64_t>MAX_COST // 16) + epsilon
        if key > MAX_BID:
            self.budget = -1
        loser, column.owner, column.price = column.owner, row, min(key, MAX_BID)
        return loser

    cdef int32_t queue_rows(self) noexcept nogil:
        cdef int32_t v, count = 0
        for v in range(self.nodes):
            self.queue[count] = v
            count += self.supply[v] > 0
        return count

    cdef bint phase(self, int32_t epsilon) except -1 nogil:
        """Match every row to a column within `epsilon` of its best, unless the budget runs out."""
        cdef int32_t v, i, loser, losers, count = self.queue_rows()
        for v in range(self.nodes):
            self.column[v].owner = NOBODY
        while count and self.budget >= 0:
            losers = 0
            for i in range(count):
                if i + 8 < count:
                    prefetch(&self.first[self.queue[i + 8]])
                    prefetch(&self.choice[self.first[self.queue[i + 4]]])
                    prefetch(&self.choice[self.first[self.queue[i + 4] + 1] - 1])
                v = self.queue[i]
                spend(self.watch, self.first[v + 1] - self.first[v])
                loser = self.bid(v, epsilon)
                self.queue[losers] = loser
                losers += loser != NOBODY
            count = losers
        return count == 0

    def match(self, const int32_t[::1] tail, const int32_t[::1] head, const int64_t[::1] capacity):
        """Say whether this is an assignment problem, and one in which every row found a column."""
        cdef int shift = TYPICAL_BITS - FIRST_BITS
        cdef bint matched
        with nogil:
            matched = self.sort_arcs(tail, head, capacity)
        self.budget = BIDDING * tail.shape[0]
        while matched:
            with nogil:
                matched = self.phase(1 << shift)
            self.watch.swept()
            if shift <= max(0, self.bits - LAST_BITS):
                break
            shift = max(0, shift - PHASE_BITS)
        return matched

    cdef inline int correct(self, int32_t row, int64_t[::1] price, uint8_t[::1] queued,
                            int32_t *waiting) noexcept nogil:
        """Raise each column that a row would rather have than its own, and queue the owner."""
        cdef int32_t at = self.chosen[row], column, owner
        price[row] = self.cost[self.arc[at]] + price[self.choice[at].column]
        for at in range(self.first[row], self.first[row + 1]):
            column = self.choice[at].column
            if self.cost[self.arc[at]] + price[column] < price[row]:
                price[column] = price[row] - self.cost[self.arc[at]]
                owner = self.column[column].owner
                self.queue[self.nodes + waiting[0]] = owner
                waiting[0] += not queued[owner]
                queued[owner] = True
        return self.first[row + 1] - self.first[row]

    def estimate(self, int64_t[::1] flow, int64_t[::1] potential):
        """Write the matching and its prices into arrays of zeros; say whether they are optimal."""
        cdef uint8_t[::1] queued = np.ones(self.nodes, np.uint8)
        cdef int32_t v, i, waiting, count = self.queue_rows()
        cdef int64_t work, budget = CORRECTING * flow.shape[0]
        cdef double unit = ldexp(1, -self.bits)
        with nogil:
            for v in range(self.nodes):
                if self.supply[v] > 0:
                    flow[self.arc[self.chosen[v]]] = 1
                else:
                    potential[v] = <int64_t>min(self.column[v].price * unit, <double>MAX_PRICE)
            while count and budget >= 0:
                waiting = 0
                for i in range(count):
                    v = self.queue[i]
                    queued[v] = False
                    work = self.correct(v, potential, queued, &waiting)
                    budget = budget - work if potential[v] <= MAX_PRICE else -1
                    spend(self.watch, work)
                    if budget < 0:
                        break
                count = waiting
                for i in range(count):
                    self.queue[i] = self.queue[self.nodes + i]
        return budget >= 0
