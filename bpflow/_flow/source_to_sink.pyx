"""A maximum flow between two nodes, and the smallest side of a minimum cut around each.

Model: arcs with capacities of 0 or more. Those that enter the source or leave the sink stay empty.
The other arcs of those two nodes are never laid out: they start full, which gives their other ends
excesses and deficits, and what a run on the ResidualGraph leaves of those is taken off them again.

Invariant: a capacity above the ceiling counts as the ceiling, so that no sum of excesses passes
2**62. If no such arc leaves the source's side, the answer also holds for the true capacities.

The nodes that the source still reaches in the residual network are the same for every maximum flow,
and lie within the source's side of every minimum cut. See Ford and Fulkerson, "Flows in Networks"
(1962), Chapter I.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from bpflow._base.array_view cimport Column, view
from bpflow._base.watch cimport Watch, spend
from bpflow._flow.max_flow cimport route
from bpflow._flow.pseudoflow cimport run_pseudoflow
from bpflow._flow.residual_graph cimport (
    AHEAD, NONE, VISIT, Edge, ResidualGraph, Row, count_shared_arc, expect_arc, expect_edge,
    share_edge, take_flow,
)

cdef enum:
    BLOCK = 4096  # arcs between two looks at the watch
    SMALL = 4096  # nodes or arcs
    # Passes over the edges that breadth-first search gets. Without the terminals' arcs it needs up
    # to 8 on images, closures and matchings, and over 100 on deep networks.
    PASSES = 10

cdef int64_t MAX_AMOUNT = 2**62
cdef object empty = np.empty, contiguous = np.ascontiguousarray
cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
# Graphs of the size SMALL that are not in use. Making one takes as long as solving 500 arcs.
cdef list idle = []


cdef inline bint is_inner(const Arcs *arcs, int32_t v, int32_t w) noexcept nogil:
    return v != arcs.source and w != arcs.sink and v != arcs.sink and w != arcs.source and v != w


cdef inline bint is_terminal(const Arcs *arcs, int32_t v, int32_t w) noexcept nogil:
    return (v == arcs.source or w == arcs.sink) and v != w


@cython.final
cdef class SourceToSink(ResidualGraph):
    cdef int64_t count_arcs(self, Arcs arcs, Watch watch) except -1 nogil:
        """Count the inner arcs into the rows, and return the ceiling."""
        cdef int32_t arc, v, w, terminal = 0
        cdef double volume = 0
        for v in range(self.nodes):
            self.row[v] = Row(0, 0)
        for arc in range(arcs.count):
            v, w = arcs.tail[arc], arcs.head[arc]
            if is_inner(&arcs, v, w):
                count_shared_arc(self, v, w)
            elif is_terminal(&arcs, v, w):
                terminal += 1
                volume += arcs.capacity[arc]
        spend(watch, arcs.count)
        return MAX_AMOUNT - 1 if volume < 0.75 * MAX_AMOUNT else (MAX_AMOUNT - 1) // terminal

    cdef bint lay_out(self, Arcs arcs, bint two_way, int64_t *fed, Watch watch) except -1 nogil:
        """Note in `fed` what the source offers each node. Say whether the rows were long enough."""
        cdef int32_t arc, v, w, edge
        cdef int64_t bound
        self.open_shared_rows(two_way)
        for v in range(self.nodes):
            self.node[v].excess = fed[v] = 0
        for arc in range(arcs.count):
            if arc % BLOCK == BLOCK - 1:
                spend(watch, 4 * BLOCK)
            if arc + AHEAD < arcs.count:
                expect_arc(self, arcs.tail[arc + AHEAD], arcs.head[arc + AHEAD])
            v, w = arcs.tail[arc], arcs.head[arc]
            bound = min(arcs.capacity[arc], arcs.ceiling)
            if is_inner(&arcs, v, w):
                arcs.flow[arc] = edge = share_edge(self, v, w, bound)
                if edge == NONE:
                    return False
                continue
            arcs.flow[arc] = NONE
            if v == arcs.source and w != arcs.sink and w != v:
                self.node[w].excess += bound
                fed[w] += bound
            elif w == arcs.sink and v != arcs.source and w != v:
                self.node[v].excess -= bound
        return True

    cdef int return_excess(self, const int64_t *fed, Watch watch) except -1 nogil:
        """Bring any excess that got stuck on its way back to nodes that the source feeds.
        Only pseudoflow leaves any, so paths are long, and the farthest excess had best go first."""
        cdef int32_t v
        cdef bint stuck = False
        for v in range(self.nodes):
            stuck |= self.node[v].excess > fed[v]
        if stuck:
            for v in range(self.nodes):
                self.node[v].excess -= fed[v]
            run_pseudoflow(self, 0, self.nodes, True, watch)
            for v in range(self.nodes):
                self.node[v].excess += fed[v]
        return 0

    cdef int mark_side(self, int sign, int64_t *side, Watch watch) except -1 nogil:
        """Set `side` to 1 at the nodes that an excess reaches, or to -1 where a deficit is."""
        cdef int32_t root, v, at, size
        cdef Edge edge
        for v in range(self.nodes):
            self.label[v] = sign * self.node[v].excess > 0
        for root in range(self.nodes):
            if sign * self.node[root].excess <= 0:
                continue
            self.spare[0], size = root, 1
            while size:
                size -= 1
                v = self.spare[size]
                side[v] = sign
                spend(watch, VISIT + self.row[v].stop - self.row[v].start)
                for at in range(self.row[v].start, self.row[v].stop):
                    edge = self.edge[at]
                    if not self.label[edge.head]:
                        if self.edge[at if sign > 0 else edge.reverse].residual > 0:
                            self.label[edge.head], self.spare[size] = True, edge.head
                            size += 1
        return 0

    cdef int64_t write_flow(self, Arcs arcs, Watch watch) except -1 nogil:
        """Share out each edge's flow, and each node's excess or deficit. Returns the value."""
        cdef int32_t arc, v, w
        cdef int64_t bound, unused, value = 0
        for arc in range(arcs.count):
            if arc % BLOCK == BLOCK - 1:
                spend(watch, 2 * BLOCK)
            if arc + AHEAD < arcs.count:
                expect_edge(self, arcs.flow[arc + AHEAD])
            bound = min(arcs.capacity[arc], arcs.ceiling)
            if arcs.flow[arc] != NONE:
                arcs.flow[arc] = take_flow(self, arcs.flow[arc], bound)
                continue
            v, w = arcs.tail[arc], arcs.head[arc]
            if not is_terminal(&arcs, v, w):
                arcs.flow[arc] = 0
            elif v == arcs.source:
                unused = min(bound, max(self.node[w].excess, 0))
                self.node[w].excess -= unused
                arcs.flow[arc] = bound - unused
                value += bound - unused
            else:
                unused = min(bound, max(-self.node[v].excess, 0))
                self.node[v].excess += unused
                arcs.flow[arc] = bound - unused
        return value

    cdef int64_t solve(self, Arcs arcs, int64_t *side, bint both_sides,
                       Watch watch) except -1 nogil:
        cdef int32_t v
        arcs.ceiling = self.count_arcs(arcs, watch)
        if not self.lay_out(arcs, True, side, watch):
            self.count_arcs(arcs, watch)
            self.lay_out(arcs, False, side, watch)
        route(self, 0, self.nodes, PASSES, watch)
        self.return_excess(side, watch)
        for v in range(self.nodes):
            side[v] = 0
        self.mark_side(1, side, watch)
        if both_sides:
            self.mark_side(-1, side, watch)
        side[arcs.source], side[arcs.sink] = 1, -both_sides
        return self.write_flow(arcs, watch)


cdef int64_t send_most(Arcs arcs, int64_t *side, bint both_sides, Watch watch) except -1:
    """Write the flow, not yet checked, and return its value. `side` becomes 1 at the nodes that the
    source still reaches, -1 if `both_sides` at those that still reach the sink, and 0 elsewhere."""
    cdef SourceToSink graph
    cdef int64_t value
    cdef bint small = max(arcs.nodes, arcs.count) <= SMALL
    if small:
        graph = idle.pop() if idle else SourceToSink(SMALL, SMALL)
    else:
        graph = SourceToSink(arcs.nodes, arcs.count)
    graph.nodes = arcs.nodes
    with nogil:
        value = graph.solve(arcs, side, both_sides, watch)
    if small:
        idle.append(graph)
    return value


cdef void *start_of(array, dtype, Py_ssize_t count) except? NULL:
    cdef Column column
    if not (view(array, dtype, &column) and column.count == count):
        raise TypeError(f"expected {count} numbers of {dtype}")
    if count > 1 and column.step != (4 if dtype is INT32 else 8):
        raise TypeError("expected a contiguous array")
    return column.data


def source_to_sink(tail, head, capacity, int32_t nodes, int32_t source, int32_t sink, Watch watch):
    """Return (value, flow, side), as `send_most` finds them."""
    cdef Arcs arcs
    arcs.count, arcs.nodes, arcs.source, arcs.sink = len(tail), nodes, source, sink
    capacity, flow, side = contiguous(capacity), empty(arcs.count, INT64), empty(nodes, INT64)
    arcs.tail = <int32_t*>start_of(tail, INT32, arcs.count)
    arcs.head = <int32_t*>start_of(head, INT32, arcs.count)
    arcs.capacity = <int64_t*>start_of(capacity, INT64, arcs.count)
    arcs.flow = <int64_t*>start_of(flow, INT64, arcs.count)
    return send_most(arcs, <int64_t*>start_of(side, INT64, nodes), False, watch), flow, side
