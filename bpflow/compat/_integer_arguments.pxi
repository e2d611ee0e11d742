# Reading the integers, and the flat arrays of them, that OR-Tools' methods take.

import numpy as np

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.number cimport PyIndex_Check
from libc.stdint cimport INT32_MAX, int64_t, uint64_t

from bpflow._base.array_view cimport Column, at32, at64, data, view

from bpflow import InputError

cdef object ndarray = np.ndarray, empty = np.empty
cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)


cdef struct Argument:
    Column column
    bint narrow


cdef inline int64_t integer(value, str what) except? -1:
    cdef int overflow = 0
    if type(value) is not int and not PyIndex_Check(value):
        # OR-Tools refuses Python's floats, but takes NumPy's booleans and single-precision floats.
        if isinstance(value, float) or not hasattr(value, "__int__") or int(value) != value:
            raise TypeError(f"{what} must be an integer, not {value!r}")
        value = int(value)
    cdef int64_t result = PyLong_AsLongLongAndOverflow(value, &overflow)
    if overflow:
        raise TypeError(f"{what} must fit in 64 bits, and {value} does not")
    return result


cdef inline Py_ssize_t node_number(value, str what) except -1:
    cdef int64_t node = integer(value, what)
    if not 0 <= node < INT32_MAX:
        raise InputError(f"{what} is {node}, but nodes are numbered from 0 to 2**31 - 2")
    return node


cdef inline Py_ssize_t position(value, Py_ssize_t count, str what) except -1:
    cdef int64_t index = integer(value, what)
    if not 0 <= index < count:
        raise IndexError(f"there is no {what} {index}: the network has {count}")
    return index


cdef inline bint read(values, Argument* argument) except -1:
    if type(values) is not ndarray:
        return False
    argument.narrow = not view(values, INT64, &argument.column)
    return not argument.narrow or view(values, INT32, &argument.column)


cdef inline int64_t at(Argument argument, Py_ssize_t index) noexcept:
    return at32(argument.column, index) if argument.narrow else at64(argument.column, index)


cdef inline Py_ssize_t extent(Argument indices) noexcept:
    """One more than the largest index, or more than INT32_MAX if one is negative or too large."""
    cdef uint64_t most = 0
    cdef Py_ssize_t k
    for k in range(indices.column.count):
        most = max(most, <uint64_t>at(indices, k))
    return min(most, <uint64_t>INT32_MAX) + 1 if indices.column.count else 0


cdef inline void scatter(int64_t* into, Py_ssize_t size, Argument indices,
                         Argument values) noexcept:
    cdef Py_ssize_t k, index
    for k in range(indices.column.count):
        index = at(indices, k)
        if 0 <= index < size:  # Another thread may have changed it since it was checked.
            into[index] = at(values, k)


cdef inline object gathered(Column values, indices):
    """A new array of the values at these indices, or None on declining."""
    cdef Argument given
    cdef Py_ssize_t k, index
    if not read(indices, &given):
        return None
    result = empty(given.column.count, INT64)
    cdef int64_t* into = <int64_t*>data(result, INT64)
    for k in range(given.column.count):
        index = at(given, k)
        if not 0 <= index < values.count:
            return None
        into[k] = at64(values, index)
    return result
