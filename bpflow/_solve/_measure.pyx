"""The sums that say whether a problem fits the kernels' 64 bits."""

from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from bpflow._model._wide cimport int128, to_python


def measure(const int64_t[::1] cost, const int64_t[::1] capacity, const int64_t[::1] supply):
    """Return (path_cost, ceiling, imbalance, whether an unbounded piece has a negative cost).

    An optimal flow of least size splits into paths, which carry the supply, and cycles of negative
    cost. Each cycle has a piece of negative cost and, if there is an optimum, a bounded piece, so
    the capacities of either kind bound them all. The ceiling is one more, and is never reached.
    """
    cdef int128 all_costs = 0, gainful = 0, bounded = 0, sent = 0, imbalance = 0
    cdef uint64_t size, largest = 0
    cdef bint endless_gain = False
    cdef Py_ssize_t k, v
    with nogil:
        for k in range(cost.shape[0]):
            size = -<uint64_t>cost[k] if cost[k] < 0 else <uint64_t>cost[k]
            largest = max(largest, size)
            all_costs += size
            if cost[k] < 0:
                gainful += capacity[k]
                endless_gain |= capacity[k] == INT64_MAX
        if endless_gain:
            for k in range(cost.shape[0]):
                bounded += capacity[k] if capacity[k] < INT64_MAX else 0
        for v in range(supply.shape[0]):
            imbalance += supply[v]
            sent += max(supply[v], 0)
    return (
        to_python(min(all_costs, <int128>largest * max(supply.shape[0] - 1, 1))),
        to_python(max(sent, sent - imbalance) + (bounded if endless_gain else gainful) + 1),
        to_python(imbalance),
        endless_gain,
    )


def within(const int64_t[:] values, int64_t limit):
    """Whether no value is larger than `limit` in size."""
    cdef bint outside = False
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            outside |= (values[i] > limit) | (values[i] < -limit)
    return not outside
