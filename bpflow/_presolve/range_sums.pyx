"""The sums that say whether a problem fits the kernels' 64 bits."""

import numpy as np

from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from bpflow._base.array_view cimport Column, at64, view
from bpflow._base.int128 cimport int128, to_python

from bpflow._base.problem import MAX_FLOW, MAX_PATH_COST, Problem

cdef object INT64 = np.dtype(np.int64), contiguous = np.ascontiguousarray
cdef object new_tuple = tuple.__new__
cdef int64_t MOST_FLOW = MAX_FLOW, MOST_PATH_COST = MAX_PATH_COST


cdef extern from "block_sums.h" nogil:
    ctypedef struct BlockSums:
        uint64_t total, largest
        bint has_negative

    BlockSums sum_sizes(const int64_t* cost, int64_t count)
    BlockSums sum_gaining(const int64_t* cost, const int64_t* capacity, int64_t count)

cdef enum:
    BLOCK_BITS = 10

cdef struct ArcSums:
    int128 all_costs, cycling
    uint64_t largest
    bint endless_gain

cdef struct Sums:
    int128 path_cost, ceiling, imbalance
    bint endless_gain


cdef inline bint add_block(Column cost, Column capacity, Py_ssize_t start, Py_ssize_t stop,
                           ArcSums* sums) noexcept nogil:
    """The quick way, for contiguous numbers whose sums fit in 64 bits. Says whether it applied."""
    cdef const int64_t* costs = <const int64_t*>cost.data + start
    cdef BlockSums sizes, gaining = BlockSums(0, 0, False)
    if cost.step != sizeof(int64_t):
        return False
    sizes = sum_sizes(costs, stop - start)
    if sizes.has_negative:
        if capacity.step != sizeof(int64_t):
            return False
        gaining = sum_gaining(costs, <const int64_t*>capacity.data + start, stop - start)
    if (sizes.largest | gaining.largest) >> (64 - BLOCK_BITS):
        return False
    sums.largest = max(sums.largest, sizes.largest)
    sums.all_costs += sizes.total
    sums.cycling += gaining.total
    return True


cdef inline void add_each(Column cost, Column capacity, Py_ssize_t start, Py_ssize_t stop,
                          ArcSums* sums) noexcept nogil:
    cdef uint64_t size
    cdef int64_t value
    cdef Py_ssize_t k
    for k in range(start, stop):
        value = at64(cost, k)
        size = -<uint64_t>value if value < 0 else <uint64_t>value
        sums.largest = max(sums.largest, size)
        sums.all_costs += size
        if value < 0:
            sums.cycling += at64(capacity, k)
            sums.endless_gain |= at64(capacity, k) == INT64_MAX


cdef Sums add_up(Column cost, Column capacity, Column supply) noexcept nogil:
    """An optimal flow of least size splits into paths, which carry the supply, and cycles of
    negative cost. Each cycle has a piece of negative cost and, if there is an optimum, a bounded
    piece, so the capacities of either kind bound them all. The ceiling is one more."""
    cdef ArcSums arcs = ArcSums(0, 0, 0, False)
    cdef int128 sent = 0, imbalance = 0
    cdef Py_ssize_t k, v, start = 0, stop
    while start < cost.count:
        stop = min(start + (1 << BLOCK_BITS), cost.count)
        if not add_block(cost, capacity, start, stop, &arcs):
            add_each(cost, capacity, start, stop, &arcs)
        start = stop
    if arcs.endless_gain:
        arcs.cycling = 0
        for k in range(cost.count):
            arcs.cycling += at64(capacity, k) if at64(capacity, k) < INT64_MAX else 0
    for v in range(supply.count):
        imbalance += at64(supply, v)
        sent += max(at64(supply, v), 0)
    return Sums(
        min(arcs.all_costs, <int128>arcs.largest * max(supply.count - 1, 1)),
        max(sent, sent - imbalance) + arcs.cycling + 1,
        imbalance,
        arcs.endless_gain,
    )


def measure(const int64_t[::1] cost, const int64_t[::1] capacity, const int64_t[::1] supply):
    """Return (path_cost, ceiling, imbalance, whether an unbounded piece has a negative cost)."""
    cdef Sums sums
    if capacity.shape[0] != cost.shape[0]:
        raise ValueError("each cost needs a capacity")
    with nogil:
        sums = add_up(column(cost), column(capacity), column(supply))
    return (
        to_python(sums.path_cost),
        to_python(sums.ceiling),
        to_python(sums.imbalance),
        sums.endless_gain,
    )


cdef inline Column column(const int64_t[::1] values) noexcept nogil:
    cdef Column result = Column(NULL, values.shape[0], sizeof(int64_t))
    if result.count:
        result.data = <char*>&values[0]
    return result


def plain_problem(net):
    """Arrays as a Problem if they are one as they stand, balanced and bounded; else None."""
    cdef Column costs, lowers, capacities, supplies
    cdef Sums sums
    tail, head, cost, lower, capacity, supply, node_capacity, first_piece, _ = <tuple>net
    if node_capacity is not None or first_piece is not None:
        return None
    if not (view(cost, INT64, &costs) and view(supply, INT64, &supplies)):
        return None
    if not (view(lower, INT64, &lowers) and view(capacity, INT64, &capacities)):
        return None
    if lowers.count == 0 or lowers.step != 0 or at64(lowers, 0) != 0:
        return None
    with nogil:
        sums = add_up(costs, capacities, supplies)
    if sums.imbalance or sums.endless_gain:
        return None
    if sums.path_cost > MOST_PATH_COST or sums.ceiling > MOST_FLOW:
        return None
    if not (costs.step == capacities.step == supplies.step == sizeof(int64_t)):
        cost, capacity, supply = contiguous(cost), contiguous(capacity), contiguous(supply)
    ceiling, path_cost = <int64_t>sums.ceiling, <int64_t>sums.path_cost
    return new_tuple(Problem, (tail, head, cost, capacity, supply, ceiling, path_cost, None))


def within(const int64_t[:] values, int64_t limit):
    """Whether no value is larger than `limit` in size."""
    cdef bint outside = False
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            outside |= (values[i] > limit) | (values[i] < -limit)
    return not outside
