"""Ship what rounding the masses left behind, by successive shortest paths.

Model: a plan is optimal for its own marginals, but some rows fall short of their masses by more
than a share `precision` of themselves. Each sends the rest to the nearest column that is short too,
or is so large that the amount makes no difference to it. Flows are doubles here, so a mass of any
size keeps its digits.

Invariant: a row has no lower net cost (cost - column price) than at the columns that it serves.

R. K. Ahuja, T. L. Magnanti and J. B. Orlin, Network Flows (1993), section 9.7.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t

from bpflow._base.array_view cimport data
from bpflow._base.watch cimport Watch, spend
from bpflow._dense.cost_matrix cimport find_net, least_net, relax_row

cdef struct Pair:
    int64_t row, column, next_in_row, next_in_column
    double flow

MOST_REMEMBERED = 2 ** 24
_DOUBLE = np.dtype(np.float64)
_PAIR = np.dtype(
    [(name, "i8") for name in ("row", "column", "next_in_row", "next_in_column")] + [("flow", "f8")]
)


cdef class _Search:
    cdef object matrix
    cdef Watch watch
    cdef dict rows_read
    cdef double sign, precision
    cdef int64_t width
    cdef const double[::1] demand
    cdef double[::1] price, unmet
    # Linked lists of the pairs that have ever been used.
    cdef Pair[::1] pairs
    cdef int64_t[::1] first_in_row, first_in_column
    cdef int64_t pair_count
    # The search in progress. `open_price` and `mask` are -inf at the columns that it has passed.
    cdef double[::1] open_price, mask, distance
    # The row before each column on its path, and the pair before each row.
    cdef int64_t[::1] via, entry, passed, reached
    cdef int64_t passed_count, reached_count

    def __init__(self, matrix, sign, demand, unmet, price, precision, watch):
        self.matrix, self.sign, self.precision, self.watch = matrix, sign, precision, watch
        height, self.width = matrix.shape
        self.demand, self.unmet, self.price, self.rows_read = demand, unmet, price, {}
        self.pairs = np.empty(2 * (height + self.width), _PAIR)
        self.first_in_row, self.entry, self.reached = np.full((3, height), -1)
        self.first_in_column, self.via, self.passed = np.full((3, self.width), -1)
        self.open_price, self.mask, self.distance = np.empty((3, self.width))

    cdef int add_pair(self, int64_t i, int64_t j, double amount) except -1:
        if self.pair_count == self.pairs.shape[0]:
            self.pairs = np.tile(self.pairs.base, 2)
        self.pairs[self.pair_count] = Pair(
            i, j, self.first_in_row[i], self.first_in_column[j], amount
        )
        self.first_in_row[i] = self.first_in_column[j] = self.pair_count
        self.pair_count += 1
        return 0

    cdef int add_flow(self, int64_t i, int64_t j, double amount) except -1:
        cdef int64_t k = self.first_in_row[i]
        while k >= 0 and self.pairs[k].column != j:
            k = self.pairs[k].next_in_row
        if k < 0:
            return self.add_pair(i, j, amount)
        self.pairs[k].flow += amount
        return 0

    cdef inline double residual(self, int64_t j) noexcept:
        return self.unmet[j] + self.precision / 2 * self.demand[j]

    cdef inline bint takes(self, int64_t j, double amount) noexcept:
        """Whether the column lacks, or can hide, a fair share of the amount. One that lacks far
        less must wait: its flow would throttle every later path through it."""
        return self.residual(j) * self.width >= amount

    cdef inline void pass_column(self, int64_t j) noexcept:
        self.open_price[j] = self.mask[j] = -INFINITY
        self.passed[self.passed_count] = j
        self.passed_count += 1

    cdef void reach_row(self, int64_t i, int64_t entry, double distance) noexcept:
        """The columns that the row serves are no farther than it is."""
        cdef int64_t j, k = self.first_in_row[i]
        self.entry[i], self.reached[self.reached_count] = entry, i
        self.reached_count += 1
        while k >= 0:
            j = self.pairs[k].column
            if self.pairs[k].flow > 0 and self.mask[j] == 0:
                self.via[j], self.distance[j] = i, distance
                self.pass_column(j)
            k = self.pairs[k].next_in_row

    cdef double relax(self, int64_t i) except? -1:
        """Returns the distance of the nearest column that has not been passed."""
        if i not in self.rows_read:
            if len(self.rows_read) * self.width > MOST_REMEMBERED:
                self.rows_read.clear()
            self.rows_read[i] = np.multiply(self.matrix[i], self.sign, dtype=np.float64)
        cdef const double *cost = <double *>data(self.rows_read[i], _DOUBLE)
        cdef double offset = 0
        cdef int64_t j, k = self.first_in_row[i]
        while k >= 0 and not self.pairs[k].flow > 0:
            k = self.pairs[k].next_in_row
        if k >= 0:
            j = self.pairs[k].column
            offset = self.distance[j] - (cost[j] - self.price[j])
        spend(self.watch, 8 + self.width // 8)
        return relax_row(
            cost, &self.open_price[0], offset, i, self.width, &self.mask[0], &self.distance[0],
            &self.via[0],
        )

    cdef int64_t nearest(self, int64_t start, double amount) except -2:
        """Dijkstra's search for a column that takes the amount; -1 if there is none. It reads rows
        only when the pairs in use lead no further, which is seldom."""
        cdef int64_t j, k, scanned = 0, relaxed = 0
        cdef double least = INFINITY
        spend(self.watch, 8 + self.width // 4)
        for j in range(self.width):
            self.mask[j] = 0 if self.demand[j] > 0 else -INFINITY
            self.open_price[j], self.distance[j] = self.price[j] + self.mask[j], INFINITY
        for k in range(self.reached_count):
            self.entry[self.reached[k]] = -1
        self.passed_count = self.reached_count = 0
        self.reach_row(start, INT64_MAX, 0)
        while True:
            while scanned < self.passed_count:
                j, scanned = self.passed[scanned], scanned + 1
                if self.takes(j, amount):
                    return j
                k = self.first_in_column[j]
                while k >= 0:
                    if self.pairs[k].flow > 0 and self.entry[self.pairs[k].row] < 0:
                        self.reach_row(self.pairs[k].row, k, self.distance[j])
                    k = self.pairs[k].next_in_column
            if relaxed == self.reached_count:
                least = least_net(&self.distance[0], &self.mask[0], self.width)
            while relaxed < self.reached_count:
                least, relaxed = self.relax(self.reached[relaxed]), relaxed + 1
            if not least < INFINITY:
                return -1
            self.pass_column(find_net(&self.distance[0], &self.mask[0], least, 0, self.width))

    cdef double augment(self, int64_t start, int64_t goal, double amount) except? -1:
        """Lower the prices that the search passed, and send what its path can carry."""
        cdef int64_t k, j, i = self.via[goal]
        for k in range(self.passed_count):
            j = self.passed[k]
            self.price[j] -= max(self.distance[goal] - self.distance[j], 0)
        amount = min(amount, self.residual(goal))
        while i != start:
            amount = min(amount, self.pairs[self.entry[i]].flow)
            i = self.via[self.pairs[self.entry[i]].column]
        self.unmet[goal] -= amount
        j = goal
        while True:
            i = self.via[j]
            self.add_flow(i, j, amount)
            if i == start:
                return amount
            self.pairs[self.entry[i]].flow -= amount
            j = self.pairs[self.entry[i]].column


def ship_shortfalls(
    matrix, double sign, supply, demand, rows, columns, flow, price, double precision, Watch watch
):
    """The rows, columns, flows and column prices afterwards, or None if a row finds no path."""
    cdef int64_t i, k, goal
    cdef double unsent, allowed
    shortfall = supply - np.bincount(rows, flow, len(supply))
    short = np.flatnonzero(shortfall > precision * supply)
    if len(short) == 0:
        return rows, columns, flow, price
    price, unmet = price.copy(), demand - np.bincount(columns, flow, len(demand))
    cdef _Search search = _Search(matrix, sign, demand, unmet, price, precision, watch)
    cdef const int64_t[:] row = rows, column = columns
    cdef const double[:] amount = flow
    for k in range(amount.shape[0]):
        search.add_pair(row[k], column[k], amount[k])
    # The largest go first, so that no path is throttled by a much smaller flow.
    for i in short[np.argsort(-supply[short], kind="stable")]:
        unsent, allowed = shortfall[i], precision / 2 * supply[i]
        while unsent > allowed:
            goal = search.nearest(i, unsent)
            if goal < 0:
                return None
            unsent -= search.augment(i, goal, unsent)
    pairs = search.pairs.base[:search.pair_count]
    used = pairs["flow"] > 0
    return pairs["row"][used], pairs["column"][used], pairs["flow"][used], price
