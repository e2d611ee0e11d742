"""When augmenting paths, dense or sparse, change course or give up."""

from libc.math cimport log
from libc.stdint cimport int64_t

cdef enum:
    MATCHED, TOO_LONG, NO_PATH

# In place of a row's column: it has none yet, or it stays without one.
cdef enum:
    FREE = -1
    UNMATCHED = -2

# The fields of `PathLimits`.
cdef struct Limits:
    double reduce_above, overrun, memory
    int64_t fewest_lanes, most_lanes, misses


cdef inline Limits read_limits(given):
    return Limits(given[0], given[1], given[2], given[3], given[4], given[5])


cdef inline bint worth_reducing(
    Limits limits, int64_t left, int64_t height, int64_t width
) noexcept nogil:
    """Whether to price the columns and start again, when a greedy pass has left so many rows.
    In a rectangle the columns that stay free must keep the price zero."""
    return height == width and left > limits.reduce_above * height


cdef inline bint too_long(
    Limits limits, double budget, double spent, double recent, int64_t left, int64_t spare
) noexcept nogil:
    """Whether to leave the rest to another method. A search, `recent` of late, tends to be as long
    as free columns are rare; there are `spare` more of them than there are rows `left`."""
    cdef double to_come = recent * (left + spare) * log((left + spare + 1.0) / (spare + 1.0))
    return to_come > budget or spent > limits.overrun * budget
