"""The commonest input, integer arrays that are all in order, copied and checked in one call.

Anything else, faults included, is left to the general code, which knows what to say about it.
"""

import numpy as np

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t

from bpflow._problem import MAX_SIZE

cdef object ndarray = np.ndarray, empty = np.empty
cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef Py_ssize_t LARGEST = MAX_SIZE

ctypedef fused given_t:
    int32_t
    int64_t

ctypedef fused kept_t:
    int32_t
    int64_t


cdef struct Range:
    int64_t least, most


cdef void transfer(
    const given_t* given, Py_ssize_t step, kept_t* kept, Py_ssize_t count, Range* seen
) noexcept nogil:
    cdef int64_t value, least = INT64_MAX, most = INT64_MIN
    cdef Py_ssize_t i
    for i in range(count):
        value = given[i * step]
        least, most = min(least, value), max(most, value)
        kept[i] = <kept_t>value
    seen.least, seen.most = least, most


cdef void transfer_any(Py_buffer* given, Py_buffer* kept, Range* seen) noexcept nogil:
    cdef Py_ssize_t count = given.shape[0], step = given.strides[0] // given.itemsize
    if given.itemsize == 4 and kept.itemsize == 4:
        transfer(<const int32_t*>given.buf, step, <int32_t*>kept.buf, count, seen)
    elif given.itemsize == 4:
        transfer(<const int32_t*>given.buf, step, <int64_t*>kept.buf, count, seen)
    elif kept.itemsize == 4:
        transfer(<const int64_t*>given.buf, step, <int32_t*>kept.buf, count, seen)
    else:
        transfer(<const int64_t*>given.buf, step, <int64_t*>kept.buf, count, seen)


cdef bint is_plain(values) except -1:
    return type(values) is ndarray and (values.dtype is INT64 or values.dtype is INT32)


cdef object copied(values, dtype, Py_ssize_t count, Range* seen):
    """A read-only copy and the range of its values, or None unless it is `count` aligned items.

    Raw buffers, since a memoryview takes longer to set up than a hundred arcs take to copy.
    """
    cdef Py_buffer given, kept
    PyObject_GetBuffer(values, &given, PyBUF_RECORDS_RO)
    try:
        if given.ndim != 1 or given.shape[0] != count or given.strides[0] == 0:
            return None
        if (given.strides[0] | <Py_ssize_t>given.buf) % given.itemsize:
            return None
        result = empty(count, dtype)
        PyObject_GetBuffer(result, &kept, 0)
        with nogil:
            transfer_any(&given, &kept, seen)
        PyBuffer_Release(&kept)
    finally:
        PyBuffer_Release(&given)
    result.setflags(False)
    return result


def copy_plain(tail, head, cost, capacity, supply):
    """Copies of the five, then the number of nodes that arcs use; or None. Capacity may be None."""
    if not (is_plain(tail) and is_plain(head) and is_plain(cost) and is_plain(supply)):
        return None
    if not (capacity is None or is_plain(capacity)):
        return None
    cdef Py_ssize_t arcs = tail.size, nodes = supply.size
    cdef Range tails, heads, other
    if not (0 < arcs <= LARGEST and 0 < nodes <= LARGEST):
        return None
    tail, head = copied(tail, INT32, arcs, &tails), copied(head, INT32, arcs, &heads)
    if tail is None or head is None:
        return None
    if min(tails.least, heads.least) < 0 or max(tails.most, heads.most) >= nodes:
        return None
    if capacity is not None:
        capacity = copied(capacity, INT64, arcs, &other)
        if capacity is None or other.least < 0:
            return None
    cost, supply = copied(cost, INT64, arcs, &other), copied(supply, INT64, nodes, &other)
    if cost is None or supply is None:
        return None
    return tail, head, cost, capacity, supply, max(tails.most, heads.most) + 1
