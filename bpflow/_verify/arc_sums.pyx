"""The checker's passes over the arcs. They share no code with any solver.

Integer sums are exact: 2**29 amounts fit in 128 bits, and sums of products overflow into Python
integers. Duality gives the proof. Whatever the potentials, the cost of a feasible flow is above
the optimum by at most the gap: over every piece of every arc, what would be saved at its reduced
cost by filling or emptying it.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, fma, isfinite
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.int128 cimport int128, to_python
from bpflow._base.watch cimport Watch, spend


cdef extern from *:
    bint add_overflows "__builtin_add_overflow"(int128, int128, int128*) nogil


cdef enum:
    BLOCK = 8192

ctypedef fused amount:
    int64_t
    double


cdef class Total:
    """An exact sum of terms that each fit in 128 bits."""

    cdef int128 recent
    cdef object earlier

    def __cinit__(self):
        self.earlier = 0

    cdef int flush(self) except -1 with gil:
        self.earlier += to_python(self.recent)
        self.recent = 0
        return 0

    cdef object result(self):
        self.flush()
        return self.earlier


cdef inline int add(Total total, int128 term) except -1 nogil:
    cdef int128 together
    if add_overflows(total.recent, term, &together):
        total.flush()
        together = term
    total.recent = together
    return 0


cdef inline amount clip(amount x, amount low, amount high) noexcept nogil:
    return low if x < low else high if x > high else x


def integer_cost(
    const int64_t[:] slope, const int64_t[::1] first_piece, const int64_t[:] breakpoints,
    const int64_t[:] flow, Watch watch,
):
    """The exact cost of a flow, each convex arc's counted from its first finite breakpoint."""
    cdef Total total = Total()
    cdef Py_ssize_t e, k
    cdef int64_t origin, left, right
    cdef bint convex = first_piece is not None
    with nogil:
        for e in range(flow.shape[0]):
            if not convex:
                if e % BLOCK == 0:
                    spend(watch, BLOCK)
                add(total, <int128>slope[e] * flow[e])
                continue
            spend(watch, first_piece[e + 1] - first_piece[e])
            origin = breakpoints[first_piece[e] + e]
            if origin <= -INT64_MAX:
                origin = breakpoints[first_piece[e] + e + 1]
                origin = 0 if origin == INT64_MAX else origin
            for k in range(first_piece[e], first_piece[e + 1]):
                left, right = breakpoints[k + e], breakpoints[k + e + 1]
                add(
                    total,
                    slope[k] * (<int128>clip(flow[e], left, right) - clip(origin, left, right)),
                )
    return total.result()


def integer_gap(
    const int32_t[::1] tail, const int32_t[::1] head, const int64_t[:] slope,
    const int64_t[:] lower, const int64_t[:] capacity, const int64_t[::1] first_piece,
    const int64_t[:] breakpoints, const int64_t[:] flow, const int64_t[:] leave,
    const int64_t[:] enter, bint stop_early, Watch watch,
):
    """The exact gap, which may be inf, and the first arc that adds to it, or -1.

    The reduced cost is slope - leave[tail] + enter[head].
    """
    cdef Py_ssize_t e, k, start, stop, culprit = -1
    cdef int64_t low, high, x, end
    cdef int128 drop, reduced
    cdef bint endless, convex = first_piece is not None
    gap = 0
    with nogil:
        for e in range(tail.shape[0]):
            if e % BLOCK == 0:
                spend(watch, BLOCK)
            start = first_piece[e] if convex else e
            stop = first_piece[e + 1] if convex else e + 1
            drop = <int128>leave[tail[e]] - enter[head[e]]
            for k in range(start, stop):
                low, high, x = lower[e], capacity[e], flow[e]
                if convex:
                    low = clip(breakpoints[k + e], lower[e], capacity[e])
                    high = clip(breakpoints[k + e + 1], lower[e], capacity[e])
                    x = clip(x, low, high)
                reduced = slope[k] - drop
                end = high if reduced < 0 else low
                # The largest int64 is infinite as a bound, and may be a clipped reduced cost.
                endless = end == INT64_MAX if reduced < 0 else end <= -INT64_MAX
                if reduced == 0 or (x == end and not endless):
                    continue
                culprit = e if culprit < 0 else culprit
                with gil:
                    if stop_early or endless or reduced == INT64_MAX or reduced == -INT64_MAX:
                        return INFINITY, e
                    gap += to_python(reduced) * to_python(<int128>x - end)
    return gap, culprit


cdef struct Sum:
    double rounded, lost


cdef inline void accumulate(Sum* total, double term) noexcept nogil:
    """Compensated addition, which keeps what each rounding loses."""
    cdef double together = total.rounded + term
    cdef double share = together - total.rounded
    total.lost += (total.rounded - (together - share)) + (term - share)
    total.rounded = together


cdef inline void add_product(Sum* total, double a, double b) noexcept nogil:
    accumulate(total, a * b)
    total.lost += fma(a, b, -(a * b))


cdef inline void add_difference(Sum* total, double slope, double a, double b) noexcept nogil:
    """Add slope * (a - b), with no digit of the difference lost."""
    cdef Sum length = Sum(a, 0)
    accumulate(&length, -b)
    add_product(total, slope, length.rounded)
    if length.lost != 0:
        add_product(total, slope, length.lost)


def float_balance(
    const int32_t[::1] tail, const int32_t[::1] head, const double[:] flow, const double[:] supply,
    Watch watch,
):
    """Each node's inflow, its outflow less its inflow and supply, and all that moves through it."""
    cdef Py_ssize_t e
    cdef double x
    pairs, totals = np.zeros((2, supply.shape[0], 2)), np.zeros(supply.shape[0])
    pairs[1, :, 0] -= supply
    cdef double[:, :, ::1] sums = pairs
    cdef double[::1] moved = totals
    with nogil:
        for e in range(tail.shape[0]):
            if e % BLOCK == 0:
                spend(watch, BLOCK)
            x = flow[e]
            if x != 0:
                accumulate(<Sum*>&sums[0, head[e], 0], x)
                if tail[e] != head[e]:
                    accumulate(<Sum*>&sums[1, tail[e], 0], x)
                    accumulate(<Sum*>&sums[1, head[e], 0], -x)
                    moved[tail[e]] += fabs(x)
                    moved[head[e]] += fabs(x)
    inflow, sent = pairs[:, :, 0] + pairs[:, :, 1]
    return inflow, sent, totals


def float_cost(
    const double[:] slope, const int64_t[::1] first_piece, const double[:] breakpoints,
    const double[:] value, const amount[:] flow, const uint8_t[::1] cyclic, Watch watch,
):
    """The cost of a flow, and its size, with each arc's term counted from flow 0.

    The size is the sum of the sizes of the terms, where the `cyclic` arcs together make one term.
    A circulation that costs nothing therefore adds nothing to it.
    """
    cdef Sum total = Sum(0, 0), circulating = Sum(0, 0)
    cdef double size = 0, origin, left, right, x
    cdef Py_ssize_t e, k
    cdef bint convex = first_piece is not None, cycles = cyclic is not None
    with nogil:
        for e in range(flow.shape[0]):
            if e % BLOCK == 0:
                spend(watch, BLOCK)
            x = flow[e]
            if not convex:
                if x != 0:
                    add_product(&total, slope[e], x)
                    if amount is int64_t:  # The bits of a large integer that x lacks.
                        add_product(&total, slope[e], <double>(flow[e] - <int128>x))
                    if cycles and cyclic[e]:
                        add_product(&circulating, slope[e], x)
                    else:
                        size += fabs(slope[e] * x)
                continue
            accumulate(&total, value[e])
            origin = breakpoints[first_piece[e] + e]
            if origin == -INFINITY:
                origin = breakpoints[first_piece[e] + e + 1]
                origin = 0 if origin == INFINITY else origin
            for k in range(first_piece[e], first_piece[e + 1]):
                left, right = breakpoints[k + e], breakpoints[k + e + 1]
                add_difference(&total, slope[k], clip(x, left, right), clip(origin, left, right))
                left, right = clip(<double>0, left, right), clip(x, left, right)
                if cycles and cyclic[e]:
                    add_difference(&circulating, slope[k], right, left)
                else:
                    size += fabs(slope[k] * (right - left))
    if not isfinite(total.rounded):
        return total.rounded, size
    return total.rounded + total.lost, size + fabs(circulating.rounded + circulating.lost)


cdef inline double as_bound(amount bound) noexcept nogil:
    if amount is int64_t:
        if bound == INT64_MAX or bound <= -INT64_MAX:
            return INFINITY if bound > 0 else -INFINITY
    return bound


def float_gap(
    const int32_t[::1] tail, const int32_t[::1] head, const double[:] slope,
    const amount[:] lower, const amount[:] capacity, const int64_t[::1] first_piece,
    const double[:] breakpoints, const amount[:] flow, const double[:] leave,
    const double[:] enter, const uint8_t[::1] cyclic, double tolerance, double reach,
    double small, Watch watch,
):
    """The gap, and the arc that adds most to it, or -1.

    A piece whose reduced cost is within `tolerance` of its slope adds nothing, except for what
    less flow on a `cyclic` arc would save: a circulation can be made large enough to show any
    difference. No flow need move further than `reach`, which excuses reduced costs up to `small`.
    The potentials are subtracted first, and exactly, so that however large they are the rounding
    error is small beside the reduced cost.
    """
    cdef Py_ssize_t e, k, start, stop, culprit = -1
    cdef double low, high, x, reduced, residual, saving, gap = 0, largest = 0
    cdef Sum drop
    cdef bint convex = first_piece is not None, cycles = cyclic is not None
    with nogil:
        for e in range(tail.shape[0]):
            if e % BLOCK == 0:
                spend(watch, BLOCK)
            start = first_piece[e] if convex else e
            stop = first_piece[e + 1] if convex else e + 1
            drop = Sum(leave[tail[e]], 0)
            if flow[e] == lower[e] and slope[start] > drop.rounded - enter[head[e]]:
                continue
            accumulate(&drop, -enter[head[e]])
            for k in range(start, stop):
                low, high, x = as_bound(lower[e]), as_bound(capacity[e]), flow[e]
                if convex:
                    low, high = (
                        clip(breakpoints[k + e], low, high), clip(breakpoints[k + e + 1], low, high)
                    )
                    x = clip(x, low, high)
                reduced = slope[k] - drop.rounded - drop.lost
                residual = high - x if reduced < 0 else x - low
                if fabs(reduced) <= tolerance * fabs(slope[k]):
                    if not (cycles and cyclic[e] and reduced * x > 0):
                        continue
                    residual = min(residual, fabs(x))
                if residual > 0:
                    residual = min(residual, reach) if fabs(reduced) <= small else residual
                    saving = fabs(reduced) * residual
                    gap += saving
                    if saving >= largest:
                        culprit, largest = e, saving
    return gap, culprit
