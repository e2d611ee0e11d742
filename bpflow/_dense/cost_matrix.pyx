"""A dense cost matrix, read a row at a time as doubles to be minimised."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from bpflow._base.watch cimport Watch, spend

HUGE = TOO_LARGE
cdef int64_t TILE = 2 ** 16
_FLOAT64, _FLOAT32, _INT64, _INT32 = map(np.dtype, ("float64", "float32", "int64", "int32"))


cdef object readable(array, Watch watch):
    """`array`, or a copy if its type or layout is not one that the row loops read."""
    known = array.dtype in (_FLOAT64, _FLOAT32, _INT64, _INT32)
    if known and array.strides[1] == array.itemsize and array.flags.aligned:
        return array
    copy = np.empty(array.shape, array.dtype if known else _FLOAT64)
    # Tiles keep a transposing copy in the cache, and let the run stop in between.
    height, width = array.shape
    rows = max(256, TILE // width)
    columns = TILE // min(rows, height)
    for i in range(0, height, rows):
        for j in range(0, width, columns):
            copy[i:i + rows, j:j + columns] = array[i:i + rows, j:j + columns]
            spend(watch, min(TILE, array.size))
    return copy


cdef class Costs:
    """`sign * array`, which must not be empty."""

    def __init__(self, array, double sign, Watch watch):
        array = readable(array, watch)
        PyObject_GetBuffer(array, &self.view, PyBUF_STRIDES)
        self.array, self.sign = array, sign
        self.height, self.width = array.shape
        self.size = array.size
        if array.dtype == _FLOAT64:
            self.widen = <Widen>NULL if sign == 1 else <Widen>widen_float64
        elif array.dtype == _FLOAT32:
            self.widen = widen_float32
        else:
            self.widen = <Widen>widen_int64 if array.dtype == _INT64 else <Widen>widen_int32
        if self.widen != NULL:
            self.widened = np.empty(self.width)

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    cdef const double *row(self, int64_t i) noexcept nogil:
        """Row i, valid until the next call."""
        cdef const char *start = <const char *>self.view.buf + i * self.view.strides[0]
        if self.widen == NULL:
            return <const double *>start
        self.widen(start, self.width, self.sign, &self.widened[0])
        return &self.widened[0]

    cdef double entry(self, int64_t i, int64_t j) noexcept nogil:
        cdef const char *start = <const char *>self.view.buf + i * self.view.strides[0]
        cdef double value
        if self.widen == NULL:
            return (<const double *>start)[j]
        self.widen(start + j * self.view.itemsize, 1, self.sign, &value)
        return value

    cdef void begin_pass(self, const double *price) noexcept nogil:
        """Set the column prices for `near`. They must stay as they are throughout the pass."""
        self.pass_price = price

    cdef Stretch near(self, int64_t i, double below) noexcept nogil:
        """At least the columns where row i has a net cost of `below` or less, and never none.
        Valid until the next row is read."""
        return Stretch(self.row(i), self.pass_price, &self.zero, 1, self.width, row_work(self))

    def by_rows_and_columns(self):
        """The matrix without its sign, and its transpose: each has a `shape`, and rows by index."""
        return self.array, self.array.T

    def row_prices(self, const double[::1] column_price, Watch watch):
        """The highest price that each row can have. NaN marks a row with NaN or -inf in it."""
        prices = np.empty(self.height)
        cdef double[::1] price = prices
        cdef int64_t i
        with nogil:
            for i in range(self.height):
                price[i] = least_net(self.row(i), &column_price[0], self.width)
                spend(watch, row_work(self))
        return prices

    def column_prices(self, const double[::1] row_price, Watch watch):
        """The highest price that each column can have. Rows priced at -inf do not count."""
        prices = np.full(self.width, np.inf)
        cdef double[::1] price = prices
        cdef int64_t[::1] where = np.empty(self.width, np.int64)
        cdef int64_t i
        with nogil:
            for i in range(self.height):
                if row_price[i] > -INFINITY:
                    lower_columns(self.row(i), row_price[i], i, self.width, &price[0], &where[0])
                    spend(watch, row_work(self))
        return prices

    def entries(self, const int64_t[::1] rows, const int64_t[::1] columns):
        """The cost of each of those pairs."""
        found = np.empty(rows.shape[0])
        cdef double[::1] entry = found
        cdef int64_t k
        for k in range(rows.shape[0]):
            entry[k] = self.entry(rows[k], columns[k])
        return found

    def part(self, const int64_t[::1] rows, const int64_t[::1] columns, Watch watch):
        """The costs of those rows to those columns."""
        extracted = np.empty((rows.shape[0], columns.shape[0]))
        cdef double[:, ::1] part = extracted
        cdef const double *row
        cdef int64_t i, j
        with nogil:
            for i in range(rows.shape[0]):
                row = self.row(rows[i])
                for j in range(columns.shape[0]):
                    part[i, j] = row[columns[j]]
                spend(watch, row_work(self))
        return Costs(extracted, 1, watch)

    def two_largest(self, Watch watch):
        """The largest size of a finite entry, and the largest below that; 0 where there is none."""
        cdef double first = 0, second = 0, size
        cdef const double *row
        cdef int64_t i, j
        with nogil:
            for i in range(self.height):
                row = self.row(i)
                if has_other_size(row, self.width, second, first):
                    for j in range(self.width):
                        size = fabs(row[j])
                        if second < size < INFINITY and size != first:
                            first, second = max(first, size), min(first, size)
                spend(watch, row_work(self))
        return first, second

    def clipped(self, double limit, Watch watch):
        """The costs, with no finite one larger in size than `limit`."""
        clipped = np.empty((self.height, self.width))
        cdef double[:, ::1] out = clipped
        cdef int64_t i
        with nogil:
            for i in range(self.height):
                clip_row(self.row(i), self.width, limit, &out[i, 0])
                spend(watch, row_work(self))
        return clipped

    def reduced(
        self, const double[::1] unit, const double[:, :] row_digits,
        const double[:, :] column_digits, Watch watch,
    ):
        """Every reduced cost, right to nearly all its digits however much has cancelled.

        A price is the sum of its digits, each a small multiple of its `unit`, the largest first.
        """
        reduced = np.empty((self.height, self.width))
        cdef double[:, ::1] net = reduced, scratch = np.zeros((3, self.width))
        cdef double *rest = &scratch[0, 0]
        cdef double *last_bits = &scratch[1, 0]
        cdef double *out
        cdef bint wide = self.array.dtype == _INT64
        cdef int64_t i, j, d, width = self.width
        with nogil:
            for i in range(self.height):
                if wide:
                    split_int64(
                        <const int64_t *>(<char *>self.view.buf + i * self.view.strides[0]),
                        width, self.sign, rest, last_bits,
                    )
                else:
                    memcpy(rest, self.row(i), width * sizeof(double))
                out = &net[i, 0]
                memset(out, 0, width * sizeof(double))
                for d in range(unit.shape[0]):
                    take_digit(rest, unit[d], row_digits[d, i], &column_digits[d, 0], width, out)
                    if wide and unit[d] <= 4096:
                        take_digit(last_bits, unit[d], 0, &scratch[2, 0], width, out)
                for j in range(width):
                    out[j] += rest[j] + last_bits[j]
                spend(watch, unit.shape[0] * row_work(self))
        return reduced
