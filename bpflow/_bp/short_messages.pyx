"""Where short messages are kept: a row of arcs for each node, and a pair of ends for a busy arc.

Model: that of Problem. Invariant: a node's two slopes never sum to less than 0.

Most arcs are idle: both ends agree that they are empty, or that they are full. Such an arc is open
one way only, so it takes no part in the slope that it hears, and all idle arcs of a node hear the
same two numbers. Those are stored once a node, and reading them is a gather and a minimum, done
with vectors and threads. Any other arc is busy, and has an explicit message at each end.

Slopes are 32-bit: costs are rescaled, and given a little noise to break ties. That is safe because
the sweeps only ever propose a start for an exact finisher.

The steps that a sweep takes for one arc are in the .pxd file, to compile into their callers.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport round

from bpflow._base.prefetch cimport prefetch
from bpflow._base.watch cimport spend

cdef enum:
    STRETCH = 1 << 18  # arcs that a thread lays out between looks at the clock

END = np.dtype(
    [("fill", "i8"), ("length", "i8"), ("piece", "i4"), ("slot", "i4"), ("cost", "i4", 2),
     ("heard", "i4", 2), ("after", "i4"), ("before", "i4"), ("lead", "i8"), ("node", "i4"),
     ("here", "i4")]
)
SLOT = np.dtype([("column", "i4"), ("cost", "i4")])
INCIDENCE = np.dtype([("directed", "i4"), ("twin", "i4")])


cdef inline bint matters(Rows rows, Py_ssize_t arc) noexcept nogil:
    return rows.tail[arc] != rows.head[arc] and rows.capacity[piece_of(rows, arc)] > 0


cdef inline bint starts_full(Rows rows, Py_ssize_t arc) noexcept nogil:
    return rows.filling and rows.cost[arc] < 0 and rows.capacity[arc] < rows.ceiling


cdef inline double price_of(Rows rows, int32_t v) noexcept nogil:
    """Midway between v's two slopes, which leaves the most slack on its idle arcs."""
    cdef int32_t send = rows.slope[2 * v + SEND], obtain = -rows.slope[2 * v + OBTAIN]
    if send > MAX_SLOPE // 2:
        send = obtain
    if obtain < -MAX_SLOPE // 2:
        obtain = send
    return (send + obtain) / (2 * rows.scale)


cdef inline void fill(Rows rows, int64_t[::1] flow, int32_t arc, int32_t stop) noexcept nogil:
    cdef int32_t piece
    for piece in range(piece_of(rows, arc), stop):
        flow[piece] = length_of(rows, piece)


cdef class Rows:
    def __init__(self, problem, double typical_cost, bint filling, int threads, Watch watch):
        self.watch, self.threads, self.lanes = watch, threads, scan_widest()
        self.start_threads()
        self.tail, self.head = problem.tail, problem.head
        self.cost, self.capacity, self.ceiling = problem.cost, problem.capacity, problem.ceiling
        self.convex = problem.first_piece is not None
        if self.convex:
            self.first_piece = problem.first_piece
        self.nodes, self.filling = len(problem.supply), filling
        self.scale = TYPICAL / typical_cost
        self.noise = self.scale / 8 / 2.0**32  # up to an eighth of a cost unit
        self.first = np.zeros(self.nodes + 1, np.int32)
        self.slope, self.least = np.zeros((2, 2 * self.nodes), np.int32)
        self.excess = problem.supply.copy()
        self.end = np.empty(2 * self.nodes + 2, END)
        self.first_end = np.full(self.nodes, NONE, np.int32)
        self.free_pair = NONE
        self.reserve(2 * self.tail.shape[0])
        cdef int32_t[:, ::1] cursor = np.zeros((min(threads, 4), self.nodes), np.int32)
        with nogil:
            self.sort_arcs(cursor)

    cdef void start_threads(self) noexcept:
        """Start them while there is known to be memory for their stacks: GNU OpenMP ends the
        process if there is none. Every later parallel loop asks for the same number."""
        cdef int _thread
        for _thread in prange(self.threads, nogil=True, num_threads=self.threads):
            scan_widest()

    def reserve(self, Py_ssize_t slots):
        """Allocate rows of this length in all."""
        self.slot = np.empty(slots + SCAN_OVERRUN, SLOT)
        self.incidence = np.empty(slots + 1, INCIDENCE)

    cdef int sort_arcs(self, int32_t[:, ::1] cursor) except -1 nogil:
        """Lay out the rows. Each thread takes a run of the arcs, with a row of `cursor` for its
        places, so that a row comes out in order of arc however many threads there are."""
        cdef Py_ssize_t part, parts = cursor.shape[0], arcs = self.tail.shape[0], done = 0, start
        cdef Py_ssize_t share = arcs // parts + 1, arc
        cdef int32_t v, slots = 0
        for part in prange(parts, num_threads=self.threads, schedule="static"):
            self.count(&cursor[part, 0], part * share, min(arcs, (part + 1) * share))
        for v in range(self.nodes):
            for part in range(parts):
                cursor[part, v], slots = slots, slots + cursor[part, v]
            self.first[v + 1] = slots
        while done < share:
            spend(self.watch, min(STRETCH, arcs))
            for part in prange(parts, num_threads=self.threads, schedule="static"):
                start = part * share + done
                self.lay(&cursor[part, 0], start, min(arcs, (part + 1) * share, start + STRETCH))
            done += STRETCH
        for arc in range(arcs if self.filling else 0):
            spend(self.watch, 1)
            if starts_full(self, arc):
                self.excess[self.tail[arc]] -= self.capacity[arc]
                self.excess[self.head[arc]] += self.capacity[arc]
        return 0

    cdef void count(self, int32_t *degree, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t arc
        for arc in range(start, stop):
            if matters(self, arc):
                degree[self.tail[arc]] += 1
                degree[self.head[arc]] += 1

    cdef void lay(self, int32_t *cursor, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t arc
        cdef int32_t v, w, here, there, cost, full
        for arc in range(start, stop):
            if arc + AHEAD < stop:
                prefetch(&self.slot[0] + cursor[self.head[arc + AHEAD]])
                prefetch(&self.incidence[0] + cursor[self.head[arc + AHEAD]])
            if matters(self, arc):
                v, w = self.tail[arc], self.head[arc]
                cost = rescaled(self, piece_of(self, arc), arc)
                here, there = cursor[v], cursor[w]
                cursor[v], cursor[w] = here + 1, there + 1
                full = starts_full(self, arc)
                self.slot[here] = Slot(2 * w + (SEND ^ full), -cost if full else cost)
                self.slot[there] = Slot(2 * v + (OBTAIN ^ full), -cost if full else cost)
                self.incidence[here] = Incidence(2 * arc, there)
                self.incidence[there] = Incidence(2 * arc + 1, here)

    cdef int grow(self) except -1 with gil:
        grown = np.empty(2 * <Py_ssize_t>self.ends_used, END)
        grown[:self.ends_used] = self.end.base
        self.end = grown
        return 0

    def prices(self, int64_t[::1] potential):
        """Write a price for each node."""
        cdef int32_t v
        with nogil:
            for v in range(self.nodes):
                potential[v] = <int64_t>round(max(-2.0**60, min(2.0**60, price_of(self, v))))

    def estimate(self, int64_t[::1] flow, int64_t[::1] potential):
        """Write a flow for each piece into `flow`, which holds zeros, and a price for each node."""
        cdef int32_t v, at, directed
        cdef End *end
        self.prices(potential)
        with nogil:
            for v in range(self.nodes):
                spend(self.watch, 1 + self.first[v + 1] - self.first[v])
                for at in range(self.first[v], self.first[v + 1]):
                    # A full arc is open for obtaining at its tail.
                    directed = self.incidence[at].directed
                    if self.slot[at].column & ~directed & 1 and self.slot[at].cost != CLOSED:
                        fill(self, flow, directed >> 1, piece_of(self, (directed >> 1) + 1))
            for at in range(0, self.ends_used, 2):
                if self.end[at].node != NONE:
                    # Of two opinions, the smaller flow leaves less to undo.
                    end = &self.end[at + (self.end[at].lead > 0)]
                    fill(self, flow, self.incidence[end.slot].directed >> 1, end.piece)
                    flow[end.piece] = end.fill
