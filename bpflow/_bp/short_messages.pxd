from libc.stdint cimport int32_t, int64_t, uint64_t

from bpflow._base.watch cimport Watch

cdef extern from "_bp/scan.h" nogil:
    ctypedef struct Slot:
        int32_t column
        int32_t cost
    enum: SCAN_OVERRUN
    int scan_widest()
    void scan_rows(int lanes, const int32_t *first, int32_t rows, const Slot *slot,
                   const int32_t *slope, int32_t none, int32_t *least)

cdef enum:
    # Slopes stay within MAX_SLOPE, which stands for infinity, and costs within MAX_COST. A cost
    # of CLOSED plus any slope is MAX_SLOPE or more, and fits in 31 bits.
    TYPICAL = 1 << 19
    MAX_COST = 1 << 27
    MAX_SLOPE = 1 << 29
    CLOSED = 1 << 30
    SEND = 0
    OBTAIN = 1
    AHEAD = 16  # how far ahead to prefetch
    NONE = -1
    STALE = CLOSED  # in place of a scan's result, once the row has changed under it

cdef struct End:
    int64_t fill  # this end's flow on `piece`; earlier pieces are full
    int64_t length  # of `piece`
    int32_t piece
    int32_t slot  # where the arc lies in this node's row
    int32_t cost[2]  # the arc's own slope for sending, and for obtaining, one more unit
    int32_t heard[2]  # the other end's slope for passing on, and for replacing, that unit
    int32_t after  # in the node's list of busy ends
    int32_t before
    int64_t lead  # how much more the two ends send than they obtain from each other
    int32_t node
    int32_t here  # the slope of `piece`

cdef struct Incidence:
    int32_t directed  # 2 * arc at the tail, 2 * arc + 1 at the head
    int32_t twin  # the arc's slot at its other end, as ~slot if another process holds that


cdef class Rows:
    cdef Watch watch
    cdef int32_t nodes
    cdef int threads
    cdef public int lanes
    cdef double scale, noise
    cdef bint convex
    cdef bint filling  # whether bounded arcs of negative cost start full
    cdef bint by_slot  # whether `capacity` has an entry for each slot, not for each piece
    cdef const int32_t[::1] tail, head
    cdef const int64_t[::1] cost, capacity, first_piece
    cdef int64_t ceiling

    # Node v's row is first[v]:first[v + 1]. An idle arc's slot names the one way
    # that it is open: column is 2 * neighbour + way. A busy arc's slots cost CLOSED.
    cdef int32_t[::1] first
    cdef Slot[::1] slot
    cdef Incidence[::1] incidence
    cdef int32_t[::1] slope, least  # at 2 * node + way: over all arcs, and over the idle ones
    cdef int64_t[::1] excess
    # A busy arc has an even end at its tail, and the next one at its head.
    cdef End[::1] end
    cdef int32_t[::1] first_end
    cdef int32_t free_pair, ends_used

    cdef void start_threads(self) noexcept
    cdef int sort_arcs(self, int32_t[:, ::1] cursor) except -1 nogil
    cdef void count(self, int32_t *degree, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void lay(self, int32_t *cursor, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef int grow(self) except -1 with gil


cdef inline int32_t noisy(Rows rows, int64_t cost, int64_t arc) noexcept nogil:
    cdef uint64_t mix = <uint64_t>(arc + 1) * 0x9E3779B97F4A7C15ULL
    mix = (mix ^ (mix >> 29)) * 0xBF58476D1CE4E5B9ULL
    cdef double scaled = cost * rows.scale + <int64_t>(mix >> 32) * rows.noise
    return <int32_t>max(<double>-MAX_COST, min(<double>MAX_COST, scaled))


cdef inline int32_t rescaled(Rows rows, int32_t piece, int32_t arc) noexcept nogil:
    return noisy(rows, rows.cost[piece], arc)


cdef inline int32_t piece_of(Rows rows, Py_ssize_t arc) noexcept nogil:
    return rows.first_piece[arc] if rows.convex else arc


cdef inline int64_t length_of(Rows rows, int32_t piece) noexcept nogil:
    return min(rows.capacity[piece], rows.ceiling)


cdef inline void scan(Rows rows, int32_t v, int32_t count) noexcept nogil:
    scan_rows(rows.lanes, &rows.first[v], count, &rows.slot[0],
              &rows.slope[0], MAX_SLOPE, &rows.least[2 * v])


cdef inline void price(Rows rows, int32_t at) noexcept nogil:
    """Set the arc's own slopes on either side of this end's flow."""
    cdef End *end = &rows.end[at]
    cdef int32_t arc
    cdef int32_t more = end.here if end.fill < end.length else CLOSED
    cdef int32_t less = -end.here if end.fill > 0 else CLOSED
    if rows.convex:
        arc = rows.incidence[end.slot].directed >> 1
        if more == CLOSED and end.piece + 1 < rows.first_piece[arc + 1]:
            more = rescaled(rows, end.piece + 1, arc)
        if less == CLOSED and end.piece > rows.first_piece[arc]:
            less = -rescaled(rows, end.piece - 1, arc)
    end.cost[at & 1], end.cost[1 - (at & 1)] = more, less


cdef inline int32_t new_pair(Rows rows) except -1 nogil:
    cdef int32_t pair = rows.free_pair
    if pair != NONE:
        rows.free_pair = rows.end[pair].after
        return pair
    if rows.ends_used == rows.end.shape[0]:
        rows.grow()
    rows.ends_used += 2
    return rows.ends_used - 2


cdef inline void open_end(Rows rows, int32_t at, int32_t v, int32_t slot, int32_t other, int way,
                          int32_t cost) noexcept nogil:
    cdef End *end = &rows.end[at]
    end.node, end.slot = v, slot
    end.cost[way], end.cost[1 - way] = cost, CLOSED
    end.heard[SEND], end.heard[OBTAIN] = rows.slope[2 * other], rows.slope[2 * other + 1]
    end.before, end.after = NONE, rows.first_end[v]
    if end.after != NONE:
        rows.end[end.after].before = at
    rows.first_end[v] = at
    if slot >= 0:
        rows.slot[slot].cost = CLOSED


cdef inline int32_t make_busy(Rows rows, int32_t v, int32_t slot) except -1 nogil:
    """Make the idle arc in a slot of v's row busy, and return v's end of it."""
    cdef Incidence incidence = rows.incidence[slot]
    cdef int32_t w = rows.slot[slot].column >> 1, way = rows.slot[slot].column & 1
    cdef int32_t at = new_pair(rows) + (incidence.directed & 1)
    cdef bint full = way != (at & 1)
    cdef End end
    end.piece = slot if rows.by_slot else piece_of(rows, (incidence.directed >> 1) + full) - full
    end.length = length_of(rows, end.piece)
    end.fill, end.lead = end.length if full else 0, 0
    end.here = -rows.slot[slot].cost if full else rows.slot[slot].cost
    rows.end[at] = rows.end[at ^ 1] = end
    open_end(rows, at ^ 1, w, incidence.twin, v, 1 - way, rows.slot[slot].cost)
    open_end(rows, at, v, slot, w, way, rows.slot[slot].cost)
    rows.least[2 * w] = STALE
    return at


cdef inline void close_end(Rows rows, int32_t at, int way, int32_t cost) noexcept nogil:
    cdef End *end = &rows.end[at]
    if end.slot >= 0:
        rows.slot[end.slot] = Slot(2 * rows.end[at ^ 1].node + way, cost)
    if end.before == NONE:
        rows.first_end[end.node] = end.after
    else:
        rows.end[end.before].after = end.after
    if end.after != NONE:
        rows.end[end.after].before = end.before


cdef inline void make_idle(Rows rows, int32_t at) noexcept nogil:
    """Make idle an arc whose ends agree on one of its bounds."""
    cdef int way = rows.end[at].cost[SEND] == CLOSED
    cdef int32_t cost = rows.end[at].cost[way]
    rows.least[2 * rows.end[at ^ 1].node] = STALE
    close_end(rows, at, way, cost)
    close_end(rows, at ^ 1, 1 - way, cost)
    rows.end[at & ~1].after, rows.end[at & ~1].node = rows.free_pair, NONE
    rows.free_pair = at & ~1


cdef inline bint settled(End *end) noexcept nogil:
    """Whether both ends agree on one of the arc's bounds."""
    return not end.lead and (end.cost[SEND] == CLOSED or end.cost[OBTAIN] == CLOSED)
