"""The whole check in one pass, for the commonest cases: an int64 optimum with linear costs, and
an int64 maximum flow."""

import numpy as np

from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from bpflow._base.array_view cimport Column, at32, at64, view
from bpflow._base.int128 cimport int128, to_python
from bpflow._base.watch cimport Watch, spend

cdef extern from * nogil:
    bint add_overflows "__builtin_add_overflow"(int64_t, int64_t, int64_t*)
    bint sub_overflows "__builtin_sub_overflow"(int64_t, int64_t, int64_t*)

cdef object ndarray = np.ndarray, INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)

cdef enum:
    BLOCK = 1024


cdef struct Claim:
    Column tail, head, cost, lower, capacity, supply, flow, potential


def proven_cost(net, flow, potential, Watch watch):
    """The cost of the flow, if the potentials prove it optimal for a Network's Arrays.

    None says nothing, and leaves it to the general check, which also knows how to name a fault.
    """
    cdef Claim claim
    cdef int128 total = 0
    cdef bint proven
    if not read(<tuple>net, flow, potential, &claim):
        return None
    cdef uint64_t* sent = <uint64_t*>calloc(claim.supply.count + 1, sizeof(uint64_t))
    if sent == NULL:
        raise MemoryError
    try:
        with nogil:
            proven = holds(claim, sent, &total, watch)
    finally:
        free(sent)
    return to_python(total) if proven else None


cdef bint read(tuple net, flow, potential, Claim* claim) except -1:
    tail, head, cost, lower, capacity, supply, node_capacity, first_piece, _ = net
    return (
        node_capacity is None
        and first_piece is None
        and type(flow) is ndarray
        and type(potential) is ndarray
        and view(tail, INT32, &claim.tail)
        and view(head, INT32, &claim.head)
        and view(cost, INT64, &claim.cost)
        and view(lower, INT64, &claim.lower)
        and view(capacity, INT64, &claim.capacity)
        and view(supply, INT64, &claim.supply)
        and view(flow, INT64, &claim.flow)
        and view(potential, INT64, &claim.potential)
        and claim.flow.count == claim.tail.count
        and claim.potential.count == claim.supply.count
    )


cdef bint holds(Claim claim, uint64_t* sent, int128* cost, Watch watch) except -1 nogil:
    """Balances are summed modulo 2**64 and the cost in 128 bits. Both are exact while all flows add
    up to less than 2**63, and beyond that nothing is proven here. Nor is it with potentials of
    2**62 or more, whose differences could wrap round."""
    cdef Py_ssize_t e, v, at, count, start = 0, stop
    cdef int32_t busy[BLOCK]
    cdef int32_t tail, head
    cdef int64_t x, lower, capacity, slope, drop, sizes = 0
    cdef int128 moved = 0, total = 0
    cdef bint wrong = False, packed = is_packed(&claim)
    for v in range(claim.supply.count):
        sizes |= at64(claim.potential, v) ^ (at64(claim.potential, v) >> 63)
    if sizes >> 62:
        return False
    while start < claim.tail.count:
        spend(watch, BLOCK)
        stop = min(start + BLOCK, claim.tail.count)
        if packed:
            count = list_busy_packed(&claim, start, stop, busy)
        else:
            count = list_busy(&claim, start, stop, busy)
        start = stop
        for at in range(count):
            e = busy[at]
            x, lower, capacity = at64(claim.flow, e), at64(claim.lower, e), at64(claim.capacity, e)
            tail, head, slope = at32(claim.tail, e), at32(claim.head, e), at64(claim.cost, e)
            drop = at64(claim.potential, tail) - at64(claim.potential, head)
            wrong |= x < (capacity if slope < drop else lower)
            wrong |= x > (lower if slope > drop else capacity)
            sent[tail] += <uint64_t>x
            sent[head] -= <uint64_t>x
            moved += <uint64_t>x if x > 0 else -<uint64_t>x
            total += <int128>slope * x
    for v in range(claim.supply.count):
        wrong |= sent[v] != <uint64_t>at64(claim.supply, v)
    cost[0] = total
    return not wrong and moved < INT64_MAX


cdef inline Py_ssize_t list_busy(const Claim* claim, Py_ssize_t start, Py_ssize_t stop,
                                 int32_t* busy) noexcept nogil:
    """Leave out, without a branch, the arcs that are empty and rightly so, as most are."""
    cdef Py_ssize_t e, count = 0
    cdef int64_t drop
    for e in range(start, stop):
        drop = at64(claim.potential, at32(claim.tail, e))
        drop -= at64(claim.potential, at32(claim.head, e))
        busy[count] = e
        count += ((at64(claim.flow, e) | at64(claim.lower, e)) != 0) | (at64(claim.cost, e) < drop)
    return count


cdef inline bint is_packed(const Claim* claim) noexcept nogil:
    """Whether the arrays that `list_busy` reads are contiguous, and the lower bounds all one 0."""
    return (
        claim.tail.step == claim.head.step == sizeof(int32_t)
        and claim.cost.step == claim.flow.step == claim.potential.step == sizeof(int64_t)
        and claim.lower.step == 0 and claim.lower.count > 0 and at64(claim.lower, 0) == 0
    )


cdef inline Py_ssize_t list_busy_packed(const Claim* claim, Py_ssize_t start, Py_ssize_t stop,
                                        int32_t* busy) noexcept nogil:
    """The same with steps that the compiler knows, which halves the time."""
    cdef Claim known = claim[0]
    cdef int64_t zero = 0
    known.tail.step = known.head.step = sizeof(int32_t)
    known.cost.step = known.flow.step = known.potential.step = sizeof(int64_t)
    known.lower = Column(<char*>&zero, claim.lower.count, 0)
    return list_busy(&known, start, stop, busy)


def proves_largest(tail, head, capacity, flow, side, Py_ssize_t source, Py_ssize_t sink,
                   int64_t value, Watch watch):
    """Whether `flow` sends `value` from the source to the sink within the capacities, and the nodes
    above each level of `side` are a cut that lets no more through. False says nothing."""
    cdef LargestFlow claim
    claim.source, claim.sink, claim.value = source, sink, value
    return (
        view(tail, INT32, &claim.tail)
        and view(head, INT32, &claim.head)
        and view(capacity, INT64, &claim.capacity)
        and view(flow, INT64, &claim.flow)
        and view(side, INT64, &claim.side)
        and is_largest(claim, watch)
    )


cdef bint is_largest(LargestFlow claim, Watch watch) except -1:
    cdef Py_ssize_t source = claim.source, sink = claim.sink
    cdef bint proven
    if not (0 <= min(source, sink) and max(source, sink) < claim.side.count):
        return False
    if claim.flow.count != claim.tail.count or claim.value < 0:
        return False
    cdef int64_t* sent = <int64_t*>calloc(claim.side.count, sizeof(int64_t))
    if sent == NULL:
        raise MemoryError
    sent[source], sent[sink] = -claim.value, claim.value
    try:
        with nogil:
            proven = is_cut(claim.side, source, sink) and fills_cuts(claim, sent, watch)
    finally:
        free(sent)
    return proven


cdef bint is_cut(Column side, Py_ssize_t source, Py_ssize_t sink) noexcept nogil:
    cdef int64_t top = at64(side, source), bottom = at64(side, sink)
    cdef bint wrong = top <= bottom
    cdef Py_ssize_t v
    for v in range(side.count):
        wrong |= (at64(side, v) > top) | (at64(side, v) < bottom)
    return not wrong


cdef bint fills_cuts(LargestFlow claim, int64_t* sent, Watch watch) except -1 nogil:
    """Arcs to a lower side are full, those to a higher one empty, and `sent` comes to 0 at every
    node. If a sum overflows on the way, nothing is proven."""
    cdef Py_ssize_t e, v
    cdef int32_t tail, head
    cdef int64_t x, capacity
    for e in range(claim.tail.count):
        if e % BLOCK == BLOCK - 1:
            spend(watch, BLOCK)
        tail, head, x = at32(claim.tail, e), at32(claim.head, e), at64(claim.flow, e)
        capacity = at64(claim.capacity, e)
        if x < 0 or x > capacity:
            return False
        if at64(claim.side, tail) != at64(claim.side, head):
            if at64(claim.side, tail) < at64(claim.side, head):
                capacity = 0
            if x != capacity or x == INT64_MAX:
                return False
        if add_overflows(sent[tail], x, &sent[tail]) or sub_overflows(sent[head], x, &sent[head]):
            return False
    for v in range(claim.side.count):
        if sent[v]:
            return False
    return True
