"""The checker's two searches of a directed graph, each in linear time. No solver's code is used.

Strong components follow Tarjan, "Depth-first search and linear graph algorithms" (1972).
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from bpflow._base.watch cimport Watch, spend


cdef tuple adjacency(const int32_t[::1] tail, Py_ssize_t nodes, Watch watch):
    """Each node's first arc, and each arc's next one from the same node; -1 ends a list."""
    cdef int32_t[::1] first = np.full(nodes, -1, np.int32)
    cdef int32_t[::1] following = np.empty(tail.shape[0], np.int32)
    cdef Py_ssize_t e
    with nogil:
        for e in range(tail.shape[0]):
            spend(watch, 1)
            following[e] = first[tail[e]]
            first[tail[e]] = e
    return first, following


def origins(const int32_t[::1] tail, const int32_t[::1] head, const uint8_t[::1] root, Watch watch):
    """For each node, a root from which a path leads to it, or -1."""
    cdef Py_ssize_t nodes = root.shape[0], size = 0, v, e
    cdef int32_t[::1] first, following, stack = np.empty(nodes, np.int32)
    first, following = adjacency(tail, nodes, watch)
    result = np.full(nodes, -1, np.int32)
    cdef int32_t[::1] origin = result
    with nogil:
        for v in range(nodes):
            if root[v]:
                origin[v] = stack[size] = v
                size += 1
        while size:
            size -= 1
            v = stack[size]
            e = first[v]
            while e >= 0:
                spend(watch, 2)
                if origin[head[e]] < 0:
                    origin[head[e]], stack[size] = origin[v], head[e]
                    size += 1
                e = following[e]
    return result


def strong_components(
    const int32_t[::1] tail, const int32_t[::1] head, Py_ssize_t nodes, Watch watch
):
    """For each node, one node of its strong component, the same for all of them."""
    cdef int32_t[::1] current, following
    current, following = adjacency(tail, nodes, watch)
    cdef int32_t[::1] order = np.zeros(nodes, np.int32), low = np.empty(nodes, np.int32)
    cdef int32_t[::1] parent = np.empty(nodes, np.int32), stack = np.empty(nodes, np.int32)
    result = np.full(nodes, -1, np.int32)
    cdef int32_t[::1] component = result
    cdef Py_ssize_t root, v, w, e, size = 0, seen = 0
    with nogil:
        for root in range(nodes):
            v = -1 if order[root] else root
            parent[root] = -1
            while v >= 0:
                spend(watch, 3)
                if not order[v]:
                    seen += 1
                    order[v] = low[v] = seen
                    stack[size] = v
                    size += 1
                e = current[v]
                if e < 0:
                    while low[v] == order[v] and component[v] < 0:
                        size -= 1
                        component[stack[size]] = v
                    v = parent[v]
                    continue
                w = head[e]
                if not order[w]:  # The arc is looked at again on the way back.
                    parent[w] = v
                    v = w
                    continue
                if component[w] < 0:
                    low[v] = min(low[v], low[w])
                current[v] = following[e]
    return result
