"""A sparse cost matrix, and assignment on it by shortest augmenting paths.

The model, the invariant and the publication are those of augmenting_paths.pyx. Rows are short, so
they need no candidate lists, and Dijkstra's search uses a binary heap.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t

from bpflow._dense.cost_matrix cimport TOO_LARGE
from bpflow._dense.augmenting_paths cimport (
    FREE,
    MATCHED,
    NO_PATH,
    TOO_LONG,
    UNMATCHED,
    Limits,
    read_limits,
    too_long,
    worth_reducing,
)
from bpflow._base.watch cimport Watch, spend

from bpflow._dense.outcomes import Failure

cdef struct Column:
    double price
    # From the start of the search: inf if it has not been seen, and -inf once it is passed.
    double distance
    int32_t row
    int32_t via
    # The costs of the pairs with `row` and with `via`.
    double paid
    double offered

cdef struct Visit:
    double distance
    int64_t column

_COLUMN = np.dtype(
    [("price", "f8"), ("distance", "f8"), ("row", "i4"), ("via", "i4"), ("paid", "f8"),
     ("offered", "f8")]
)
_VISIT = np.dtype([("distance", "f8"), ("column", "i8")])


cdef class SparseCosts:
    """`sign` times a CSR matrix. Its methods are those of the dense `Costs`."""

    cdef readonly int64_t height, width, size
    cdef const int64_t[::1] first
    cdef const int32_t[::1] column
    cdef const double[::1] cost

    def __init__(self, matrix, double sign):
        self.height, self.width = matrix.shape
        self.size = matrix.nnz
        self.first = np.ascontiguousarray(matrix.indptr, np.int64)
        self.column = np.ascontiguousarray(matrix.indices, np.int32)
        cost = np.ascontiguousarray(matrix.data, np.float64)
        self.cost = cost if sign == 1 else -cost

    cdef inline int64_t degree(self, int64_t i) noexcept nogil:
        return self.first[i + 1] - self.first[i]

    def row_prices(self, const double[::1] column_price, Watch watch):
        prices = np.empty(self.height)
        cdef double[::1] price = prices
        cdef int64_t i, k
        cdef double least
        cdef bint valid
        with nogil:
            for i in range(self.height):
                least, valid = INFINITY, True
                for k in range(self.first[i], self.first[i + 1]):
                    least = min(least, self.cost[k] - column_price[self.column[k]])
                    valid &= self.cost[k] > -INFINITY
                price[i] = least if valid else NAN
                spend(watch, self.degree(i))
        return prices

    def entries(self, const int64_t[::1] rows, const int64_t[::1] columns):
        found = np.empty(rows.shape[0])
        cdef double[::1] entry = found
        cdef int64_t pair, k, at
        for pair in range(rows.shape[0]):
            at = -1
            for k in range(self.first[rows[pair]], self.first[rows[pair] + 1]):
                at = k if self.column[k] == columns[pair] else at
            entry[pair] = INFINITY if at < 0 else self.cost[at]
        return found

    def match(self, double passes, limits, Watch watch, ceilings):
        """Each row's column and each column's price, or the Failure, as for the dense `match`.
        `ceilings` are the rows' and the columns' costs of staying unmatched, or None."""
        cdef _Search search = _Search(self, watch)
        if ceilings is not None:
            search.may_stay = True
            search.ceiling, search.columns.base["price"] = ceilings
        cdef Limits bounds = read_limits(limits)
        cdef int end
        with nogil:
            end = search.match_all(bounds, passes * self.size)
        if end != MATCHED:
            return Failure.TOO_LONG if end == TOO_LONG else Failure.NO_PATH
        return np.asarray(search.column_of), search.columns.base["price"].copy()


def stored_at(matrix, const int64_t[:] rows, const int64_t[:] columns):
    """The entries of a CSR matrix with sorted rows at pairs that it stores, in their own dtype."""
    cdef const int64_t[::1] first = np.ascontiguousarray(matrix.indptr, np.int64)
    cdef const int32_t[::1] column = np.ascontiguousarray(matrix.indices, np.int32)
    places = np.empty(rows.shape[0], np.int64)
    cdef int64_t[::1] place = places
    cdef int64_t pair, count, half
    for pair in range(rows.shape[0]):
        place[pair], count = first[rows[pair]], first[rows[pair] + 1] - first[rows[pair]]
        while count > 1:
            half = count >> 1
            place[pair] += half * (column[place[pair] + half] <= columns[pair])
            count -= half
    return matrix.data[places]


cdef class _Search:
    cdef SparseCosts costs
    cdef Watch watch
    cdef Column[::1] columns
    cdef int64_t[::1] column_of, seen
    # A binary heap from index 1. A column that comes nearer is pushed again: at most once a pair.
    cdef Visit[::1] heap, passed
    cdef int64_t heap_size, seen_count, work
    # Its column is a free one, or ~i if row i is to stay unmatched.
    cdef Visit goal
    cdef bint may_stay
    cdef const double[::1] ceiling

    def __init__(self, SparseCosts costs, Watch watch):
        self.costs, self.watch = costs, watch
        self.columns = np.empty(costs.width, _COLUMN)
        self.columns[:] = Column(0, INFINITY, -1, -1, 0, 0)
        self.column_of = np.empty(costs.height, np.int64)
        self.seen = np.empty(costs.width, np.int64)
        self.heap = np.empty(costs.size + 2, _VISIT)
        self.passed = np.empty(costs.height, _VISIT)

    cdef int reduce_columns(self) except -1 nogil:
        """Price each column at its least cost above the rows' least, and free it."""
        cdef int64_t i, j, k
        cdef double least
        for j in range(self.costs.width):
            self.columns[j].price, self.columns[j].row = INFINITY, -1
        for i in range(self.costs.height):
            least = INFINITY
            for k in range(self.costs.first[i], self.costs.first[i + 1]):
                least = min(least, self.costs.cost[k])
            for k in range(self.costs.first[i], self.costs.first[i + 1]):
                j = self.costs.column[k]
                self.columns[j].price = min(self.columns[j].price, self.costs.cost[k] - least)
            spend(self.watch, self.costs.degree(i))
        for j in range(self.costs.width):
            if not fabs(self.columns[j].price) < TOO_LARGE:
                return False
        return True

    cdef bint take_best(self, int64_t i) noexcept nogil:
        """Give the row a best column, if one is free, or none if that is best."""
        cdef int64_t k, j, best = -1, first = self.costs.first[i], end = self.costs.first[i + 1]
        cdef double net, least = INFINITY
        for k in range(first, end):
            net = self.costs.cost[k] - self.columns[self.costs.column[k]].price
            best = k if net < least else best
            least = min(least, net)
        if self.may_stay and least >= self.ceiling[i]:
            self.column_of[i] = UNMATCHED
            return True
        for k in range(end if best < 0 else best, end):
            j = self.costs.column[k]
            if self.columns[j].row < 0 and self.costs.cost[k] - self.columns[j].price == least:
                self.column_of[i] = j
                self.columns[j].row, self.columns[j].paid = i, self.costs.cost[k]
                return True
        return False

    cdef inline void push(self, Visit visit, int64_t hole) noexcept nogil:
        while hole > 1 and visit.distance < self.heap[hole >> 1].distance:
            self.heap[hole] = self.heap[hole >> 1]
            hole >>= 1
        self.heap[hole] = visit

    cdef inline Visit pop(self) noexcept nogil:
        cdef Visit top = self.heap[1], last = self.heap[self.heap_size]
        cdef int64_t hole = 1, child = 2
        self.heap_size -= 1
        # The hole sinks all the way, which needs no unpredictable branch.
        while child <= self.heap_size:
            child += self.heap[child + 1].distance < self.heap[child].distance
            self.heap[hole] = self.heap[child]
            hole, child = child, 2 * child
        self.push(last, hole)
        return top

    cdef inline void relax(self, int64_t i, double offset) noexcept nogil:
        cdef int64_t k
        cdef Visit visit
        cdef Column *column
        if self.may_stay and self.ceiling[i] + offset < self.goal.distance:
            self.goal = Visit(self.ceiling[i] + offset, ~i)
        for k in range(self.costs.first[i], self.costs.first[i + 1]):
            visit.column = self.costs.column[k]
            column = &self.columns[visit.column]
            visit.distance = self.costs.cost[k] - column.price + offset
            if not visit.distance < min(column.distance, self.goal.distance):
                continue
            if column.distance == INFINITY:
                self.seen[self.seen_count] = visit.column
                self.seen_count += 1
            column.distance, column.via, column.offered = visit.distance, i, self.costs.cost[k]
            if column.row < 0:
                self.goal = visit
            else:
                self.heap_size += 1
                self.push(visit, self.heap_size)
        self.work += self.costs.degree(i)

    cdef int augment(self, int64_t start) except -1 nogil:
        """Match a free row along the shortest path to a free column, if there is one."""
        cdef int64_t k, j, count = 0
        cdef Visit visit
        cdef Column *column
        self.goal, self.heap_size, self.seen_count = Visit(INFINITY, -1), 0, 0
        self.relax(start, 0)
        while self.heap_size and self.heap[1].distance < self.goal.distance:
            visit = self.pop()
            column = &self.columns[visit.column]
            if column.distance > -INFINITY:
                column.distance, self.passed[count] = -INFINITY, visit
                count += 1
                self.relax(column.row, visit.distance - (column.paid - column.price))
                spend(self.watch, 4 * self.costs.degree(column.row))
        if not fabs(self.goal.distance) < TOO_LARGE:
            return False
        for k in range(count):
            visit = self.passed[k]
            self.columns[visit.column].price -= max(self.goal.distance - visit.distance, 0)
        for k in range(self.seen_count):
            self.columns[self.seen[k]].distance = INFINITY
        j = self.goal.column
        if j < 0:
            k = ~j
            j, self.column_of[k] = self.column_of[k], UNMATCHED
        while j >= 0:
            column = &self.columns[j]
            column.row, column.paid = column.via, column.offered
            self.column_of[column.row], j = j, self.column_of[column.row]
        return True

    cdef int64_t match_greedily(self) except -1 nogil:
        """Returns how many rows are left."""
        cdef int64_t i, left = 0
        self.column_of[:] = FREE
        for i in range(self.costs.height):
            left += not self.take_best(i)
            spend(self.watch, self.costs.degree(i))
        return left

    cdef int match_all(self, Limits limits, double budget) except -1 nogil:
        cdef int64_t height = self.costs.height, width = self.costs.width
        cdef int64_t i, before, left = self.match_greedily(), spare = width - height
        cdef double recent = 0
        if not self.may_stay and worth_reducing(limits, left, height, width):
            if not self.reduce_columns():
                return NO_PATH
            left = self.match_greedily()
        for i in range(height):
            spare += self.column_of[i] == UNMATCHED
        for i in range(height):
            if self.column_of[i] != FREE:
                continue
            before = self.work
            if too_long(limits, budget, before, recent, left, spare):
                return TOO_LONG
            if not self.augment(i):
                return NO_PATH
            spend(self.watch, self.costs.degree(i))
            left, spare = left - 1, spare + (self.goal.column < 0)
            recent += (self.work - before - recent) / limits.memory
        return MATCHED
