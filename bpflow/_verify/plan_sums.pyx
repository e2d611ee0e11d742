"""The passes that the check of a plan makes over its pairs, and over every entry of the matrix."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, ldexp
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from bpflow._base.array_view cimport Column, at32, at64, data, view
from bpflow._base.int128 cimport int128, to_python
from bpflow._base.watch cimport Watch, spend

cdef extern from "matrix_scans.h" nogil:
    enum: WIDTH, FLOAT64, FLOAT32, INT64, INT32
    void load_line(const void *line, int type, int64_t count, double factor, double *out)
    void load_distances(
        const double *point, const double *others, int64_t stride, int64_t axes, int metric,
        int64_t count, double factor, double *out,
    )
    void load_halves(const int64_t *line, int64_t count, double factor, double *high, double *low)
    int classify(const double *cost, int64_t count)
    double least_difference(const double *cost, const double *price, int64_t count)
    void lower_sizes(const double *cost, int64_t count, double *smallest)
    void subtract_digit(
        double *rest, double *sum, int64_t count, double unit, double own, const double *other
    )
    void widen_range(
        const double *sum, const double *high, const double *low, int64_t count, double *least,
        double *least_negated,
    )

cdef enum:
    # Lines are read in pieces this long, which stay in the cache.
    PIECE = 512
    BINADES = 2048
    # Costs more than this many binades above all the smaller ones are fillers.
    FILLER_GAP = 16

cdef double EPSILON = 2.0 ** -52
# Whole numbers below this are subtracted in threes without rounding.
cdef double EXACT = 2.0 ** 51
cdef object DOUBLE = np.dtype(np.float64), LONG = np.dtype(np.int64), INT = np.dtype(np.int32)


cdef inline int binade(double number) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &number, 8)
    return bits >> 52 & (BINADES - 1)


cdef inline double number(Column column, bint whole, int64_t k) noexcept nogil:
    return at64(column, k) if whole else (<double *>(column.data + k * column.step))[0]


cdef inline bint view_numbers(array, Column *column, bint *whole) except -1:
    """Whether it is a flat array of int64, which makes it `whole`, or of float64."""
    if type(array) is not np.ndarray:
        return False
    whole[0] = view(array, LONG, column)
    return whole[0] or view(array, DOUBLE, column)


cdef class Lines:
    """`sign` times a 2-D array with contiguous rows, of float64, float32, int64 or int32.

    Given `others`, it stands for the distances from the points in its lines to those in the columns
    of `others`, under the metric of that number in METRICS. Both are then float64.
    """

    cdef Py_buffer view
    cdef int type
    cdef int64_t count, length
    cdef double sign
    cdef Watch watch
    cdef double buffer[PIECE]
    cdef bint of_points
    cdef int metric
    cdef readonly int64_t worst_line
    cdef const double[:, ::1] others
    cdef readonly bint has_fraction, exceeds_int64
    # The size of the smallest entry but zero; 0 until it is needed.
    cdef double smallest
    # What `cheap_scale` has seen so far: so many pieces, their binades and their range.
    cdef int64_t surveyed
    cdef char occupied[BINADES]
    cdef double low, high

    def __cinit__(self, array, double sign, Watch watch, others=None, int metric=0):
        PyObject_GetBuffer(array, &self.view, PyBUF_STRIDES)
        self.count, self.length = self.view.shape[0], self.view.shape[1]
        self.type = (FLOAT64 if array.dtype.kind == "f" else INT64) + (self.view.itemsize == 4)
        self.sign, self.watch, self.low, self.high = sign, watch, INFINITY, -INFINITY
        if others is not None:
            self.of_points, self.others, self.metric = True, others, metric
            self.length = others.shape[1]

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    cdef inline const char *at(self, int64_t line, int64_t first) noexcept nogil:
        return <char *>self.view.buf + line * self.view.strides[0] + first * self.view.itemsize

    cdef inline void load(
        self, int64_t line, int64_t first, int64_t n, double factor, double *out
    ) noexcept nogil:
        if self.of_points:
            load_distances(
                <const double *>self.at(line, 0), &self.others[0, first], self.length,
                self.others.shape[0], self.metric, n, factor, out,
            )
        else:
            load_line(self.at(line, first), self.type, n, factor, out)

    cdef inline const double *piece(self, int64_t line, int64_t first, int64_t n) noexcept nogil:
        if self.type == FLOAT64 and self.sign == 1 and not self.of_points:
            return <const double *>self.at(line, first)
        self.load(line, first, n, self.sign, self.buffer)
        return self.buffer

    def classify(self):
        """Find out `has_fraction` and, failing that, `exceeds_int64`."""
        cdef int64_t line = 0, first, n
        cdef int found = 0
        with nogil:
            while self.type < INT64 and line < self.count and not found & 1:
                first = 0
                while first < self.length and not found & 1:
                    n = min(<int64_t>PIECE, self.length - first)
                    found |= classify(self.piece(line, first, n), n)
                    first += n
                line += 1
                spend(self.watch, 8 + self.length // 8)
        self.has_fraction, self.exceeds_int64 = found & 1, found >> 1

    def lowest(self, prices, bint by_columns):
        """The least of 0 and the reduced costs, in doubles, and a bound on its rounding. NaN means
        that an entry is NaN or -inf. `prices` are those of the rows and then the columns."""
        cdef const double *first_price = <double *>data(prices, DOUBLE)
        cdef const double *own = first_price + by_columns * self.length
        cdef const double *other = first_price + (not by_columns) * self.count
        cdef int64_t line, first, n
        cdef double least, found, lowest = 0, bound = 0
        cdef bint valid = True
        with nogil:
            for line in range(self.count):
                least, first = INFINITY, 0
                while first < self.length:
                    n = self.length - first
                    n = n if self.type == FLOAT64 and self.sign == 1 else min(n, <int64_t>PIECE)
                    found = least_difference(self.piece(line, first, n), other + first, n)
                    valid &= not isnan(found)
                    least = min(least, found)
                    first += n
                lowest = min(lowest, least - own[line])
                bound = max(bound, fabs(own[line]))
                spend(self.watch, 8 + self.length // 8)
        return lowest if valid else NAN, EPSILON * (bound - 2 * lowest)

    def lowest_of_points(self, const double[::1] price):
        """`lowest`, with every line run against one piece while that is in the cache. It sets
        `worst_line`."""
        cdef int64_t line, first = 0, n
        cdef double least, lowest = 0, bound = 0
        with nogil:
            while first < self.length:
                n = min(<int64_t>PIECE, self.length - first)
                for line in range(self.count):
                    least = least_difference(
                        self.piece(line, first, n), &price[self.count + first], n
                    )
                    if least - price[line] < lowest:
                        lowest, self.worst_line = least - price[line], line
                    bound = max(bound, fabs(price[line]))
                    spend(self.watch, 8 + n * self.others.shape[0] // 8)
                first += n
        return lowest, EPSILON * (bound - 2 * lowest)

    def exact_range(
        self, const double[::1] unit, const double[:, :] own, const double[:, :] other, int shift
    ):
        """The least and the greatest of entry * 2**-shift - own[line] - other[position], right to
        nearly all their digits. Each row of the prices is a digit: a small multiple of its `unit`.

        The digits are taken from the top. The running sum is exact until it is so large that the
        digits to come cannot cancel it.
        """
        cdef double high[PIECE]
        cdef double low[PIECE]
        cdef double total[PIECE]
        cdef double zero[PIECE]
        cdef double least[WIDTH]
        cdef double negated[WIDTH]
        cdef double factor = ldexp(self.sign, -shift)
        cdef int64_t line, first, n, d
        for d in range(WIDTH):
            least[d] = negated[d] = INFINITY
        memset(zero, 0, sizeof(zero))
        memset(low, 0, sizeof(low))
        with nogil:
            for line in range(self.count):
                first = 0
                while first < self.length:
                    n = min(<int64_t>PIECE, self.length - first)
                    if self.type == INT64:
                        load_halves(<const int64_t *>self.at(line, first), n, factor, high, low)
                    else:
                        self.load(line, first, n, factor, high)
                    memset(total, 0, n * sizeof(double))
                    for d in range(unit.shape[0]):
                        subtract_digit(high, total, n, unit[d], own[d, line], &other[d, first])
                        if self.type == INT64 and unit[d] <= 2 ** 12:
                            subtract_digit(low, total, n, unit[d], 0, zero)
                    widen_range(total, high, low, n, least, negated)
                    first += n
                    spend(self.watch, 8 + unit.shape[0] * n // 8)
        return min([least[d] for d in range(WIDTH)]), -min([negated[d] for d in range(WIDTH)])

    def cheap_scale(self, double enough, double at_least):
        """The size of the largest entry below the fillers, or `at_least`; but no more than the
        range of the entries. It reads on only while that is less than `enough`."""
        cdef int64_t first, n, k, pieces = (self.length + PIECE - 1) // PIECE
        cdef const double *cost
        cdef bint done
        cdef double scale
        while True:
            scale = at_least
            if scale < enough:
                scale = max(self.top_of_cluster(self.lowest_binade()), at_least)
            done = self.surveyed == self.count * pieces
            if done and not self.high > self.low:
                return scale
            scale = min(scale, self.high - self.low)
            if scale >= enough or done:
                return scale
            first = self.surveyed % pieces * PIECE
            n = min(<int64_t>PIECE, self.length - first)
            cost = self.piece(self.surveyed // pieces, first, n)
            for k in range(n):
                self.occupied[binade(cost[k])] = True
            self.extend_range(cost, n)
            spend(self.watch, 8 + n // 4)
            self.surveyed += 1

    cdef int lowest_binade(self) except -1:
        cdef double sizes[WIDTH]
        cdef int64_t line, first, n
        if not self.smallest:
            for n in range(WIDTH):
                sizes[n] = INFINITY
            for line in range(self.count):
                for first in range(0, self.length, PIECE):
                    n = min(<int64_t>PIECE, self.length - first)
                    lower_sizes(self.piece(line, first, n), n, sizes)
                spend(self.watch, 8 + self.length // 8)
            self.smallest = INFINITY
            for n in range(WIDTH):
                self.smallest = min(self.smallest, sizes[n])
        return binade(self.smallest)

    cdef void extend_range(self, const double *cost, int64_t n) noexcept nogil:
        cdef int64_t k
        cdef double low = self.low, high = self.high
        for k in range(n):
            if cost[k] < low:
                low = cost[k]
            if high < cost[k] < INFINITY:
                high = cost[k]
        self.low, self.high = low, high

    cdef double top_of_cluster(self, int top) noexcept nogil:
        cdef int following = top + 1
        while following < BINADES - 1 and following <= top + FILLER_GAP:
            top = following if self.occupied[following] else top
            following += 1
        return ldexp(1, top - 1023) if top < BINADES - 1 else 0


cdef class Pairs:
    """A plan's pairs and their sums. The arrays are as long as each other and aligned: the ends are
    int64, and the flows int64 or float64."""

    cdef readonly object rows, columns, flow
    cdef Column row_at, column_at, flow_at
    cdef bint whole_flow
    cdef int64_t height, width
    # The entries as they are stored.
    cdef readonly object cost
    cdef Lines lines
    cdef char *cost_at
    # The sums of flow, of flow * cost and of its size; the least and the mean size of a cost.
    cdef readonly double sent, total, size, least, mean

    def __init__(self, rows, columns, flow, shape):
        self.rows, self.columns, self.flow = rows, columns, flow
        self.height, self.width = shape
        if not (
            view(rows, LONG, &self.row_at) and view(columns, LONG, &self.column_at)
            and view_numbers(flow, &self.flow_at, &self.whole_flow)
            and self.row_at.count == self.column_at.count == self.flow_at.count
        ):
            raise TypeError("expected three flat arrays of one length")

    cdef inline double paid(self, int64_t k) noexcept nogil:
        cdef int kind = self.lines.type
        if kind == FLOAT64:
            return (<double *>self.cost_at)[k]
        if kind == FLOAT32:
            return (<float *>self.cost_at)[k]
        return (<int64_t *>self.cost_at)[k] if kind == INT64 else (<int32_t *>self.cost_at)[k]

    def look_up(self, Lines lines, dtype, bint by_columns, start, column):
        """Read the costs, from a CSR matrix if it has `start` and `column`. Returns the fault."""
        cdef int64_t k, i, j, low, span, before = -1, size = lines.view.itemsize
        cdef Column starts, stored
        cdef const char *entry
        cdef double amount, cost
        cdef bint sparse = start is not None
        if sparse and not (view(start, LONG, &starts) and view(column, INT, &stored)):
            raise TypeError("expected the index arrays of a CSR matrix")
        self.lines, self.cost, self.least = lines, np.empty(self.row_at.count, dtype), INFINITY
        self.cost_at = <char *>data(self.cost, dtype)
        for k in range(self.row_at.count):
            i, j = at64(self.row_at, k), at64(self.column_at, k)
            if not (0 <= i < self.height and 0 <= j < self.width and i * self.width + j > before):
                return f"pair ({i}, {j}) is outside the matrix or out of order"
            before, amount = i * self.width + j, number(self.flow_at, self.whole_flow, k)
            if not 0 < amount < INFINITY:
                return f"pair ({i}, {j}) carries {amount}, which is not a positive number"
            if sparse:
                low, span = at64(starts, i), at64(starts, i + 1) - at64(starts, i)
                while span > 1:
                    low += span // 2 * (at32(stored, low + span // 2) <= j)
                    span -= span // 2
                if span == 0 or at32(stored, low) != j:
                    return f"pair ({i}, {j}) is forbidden"
                entry = lines.at(0, low)
            elif lines.of_points:
                lines.load(i, j, 1, 1, lines.buffer)
                entry = <const char *>lines.buffer
            else:
                entry = lines.at(j, i) if by_columns else lines.at(i, j)
            memcpy(self.cost_at + k * size, entry, size)
            cost = self.paid(k)
            if lines.sign * cost == INFINITY:
                return f"pair ({i}, {j}) is forbidden"
            self.sent += amount
            self.total += amount * cost
            self.size += amount * fabs(cost)
            self.least = min(self.least, fabs(cost))
        self.mean = 0 if self.sent else INFINITY
        for k in range(self.row_at.count):
            self.mean += number(self.flow_at, self.whole_flow, k) / self.sent * fabs(self.paid(k))
        return None

    def exact_total(self):
        """The total for whole flows, and costs that are whole and fit int64."""
        cdef int64_t k, cost
        cdef int128 total = 0
        cdef bint wide = self.lines.type == INT64
        if not self.size < 2.0 ** 126:
            return sum(int(paid) * int(amount) for paid, amount in zip(self.cost, self.flow))
        for k in range(self.row_at.count):
            cost = (<int64_t *>self.cost_at)[k] if wide else <int64_t>self.paid(k)
            total += <int128>cost * at64(self.flow_at, k)
        return to_python(total)

    def whole_left(self, supply, demand):
        """What whole flows leave of the masses, which are 1 if None, of the rows and then the
        columns; and how many rows and how many columns have any left: -1 if one is overfilled."""
        left = np.empty(self.height + self.width, LONG)
        cdef int64_t *rest = <int64_t *>data(left, LONG)
        cdef int64_t k, i, j, rows = 0, columns = 0
        if supply is None:
            for k in range(self.height + self.width):
                rest[k] = 1
        else:
            left[:self.height], left[self.height:] = supply, demand
        for k in range(self.row_at.count):
            i, j = at64(self.row_at, k), self.height + at64(self.column_at, k)
            rest[i] -= at64(self.flow_at, k)
            rest[j] -= at64(self.flow_at, k)
            if rest[i] < 0 or rest[j] < 0:
                return left, -1, -1
        for k in range(self.height + self.width):
            rows += k < self.height and rest[k] > 0
            columns += k >= self.height and rest[k] > 0
        return left, rows, columns

    def reduced(self, prices, left, int64_t first, int64_t end):
        """The largest size of a reduced cost and a bound on its rounding; how far the prices from
        `first` to `end` are above zero, or off it where mass is `left`; and whether all the prices
        are small integers."""
        cdef const double *price = <double *>data(prices, DOUBLE)
        cdef double net, reduced, worst = 0, bound = 0, idle = 0
        cdef bint small = True, whole = False
        cdef Column unused
        cdef int64_t k
        for k in range(self.row_at.count):
            net = self.lines.sign * self.paid(k) - price[self.height + at64(self.column_at, k)]
            reduced = fabs(net - price[at64(self.row_at, k)])
            worst, bound = max(worst, reduced), max(bound, EPSILON * fabs(net) + EPSILON * reduced)
        if first < end and not view_numbers(left, &unused, &whole):
            raise TypeError("expected a flat array")
        for k in range(first, end):
            idle = max(idle, fabs(price[k]) if number(unused, whole, k) > 0 else price[k])
        for k in range(self.height + self.width):
            small = small and fabs(price[k]) < EXACT and price[k] == <int64_t>price[k]
        return worst, bound, idle, small


def plain_prices(row_price, column_price, shape, double sign):
    """`sign` times both arrays, as one of doubles; None unless they are just what doubles hold."""
    cdef Column side
    cdef bint whole = False
    cdef int64_t k
    prices = np.empty(shape[0] + shape[1])
    cdef double *price = <double *>data(prices, DOUBLE)
    for given, count in ((row_price, shape[0]), (column_price, shape[1])):
        if not (view_numbers(given, &side, &whole) and side.count == count):
            return None
        for k in range(side.count):
            price[k] = sign * number(side, whole, k)
            if not (fabs(price[k]) < 2.0 ** 53 if whole else isfinite(price[k])):
                return None
        price += side.count
    return prices


def sparse_lowest(
    const int64_t[::1] start, const int32_t[::1] column, const double[::1] cost, double sign,
    const double[::1] price, Watch watch,
):
    """`Lines.lowest` for a CSR matrix."""
    cdef int64_t i, k, height = start.shape[0] - 1
    cdef double least, lowest = 0, bound = 0
    cdef bint valid = True
    with nogil:
        for i in range(height):
            least = INFINITY
            for k in range(start[i], start[i + 1]):
                least = min(least, sign * cost[k] - price[height + column[k]])
                valid &= sign * cost[k] > -INFINITY
            lowest, bound = min(lowest, least - price[i]), max(bound, fabs(price[i]))
            spend(watch, start[i + 1] - start[i])
    return lowest if valid else NAN, EPSILON * (bound - 2 * lowest)
