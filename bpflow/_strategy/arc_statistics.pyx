"""Passes over the arcs that inform the choice of method."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp

from bpflow._base.watch cimport Watch, spend


def frontiers(problem, seeds, int32_t hub, int hops, Watch watch):
    """How many nodes lie 1, 2, ... `hops` arcs on from the nearest seed, not by the hub."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    marks = np.zeros(len(problem.supply), np.uint8)
    marks[seeds] = 1
    marks[hub] = hops + 2
    cdef uint8_t[::1] mark = marks
    cdef Py_ssize_t arc
    cdef int hop
    with nogil:
        for hop in range(1, hops + 1):
            spend(watch, tail.shape[0])
            for arc in range(tail.shape[0]):
                if mark[tail[arc]] == hop and not mark[head[arc]]:
                    mark[head[arc]] = hop + 1
    return np.bincount(marks, minlength=hops + 2)[2:hops + 2]


def paid_node(problem):
    """A node that every arc with a cost touches, self-loops apart, or -1 if there is none."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost
    cdef int32_t first = 0, second = 0
    cdef bint found = False
    cdef Py_ssize_t arc
    with nogil:
        for arc in range(tail.shape[0]):
            if cost[arc] and tail[arc] != head[arc]:
                if not found:
                    first, second, found = tail[arc], head[arc], True
                first = first if first == tail[arc] or first == head[arc] else -1
                second = second if second == tail[arc] or second == head[arc] else -1
                if first == second:
                    break
    return first if first >= 0 else second


def negative_capacity(problem, Watch watch):
    """The total capacity of the bounded arcs of negative cost, and how much of it their tails, or
    else their heads, could not balance even with all their other arcs."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    spares = np.outer(problem.supply.astype(np.float32), np.float32([1, -1]))
    cdef float[:, ::1] spare = spares  # how much more a node could send, and take in
    cdef int64_t ceiling = problem.ceiling
    cdef double total = 0
    cdef float bound, filled
    cdef Py_ssize_t arc
    with nogil:
        for arc in range(tail.shape[0]):
            spend(watch, 2)
            bound = min(capacity[arc], ceiling)
            filled = bound * ((cost[arc] < 0) & (capacity[arc] < ceiling))
            total += filled
            spare[tail[arc], 0] -= filled
            spare[tail[arc], 1] += bound
            spare[head[arc], 0] += bound
            spare[head[arc], 1] -= filled
    return total, float(-np.minimum(spares, 0).sum(axis=0, dtype=float).min())


def prices_fit(problem, const int64_t[::1] flow, const int64_t[::1] potential):
    """Whether `flow` is within its bounds, and would be optimal if it met the supplies."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef int64_t reduced, bound, ceiling = problem.ceiling
    cdef Py_ssize_t arc
    cdef bint fit = True
    with nogil:
        for arc in range(tail.shape[0]):
            reduced = cost[arc] - potential[tail[arc]] + potential[head[arc]]
            bound = min(capacity[arc], ceiling)
            if not (bound if reduced < 0 else 0) <= flow[arc] <= (0 if reduced > 0 else bound):
                fit = False
                break
    return fit


def free_among_tight(problem, const int64_t[::1] flow, const int64_t[::1] potential):
    """What share of an optimum's arcs of reduced cost 0 is strictly inside its bounds."""
    cdef const int32_t[::1] tail = problem.tail, head = problem.head
    cdef const int64_t[::1] cost = problem.cost, capacity = problem.capacity
    cdef Py_ssize_t arc, tight = 0, free = 0
    with nogil:
        for arc in range(tail.shape[0]):
            if cost[arc] == potential[tail[arc]] - potential[head[arc]]:
                tight += 1
                free += (flow[arc] > 0) & (flow[arc] < capacity[arc])
    return free / <double>max(tight, 1)


def differences(const int64_t[::1] new, const int64_t[::1] old):
    """The places at which an array differs from one that is no longer."""
    cdef int64_t[::1] places = np.empty(old.shape[0] + 1, np.int64)
    cdef Py_ssize_t at, start = 0, stop, count = 0
    if new.shape[0] < old.shape[0]:
        raise ValueError("the new array is the shorter")
    with nogil:
        while start < old.shape[0]:
            stop = min(start + 16, old.shape[0])
            if memcmp(&new[start], &old[start], (stop - start) * sizeof(int64_t)):
                for at in range(start, stop):
                    places[count] = at
                    count += new[at] != old[at]
            start = stop
    return places.base[:count]
