"""Order points so that each aligned run of 4, 8, 16, ... of them lies close together.

Invariant: each run is split along its widest axis, with the lower points first.

J. L. Bentley, "Multidimensional binary search trees used for associative searching",
Communications of the ACM 18 (1975).
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from bpflow._base.watch cimport Watch, spend


cdef int64_t widest_axis(const double[:, ::1] points, const int64_t[::1] order) noexcept nogil:
    cdef int64_t axis, k, best = 0, stride = order.shape[0] // 32 + 1
    cdef double low, high, widest = 0
    for axis in range(points.shape[1]):
        low, high, k = INFINITY, -INFINITY, 0
        while k < order.shape[0]:
            low, high = min(low, points[order[k], axis]), max(high, points[order[k], axis])
            k += stride
        if high - low > widest:
            widest, best = high - low, axis
    return best


cdef int split(
    const double[:, ::1] points, int64_t[::1] order, int64_t rank, Watch watch
) except -1 nogil:
    """Move the `rank` points that are lowest on the widest axis to the front, by quickselect."""
    cdef int64_t axis = widest_axis(points, order), first = 0, last = order.shape[0] - 1, low, high
    cdef double pivot
    while first < last:
        spend(watch, last - first)
        pivot = points[order[first + (last - first) * 5 // 13], axis]
        low, high = first, last
        while low <= high:
            while points[order[low], axis] < pivot:
                low += 1
            while points[order[high], axis] > pivot:
                high -= 1
            if low <= high:
                order[low], order[high] = order[high], order[low]
                low, high = low + 1, high - 1
        if rank <= high:
            last = high
        elif rank >= low:
            first = low
        else:
            break
    return 0


def spatial_order(const double[:, ::1] points, Watch watch):
    """The leaves of a k-d tree over the rows of `points`, from left to right."""
    cdef int64_t count = points.shape[0], half = 1 << (int(count - 1).bit_length()) >> 1, first
    ordered = np.arange(count, dtype=np.int64)
    cdef int64_t[::1] order = ordered
    with nogil:
        while half >= 4:
            first = 0
            while first + half < count:
                split(points, order[first:min(first + 2 * half, count)], half, watch)
                first += 2 * half
            half //= 2
    return ordered
