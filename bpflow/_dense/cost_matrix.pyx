"""A dense cost matrix, read a row at a time as doubles to be minimised."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY

from bpflow._base.watch cimport Watch, spend

HUGE = TOO_LARGE
cdef int64_t TILE = 2 ** 16
_FLOAT64, _FLOAT32, _INT64, _INT32 = map(np.dtype, ("float64", "float32", "int64", "int32"))


cdef object readable(array, Watch watch):
    """`array`, or a copy if its type or layout is not one that the row loops read."""
    known = array.dtype in (_FLOAT64, _FLOAT32, _INT64, _INT32)
    if known and array.strides[1] == array.itemsize and array.flags.aligned:
        return array
    wider = _FLOAT64 if array.dtype.kind == "f" else _INT64 if array.itemsize > 2 else _INT32
    copy = np.empty(array.shape, array.dtype if known else wider)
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

    def __cinit__(self, array, double sign, Watch watch):
        array = readable(array, watch)
        PyObject_GetBuffer(array, &self.view, PyBUF_STRIDES)
        self.array, self.sign = array, sign
        self.height, self.width = array.shape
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

    def extract(self, const int64_t[::1] rows, const int64_t[::1] columns, Watch watch):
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
        return extracted

    def is_whole(self, Watch watch):
        """Whether every finite entry is a whole number that int64 could hold."""
        cdef int64_t i
        if self.array.dtype.kind == "f":
            for i in range(self.height):
                if has_non_integer(self.row(i), self.width):
                    return False
                spend(watch, row_work(self))
        return True
