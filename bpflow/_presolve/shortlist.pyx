"""The pricing pass of sifting: each node's few best arcs among those not yet listed."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from bpflow._base.watch cimport Watch, spend

cdef enum:
    BATCH = 4096  # arcs between two looks at the watch


cdef inline double keep(double[:, ::1] key, int32_t[:, ::1] chosen, Py_ssize_t end, double value,
                        int32_t arc) noexcept nogil:
    """Put an arc in the place of the worst in a node's heap, and return the new worst key."""
    cdef Py_ssize_t i = 0, child = 1, size = key.shape[1]
    while child < size:
        child += child + 1 < size and key[end, child + 1] > key[end, child]
        if key[end, child] <= value:
            break
        key[end, i], chosen[end, i] = key[end, child], chosen[end, child]
        i, child = child, 2 * child + 1
    key[end, i], chosen[end, i] = value, arc
    return key[end, 0]


def extend(problem, const int64_t[::1] potential, int64_t below, Py_ssize_t picks,
           uint8_t[::1] listed, Watch watch):
    """List the `picks` open arcs of least reduced cost out of each node, and as many into it.

    Only unlisted arcs with a reduced cost under `below` count. Returns the arcs added.
    """
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef Py_ssize_t nodes = potential.shape[0], arc, end, i, count = 0
    cdef double[:, ::1] key = np.full((2 * nodes, picks), np.inf)
    cdef double[::1] worst = np.full(2 * nodes, np.inf)
    cdef int32_t[:, ::1] chosen = np.full((2 * nodes, picks), -1, np.int32)
    cdef int64_t[::1] added = np.empty(2 * nodes * picks, np.int64)
    cdef int64_t reduced
    cdef double value
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, 2 * BATCH)
            reduced = cost[arc] - potential[tail[arc]] + potential[head[arc]]
            if reduced >= below or listed[arc] or not capacity[arc]:
                continue
            # Ties are scattered, or all nodes would pick the same few partners.
            value = reduced + <uint32_t>(arc * 2654435769U) * 2.0**-33
            end = tail[arc]
            if value < worst[end]:
                worst[end] = keep(key, chosen, end, value, arc)
            end = nodes + head[arc]
            if value < worst[end]:
                worst[end] = keep(key, chosen, end, value, arc)
        for end in range(2 * nodes):
            spend(watch, picks)
            for i in range(picks):
                arc = chosen[end, i]
                if arc >= 0 and not listed[arc]:
                    listed[arc], added[count] = True, arc
                    count += 1
    return added.base[:count]
