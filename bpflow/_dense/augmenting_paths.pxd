from libc.math cimport log
from libc.stdint cimport int64_t


cdef inline bint worth_reducing(int64_t left, int64_t height, int64_t width) noexcept nogil:
    """Whether to price the columns and start again, when a greedy pass has left so many rows.
    In a rectangle the columns that stay free must keep the price zero."""
    return height == width and 4 * left > height


cdef inline bint too_long(
    double budget, double spent, double recent, int64_t left, int64_t spare
) noexcept nogil:
    """Whether to leave the rest to another method. A search, `recent` of late, tends to be as long
    as free columns are rare; there are `spare` more of them than there are rows `left`."""
    cdef double to_come = recent * (left + spare) * log((left + spare + 1.0) / (spare + 1.0))
    return to_come > budget or spent > 4 * budget
