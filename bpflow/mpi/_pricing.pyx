"""Price the arcs that stayed at home, and find each node's most doubtful ones.

Such an arc is empty or full, and so open one way. Its slack is its reduced cost that way, and it
would improve the flow if that is negative. Each node has two contests, among the arcs open away
from it and among those open towards it, and the least slack over all ranks wins.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from bpflow._base.watch cimport Watch, spend

cdef enum:
    BLOCK = 8192

cpdef enum Place:
    HOME
    CHOSEN
    CORE


def contest(arcs, const int64_t[::1] flow, const int64_t[::1] potential, uint8_t[::1] place,
            int64_t seed, bint improving_only, double luck, double[::1] best, int64_t[::1] winner,
            Watch watch):
    """Enter the arcs whose `place` is HOME, and return (how many are open, how many improve).

    `best` and `winner` have two entries a node. An arc that improves is CHOSEN at once with the
    chance `luck`. No two arcs, on any rank, may have the same `seed` plus number.
    """
    cdef const int32_t[::1] tail = arcs.tail, head = arcs.head
    cdef const int64_t[:] cost = arcs.cost, capacity = arcs.capacity
    cdef Py_ssize_t arc, away, towards
    cdef int64_t slack, left = 0, improving = 0
    cdef double key, draw
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BLOCK == 0:
                spend(watch, BLOCK)
            if place[arc] != HOME or capacity[arc] == 0:
                continue
            slack = cost[arc] - potential[tail[arc]] + potential[head[arc]]
            away, towards = 2 * <Py_ssize_t>tail[arc], 2 * <Py_ssize_t>head[arc] + 1
            if flow[arc]:
                slack, away, towards = -slack, towards - 1, away + 1
            if slack >= 0 and tail[arc] == head[arc]:
                continue
            left += 1
            improving += slack < 0
            if improving_only and slack >= 0:
                continue
            draw = fraction(seed + arc)
            if slack < 0 and draw < luck:
                place[arc] = CHOSEN
                continue
            key = slack + draw
            if key < best[away]:
                best[away], winner[away] = key, arc
            if key < best[towards]:
                best[towards], winner[towards] = key, arc
    return left, improving


cdef inline double fraction(int64_t arc) noexcept nogil:
    """Below 1. It breaks ties evenly, so that the winners do not all lead to the same few nodes."""
    cdef uint64_t mix = <uint64_t>(arc + 1) * 0x9E3779B97F4A7C15ULL
    mix = (mix ^ (mix >> 32)) * 0xD6E8FEB86659FD93ULL
    return <int64_t>(mix >> 32) / 2.0**32
