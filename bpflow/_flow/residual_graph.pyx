"""A residual network without costs, on which maximum flows are found.

Each node has an excess or a deficit. A run works on the nodes order[start:stop] alone, and moves as
much excess to deficits as can be moved; no deficit ever grows. If one is left, the nodes labelled
OUTSIDE are then a set with all the excess, no deficit and no residual arc out: a minimum cut.
Runs on stretches that no two share may go on at once, as each keeps to labels of its own.
"""

import numpy as np

EDGE = np.dtype([("head", "i4"), ("reverse", "i4"), ("residual", "i8")])
NODE = np.dtype(
    [("excess", "i8")]
    + [(name, "i4") for name in ("parent", "edge", "current", "child", "after", "before")]
)
ROW = np.dtype([("start", "i4"), ("stop", "i4")])
LEVEL = np.dtype([("count", "i4"), ("first", "i4"), ("last", "i4")])


cdef class ResidualGraph:
    def __init__(self, Py_ssize_t nodes, Py_ssize_t arcs):
        """Allocate a network of at most this size. Pages that it never reaches cost no memory."""
        self.nodes, self.edge = nodes, np.empty(2 * arcs + 1, EDGE)
        self.row, self.node = np.zeros(nodes + 1, ROW), np.empty(nodes, NODE)
        self.label, self.order = np.full(nodes, OUTSIDE, np.int32), np.arange(nodes, dtype=np.int32)
        self.level = np.empty(3 * nodes, LEVEL)
        self.spare = np.empty(nodes, np.int32)

    cdef void open_rows(self) noexcept nogil:
        """Give each node an empty row, with space for the arcs that were counted."""
        cdef int32_t v, at = 0, count
        for v in range(self.nodes):
            count = self.row[v].stop
            self.row[v] = Row(at, at)
            at += count
        self.row[self.nodes] = Row(at, at)

    cdef void open_shared_rows(self, bint two_way) noexcept nogil:
        """The same for `share_edge`. If `two_way`, count on arcs being opposed, as in an image,
        which halves the rows. Where one is then too short, the arcs must be counted again."""
        cdef int32_t v
        cdef Row counted
        for v in range(self.nodes):
            counted = self.row[v]
            self.row[v].stop += counted.start - (min(counted.start, counted.stop) if two_way else 0)
        self.open_rows()
