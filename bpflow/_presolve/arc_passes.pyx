"""Single passes over a Problem's arcs, for the reductions."""

import numpy as np

from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._base.watch cimport Watch, spend

cdef enum:
    BATCH = 4096  # arcs between two looks at the watch


def degrees(const int32_t[::1] ends, Py_ssize_t nodes, Watch watch):
    """How often each node is among `ends`."""
    cdef int32_t[::1] degree = np.zeros(nodes, np.int32)
    cdef Py_ssize_t arc, quarter = ends.shape[0] // 4
    with nogil:
        # Four streams, so that a run of one node does not wait for its own counter.
        for arc in range(quarter):
            if arc % BATCH == 0:
                spend(watch, 4 * BATCH)
            degree[ends[arc]] += 1
            degree[ends[arc + quarter]] += 1
            degree[ends[arc + 2 * quarter]] += 1
            degree[ends[arc + 3 * quarter]] += 1
        for arc in range(4 * quarter, ends.shape[0]):
            degree[ends[arc]] += 1
    return degree.base


def arcs_at(const int32_t[::1] ends, const uint8_t[::1] marked, Watch watch):
    """The arcs whose end is a marked node, in order."""
    if not np.any(marked):
        return np.empty(0, np.int64)
    cdef int64_t[::1] found = np.empty(ends.shape[0] + 1, np.int64)
    cdef Py_ssize_t arc, count = 0
    with nogil:
        for arc in range(ends.shape[0]):
            if arc % BATCH == 0:
                spend(watch, BATCH)
            found[count] = arc
            count += marked[ends[arc]] != 0
    return found.base[:count]


def two_cheapest(problem, const int64_t[::1] potential, Watch watch):
    """For each node, its two open out-arcs with the least cost + potential[head], and those sums.

    Both results have a row for each node. A missing arc is -1, with the largest int64 for a sum.
    """
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef int32_t[:, ::1] best = np.full((potential.shape[0], 2), -1, np.int32)
    cdef int64_t[:, ::1] least = np.full((potential.shape[0], 2), INT64_MAX, np.int64)
    cdef Py_ssize_t arc, v
    cdef int64_t value
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, 2 * BATCH)
            v, value = tail[arc], cost[arc] + potential[head[arc]]
            if value < least[v, 1] and capacity[arc]:
                if value < least[v, 0]:
                    least[v, 1], best[v, 1] = least[v, 0], best[v, 0]
                    least[v, 0], best[v, 0] = value, arc
                else:
                    least[v, 1], best[v, 1] = value, arc
    return best.base, least.base


cdef inline void sift_down(int64_t[::1] value, int64_t[::1] arcs, Py_ssize_t first,
                           Py_ssize_t size, Py_ssize_t i) noexcept nogil:
    """Mend, from its entry i down, the binary heap of `size` entries that begins at `first`."""
    cdef Py_ssize_t a, b
    while 2 * i + 1 < size:
        a, b = first + i, first + 2 * i + 1
        b += 2 * i + 2 < size and value[b + 1] < value[b]
        if value[a] <= value[b]:
            break
        value[a], value[b], arcs[a], arcs[b] = value[b], value[a], arcs[b], arcs[a]
        i = b - first


def fill_cheapest(problem, int64_t[::1] arcs, int64_t[::1] flow, int64_t[::1] potential,
                  Watch watch):
    """Let each tail of `arcs` send its supply by the least cost + potential[head] first, and give
    it the last such sum for a potential. `arcs` is grouped by tail, and is overwritten."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef const int64_t[::1] supply = problem.supply
    cdef int64_t[::1] value = np.empty(arcs.shape[0], np.int64)
    cdef Py_ssize_t first, stop = 0, size, i, v
    cdef int64_t left
    with nogil:
        while stop < arcs.shape[0]:
            first, v = stop, tail[arcs[stop]]
            while stop < arcs.shape[0] and tail[arcs[stop]] == v:
                value[stop] = cost[arcs[stop]] + potential[head[arcs[stop]]]
                stop += 1
            size, left = stop - first, supply[v]
            spend(watch, 4 * size)
            for i in range(size // 2 - 1, -1, -1):
                sift_down(value, arcs, first, size, i)
            while left and size:
                flow[arcs[first]] = min(left, capacity[arcs[first]])
                left -= flow[arcs[first]]
                potential[v] = value[first]
                size -= 1
                value[first], arcs[first] = value[first + size], arcs[first + size]
                sift_down(value, arcs, first, size, 0)


def loosened(problem, const uint8_t[::1] source, Watch watch):
    """The capacities, with those of the sources that cannot bind put just out of reach."""
    cdef const int32_t[::1] tail = problem.tail
    cdef const int64_t[::1] capacity = problem.capacity, supply = problem.supply
    cdef int64_t[::1] loose = np.empty(tail.shape[0], np.int64)
    cdef Py_ssize_t arc, v
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, BATCH)
            v = tail[arc]
            loose[arc] = capacity[arc]
            if source[v] and capacity[arc] >= supply[v]:
                loose[arc] = supply[v] + 1
    return loose.base


def is_row_major(problem, Py_ssize_t width, Watch watch):
    """Whether each run of `width` arcs has one tail, and the heads of the first run."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef Py_ssize_t row, j, first
    cdef int32_t differs = tail.shape[0] % width
    with nogil:
        for row in range(tail.shape[0] // width):
            spend(watch, width)
            first = row * width
            for j in range(width):
                differs |= (tail[first + j] ^ tail[first]) | (head[first + j] ^ head[j])
            if differs:
                break
    return not differs


def can_bind(problem, Watch watch):
    """Whether some arc's capacity is below both its tail's supply and its head's demand."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] capacity = problem.capacity, supply = problem.supply
    cdef Py_ssize_t arc
    cdef bint found = False
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, BATCH)
            if 0 < capacity[arc] < min(supply[tail[arc]], -supply[head[arc]]):
                found = True
                break
    return found


def fill_matrix(problem, const int32_t[::1] row, const int32_t[::1] column, double[:, ::1] matrix,
                int32_t[:, ::1] arc_of, Py_ssize_t first, Watch watch):
    """Lower each entry to its cheapest open arc's cost, and note that arc, counting from `first`.

    `row` and `column` give each node's place, or -1 to leave out its arcs.
    """
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef Py_ssize_t arc, i, j
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, 2 * BATCH)
            i, j = row[tail[arc]], column[head[arc]]
            if (i | j) >= 0 and capacity[arc] and cost[arc] < matrix[i, j]:
                matrix[i, j], arc_of[i, j] = cost[arc], first + arc


def has_negative_arc(problem, const int64_t[::1] flow, const int64_t[::1] potential, Watch watch):
    """Whether some arc with a negative reduced cost could carry more."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef Py_ssize_t arc
    cdef bint found = False
    with nogil:
        for arc in range(tail.shape[0]):
            if arc % BATCH == 0:
                spend(watch, BATCH)
            if cost[arc] < potential[tail[arc]] - potential[head[arc]]:
                found = flow[arc] < capacity[arc]
                if found:
                    break
    return found


def incidence(problem, Watch watch):
    """`first` and `incident`: the arcs at node v are incident[first[v]:first[v + 1]], as 2 * arc
    for one that leaves and 2 * arc + 1 for one that enters."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef int32_t[::1] first = np.zeros(len(problem.supply) + 2, np.int32)
    cdef int32_t[::1] incident = np.empty(2 * tail.shape[0], np.int32)
    cdef int32_t arc, v
    with nogil:
        for arc in range(tail.shape[0]):
            first[tail[arc] + 2] += 1
            first[head[arc] + 2] += 1
        for v in range(first.shape[0] - 2):
            first[v + 2] += first[v + 1]
        for arc in range(2 * tail.shape[0]):
            spend(watch, 2)
            v = head[arc >> 1] if arc & 1 else tail[arc >> 1]
            incident[first[v + 1]] = arc
            first[v + 1] += 1
    return first.base[:first.shape[0] - 1], incident.base


def gains_without_end(net, const int64_t[:] potential):
    """Whether an unbounded arc of a linear network has a negative reduced cost."""
    cdef const int32_t[:] tail = net.tail, head = net.head
    cdef const int64_t[:] cost = net.cost, capacity = net.capacity
    cdef Py_ssize_t arc
    cdef bint gains = False
    with nogil:
        for arc in range(tail.shape[0]):
            gains |= (capacity[arc] == INT64_MAX) & (
                cost[arc] < potential[tail[arc]] - potential[head[arc]]
            )
    return gains
