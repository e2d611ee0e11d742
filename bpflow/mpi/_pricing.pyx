"""Price the arcs that are not yet candidates, and find the best at each node.

Model: such an arc is empty or full, and so has one residual arc, which would improve the flow if
its reduced cost is negative. Each node picks the least reduced cost, over all ranks, among the
residual arcs that leave it, and again among those that enter it.
Invariant: if any arc improves the flow, one is picked. This is the pricing step of `_finish`.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from bpflow._base.watch cimport Watch, spend

cdef enum:
    BLOCK = 8192

cpdef enum Place:
    HOME
    CHOSEN
    CANDIDATE


def price_arcs(arcs, const int64_t[::1] flow, const int64_t[::1] potential, uint8_t[::1] place,
               int64_t seed, bint improving_only, double chance, double[::1] best,
               int64_t[::1] best_arc, Watch watch):
    """Price the arcs whose `place` is HOME, and return (how many can move, how many improve).

    `best` and `best_arc` have two entries a node. An arc that improves is CHOSEN at once with the
    probability `chance`. No two arcs, on any rank, may have the same `seed` plus number.
    """
    cdef const int32_t[::1] tail = arcs.tail, head = arcs.head
    cdef const int64_t[:] cost = arcs.cost, capacity = arcs.capacity
    cdef Py_ssize_t arc, away, towards
    cdef int64_t reduced, left = 0, improving = 0
    cdef double key, draw
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BLOCK == 0:
                spend(watch, BLOCK)
            if place[arc] != HOME or capacity[arc] == 0:
                continue
            reduced = cost[arc] - potential[tail[arc]] + potential[head[arc]]
            away, towards = 2 * <Py_ssize_t>tail[arc], 2 * <Py_ssize_t>head[arc] + 1
            if flow[arc]:
                reduced, away, towards = -reduced, towards - 1, away + 1
            if reduced >= 0 and tail[arc] == head[arc]:
                continue
            left += 1
            improving += reduced < 0
            if improving_only and reduced >= 0:
                continue
            draw = fraction(seed + arc)
            if reduced < 0 and draw < chance:
                place[arc] = CHOSEN
                continue
            key = reduced + draw
            if key < best[away]:
                best[away], best_arc[away] = key, arc
            if key < best[towards]:
                best[towards], best_arc[towards] = key, arc
    return left, improving


cdef inline double fraction(int64_t arc) noexcept nogil:
    """Below 1. It breaks ties evenly, so that the best arcs do not all lead to a few nodes."""
    cdef uint64_t mix = <uint64_t>(arc + 1) * 0x9E3779B97F4A7C15ULL
    mix = (mix ^ (mix >> 32)) * 0xD6E8FEB86659FD93ULL
    return <int64_t>(mix >> 32) / 2.0**32
