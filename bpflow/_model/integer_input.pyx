"""The commonest input, integer arrays that are all in order, copied and checked in one call.

Anything else, faults included, is left to the general code, which knows what to say about it.
"""

import numpy as np

from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t

from bpflow._base.array_view cimport Column, at32, at64, data, view

from bpflow._base.problem import MAX_SIZE

from .arrays import Arrays, default_bounds, repeated

cdef object ndarray = np.ndarray, empty = np.empty, new_tuple = tuple.__new__
cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef Py_ssize_t LARGEST = MAX_SIZE

ctypedef fused kept_t:
    int32_t
    int64_t


cdef struct Range:
    int64_t least, most


cdef Range transfer(Column given, bint narrow, kept_t* kept) noexcept nogil:
    cdef int64_t value, least = INT64_MAX, most = INT64_MIN
    cdef Py_ssize_t i
    for i in range(given.count):
        value = at32(given, i) if narrow else at64(given, i)
        least, most = min(least, value), max(most, value)
        kept[i] = <kept_t>value
    return Range(least, most)


cdef object copied(values, dtype, Py_ssize_t count, Range* seen):
    """A read-only copy and its range, or None unless it is an array of `count` plain integers."""
    cdef Column given
    cdef bint narrow = False
    if type(values) is not ndarray:
        return None
    if not view(values, INT64, &given) and not (narrow := view(values, INT32, &given)):
        return None
    if given.count != count or given.step == 0:
        return None
    result = empty(count, dtype)
    if dtype is INT32:
        seen[0] = transfer(given, narrow, <int32_t*>data(result, dtype))
    else:
        seen[0] = transfer(given, narrow, <int64_t*>data(result, dtype))
    result.setflags(False)
    return result


def copy_plain(dict given):
    """The Arrays for a Network's arguments, which are replaced by their copies; or else None."""
    tail, head, capacity, supply = given["tail"], given["head"], given["capacity"], given["supply"]
    if given["lower"] is not None or given["node_capacity"] is not None:
        return None
    if type(tail) is not ndarray or not (supply is None or type(supply) is ndarray):
        return None
    cdef Py_ssize_t arcs = tail.size, nodes = LARGEST if supply is None else supply.size
    cdef Range tails, heads, other
    if not (0 < arcs <= LARGEST and 0 < nodes <= LARGEST):
        return None
    if supply is not None and (supply := copied(supply, INT64, nodes, &other)) is None:
        return None
    if type(cost := given["cost"]) is int and INT64_MIN <= cost <= INT64_MAX:
        cost = repeated(np.array(cost, INT64), arcs)
    elif (cost := copied(cost, INT64, arcs, &other)) is None:
        return None
    if capacity is not None:
        if (capacity := copied(capacity, INT64, arcs, &other)) is None or other.least < 0:
            return None
    tail, head = copied(tail, INT32, arcs, &tails), copied(head, INT32, arcs, &heads)
    if tail is None or head is None:
        return None
    if min(tails.least, heads.least) < 0 or max(tails.most, heads.most) >= nodes:
        return None
    if supply is None:
        supply = repeated(np.zeros((), INT64), max(tails.most, heads.most) + 1)
    given["tail"], given["head"], given["cost"] = tail, head, cost
    given["capacity"], given["supply"] = capacity, supply
    given["nodes in use"] = max(tails.most, heads.most) + 1
    lower, endless = default_bounds(arcs)
    capacity = endless if capacity is None else capacity
    return new_tuple(Arrays, (tail, head, cost, lower, capacity, supply, None, None, None))
