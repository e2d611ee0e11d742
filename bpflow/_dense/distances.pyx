"""A matrix of distances between points, whose rows are worked out as they are read.

A pass looks for each row's least net costs, cost - column price. The columns lie in blocks of
neighbours, and a row keeps a floor under the net costs in each block: the least that it last saw
there, less the most that the block's prices have risen since.

Invariant: up to rounding, floor - rise is at most every net cost of the row in the block. Prices
move little between passes, so a pass reads only the few blocks near each row's best columns. No
property of the metric is used.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._dense.cost_matrix cimport LANES, Costs, Stretch, least_net

cdef extern from "distance_loops.h" nogil:
    double point_distance(const double *one, const double *other, int64_t axes, int metric)
    void point_distances(
        const double *point, const double *bundles, int64_t count, int64_t axes, int metric,
        double sign, double *out,
    )

# A row has at most this many floors, and all rows together about this many.
MOST_BLOCKS, MOST_FLOORS = 128, 2 ** 23


cdef class Distances(Costs):
    """`sign` times the distances from `x` to `y`, under the metric of that number in METRICS.
    Both are doubles, with a point in each line. Neighbours in `y` should be near each other."""

    cdef readonly object x, y
    cdef readonly int metric
    cdef const double[:, ::1] here, there
    # The columns' points in bundles of LANES, an axis at a time.
    cdef const double[:, :, ::1] bundles
    cdef int64_t axes, block, blocks
    cdef double[:, ::1] floor
    cdef bint has_floors
    cdef double[::1] rise, price, near_price
    cdef int64_t[::1] near_first

    def __init__(self, x, y, int metric, double sign):
        self.x = self.here = x
        self.y = self.there = y
        self.metric, self.sign = metric, sign
        (self.height, self.axes), self.width = x.shape, len(y)
        self.size = self.height * self.width
        most = min(MOST_BLOCKS, MOST_FLOORS // self.height + 1)
        self.block = LANES * max(2, (self.width - 1) // (most * LANES) + 1)
        self.blocks = (self.width - 1) // self.block + 1
        padded = np.zeros((self.blocks * self.block, self.axes))
        padded[:self.width] = y
        self.bundles = padded.reshape(-1, LANES, self.axes).transpose(0, 2, 1).copy()
        self.widened, self.near_price = np.empty((2, len(padded)))
        self.price = np.full(len(padded), -INFINITY)
        self.near_first, self.rise = np.empty(self.blocks, np.int64), np.zeros(self.blocks)
        self.floor = np.empty((self.height, self.blocks))

    @property
    def shape(self):
        return self.height, self.width

    def __getitem__(self, int64_t i):
        self.row(i)
        return np.asarray(self.widened)[:self.width] * self.sign

    def by_rows_and_columns(self):
        return self, Distances(self.y, self.x, self.metric, self.sign)

    def part(self, rows, columns, Watch watch):
        return Distances(self.x[rows], self.y[columns], self.metric, self.sign)

    cdef const double *row(self, int64_t i) noexcept nogil:
        point_distances(
            &self.here[i, 0], &self.bundles[0, 0, 0], self.width, self.axes, self.metric,
            self.sign, &self.widened[0],
        )
        return &self.widened[0]

    cdef double entry(self, int64_t i, int64_t j) noexcept nogil:
        return self.sign * point_distance(
            &self.here[i, 0], &self.there[j, 0], self.axes, self.metric
        )

    cdef void begin_pass(self, const double *price) noexcept nogil:
        cdef int64_t b, j
        cdef double most
        cdef bint lost = False
        for b in range(self.blocks):
            most = -INFINITY
            for j in range(b * self.block, min((b + 1) * self.block, self.width)):
                if price[j] > -INFINITY:
                    most = max(most, price[j] - self.price[j])
                self.price[j] = price[j]
            self.rise[b] += most if most > -INFINITY else 0
            lost |= most == INFINITY
        # A column without a price bears on no floor, so the first to get one voids them all.
        if lost or not self.has_floors:
            self.rise[:], self.floor[:, :], self.has_floors = 0, -INFINITY, True

    cdef inline double read_block(self, int64_t i, int64_t b, double *out) noexcept nogil:
        """Returns its least net cost."""
        point_distances(
            &self.here[i, 0], &self.bundles[b * self.block // LANES, 0, 0], self.block, self.axes,
            self.metric, self.sign, out,
        )
        cdef double least = least_net(out, &self.price[b * self.block], self.block)
        self.floor[i, b] = least + self.rise[b]
        return least

    cdef inline int64_t likeliest(self, int64_t i) noexcept nogil:
        """The block with the lowest floor."""
        cdef int64_t b, best = 0
        cdef double least = INFINITY, floor
        for b in range(self.blocks):
            floor = self.floor[i, b] - self.rise[b]
            if floor < least:
                least, best = floor, b
        return best

    cdef Stretch near(self, int64_t i, double below) noexcept nogil:
        cdef int64_t b, j, count = 0, read = 0, best = self.likeliest(i)
        for b in range(self.blocks):
            if b != best and self.floor[i, b] - self.rise[b] > below:
                continue
            read += 1
            if self.read_block(i, b, &self.widened[count * self.block]) <= below or b == best:
                for j in range(self.block):
                    self.near_price[count * self.block + j] = self.price[b * self.block + j]
                self.near_first[count] = b * self.block
                count += 1
        return Stretch(
            &self.widened[0], &self.near_price[0], &self.near_first[0], count, self.block,
            self.blocks + read * self.block * self.axes // 8,
        )

    def row_prices(self, const double[::1] column_price, Watch watch):
        prices = np.empty(self.height)
        cdef double[::1] price = prices
        cdef int64_t i, b, best
        with nogil:
            self.begin_pass(&column_price[0])
            for i in range(self.height):
                best = self.likeliest(i)
                price[i] = self.read_block(i, best, &self.widened[0])
                spend(watch, self.blocks + self.block * self.axes // 8)
                for b in range(self.blocks):
                    if b != best and self.floor[i, b] - self.rise[b] < price[i]:
                        price[i] = min(price[i], self.read_block(i, b, &self.widened[0]))
                        spend(watch, self.block * self.axes // 8)
        return prices
