# The algebra of piecewise-linear convex functions with integer breakpoints and slopes.
#
# Only differences of a function matter to BP, so values are not kept: a function is its domain and
# a run of pieces, in order of slope, in some flat array. Domains lie within +-MAX_END and are at
# most MAX_END long, and slopes lie within +-MAX_SLOPE.

from libc.stdint cimport INT64_MAX, int64_t

cdef extern from *:
    """
    #define PLC_MAX_END (((int64_t)1 << 62) - 1)
    #define PLC_MAX_SLOPE ((int64_t)1 << 61)
    """
    const int64_t MAX_END "PLC_MAX_END"
    # A belief adds three slopes, which must fit in 63 bits.
    const int64_t MAX_SLOPE "PLC_MAX_SLOPE"
    # Holds any sum of breakpoints: there are fewer than 2**63 of them.
    ctypedef long long wide "__int128"


cdef struct Piece:
    int64_t slope
    int64_t length


cdef struct Knot:
    int64_t slope
    int64_t end  # where the piece of this slope ends


cdef struct Function:
    int64_t low, high  # the domain
    int64_t first, count  # the run of pieces


cdef inline void stitch(
    const Piece[::1] source, int64_t a, int64_t middle, int64_t end, Piece[::1] target
) noexcept nogil:
    """Lemma 4.6: merge the runs a:middle and middle:end by slope, into the same place in target."""
    cdef int64_t b = middle, out = a
    cdef bint second
    while a < middle and b < end:
        # Arithmetic instead of a branch: the comparison is as good as random.
        second = source[b].slope < source[a].slope
        target[out] = source[b if second else a]
        out += 1
        b += second
        a += 1 - second
    if a < middle:
        b = a
    while out < end:
        target[out] = source[b]
        out += 1
        b += 1


cdef inline int64_t clamp_end(wide position) noexcept nogil:
    """A position as `window` needs it. One that is clamped lies outside every window, even after
    a function's length is taken from it, and that subtraction cannot overflow."""
    return <int64_t>max(min(position, <wide>INT64_MAX), <wide>(-MAX_END - 1))


cdef inline int64_t lay_out(
    const Piece[::1] pieces, int64_t count, wide start, Knot[::1] knots
) noexcept nogil:
    """Lay sorted pieces end to end from `start`, one knot a slope. Return the number of knots."""
    cdef int64_t i, out = 0
    for i in range(count):
        start += pieces[i].length
        knots[out].slope = pieces[i].slope
        knots[out].end = clamp_end(start)
        out += i + 1 == count or pieces[i + 1].slope != pieces[i].slope
    return out


cdef inline int64_t first_beyond(
    const Knot[::1] knots, int64_t left, int64_t right, int64_t position
) noexcept nogil:
    """The first of the knots left:right that ends beyond `position`, or `right`."""
    cdef int64_t middle
    while left < right:
        middle = (left + right) >> 1
        if knots[middle].end > position:
            right = middle
        else:
            left = middle + 1
    return left


cdef inline int64_t window(
    const Knot[::1] knots,
    int64_t count,
    const Piece[::1] pieces,
    Function without,
    int64_t low,
    int64_t high,
    Piece[::1] target,
) noexcept nogil:
    """Take one function back out of an interpolation, and write the pieces from low to high.

    What remains starts where the interpolation did, and must cover low:high. Returns the number of
    pieces written. The cost does not grow with `count`, but for a search a piece of `without`.
    """
    cdef int64_t own = without.first, own_end = without.first + without.count
    cdef int64_t removed = 0, out = 0, end, j = 0
    while low < high:
        if knots[j].end - removed <= low:
            j = first_beyond(knots, j + 1, count, low + removed)
        while own < own_end and pieces[own].slope <= knots[j].slope:
            removed += pieces[own].length
            own += 1
        end = min(knots[j].end - removed, high)
        if end > low:
            target[out].slope = knots[j].slope
            target[out].length = end - low
            out += 1
            low = end
        j += 1
    return out


cdef inline int64_t add(
    const Piece[::1] pieces,
    Function f,
    const Piece[::1] wider_pieces,
    Function wider,
    Piece[::1] target,
    int64_t first,
) noexcept nogil:
    """Write f + wider from target[first] on, and return the number of pieces written.

    The domain of `wider` must hold that of f. Slopes are clamped to +-MAX_SLOPE.
    """
    cdef int64_t i, j = wider.first - 1, out = first, slope, end
    cdef int64_t position = f.low, f_end = f.low, wider_end = wider.low
    for i in range(f.first, f.first + f.count):
        f_end += pieces[i].length
        while position < f_end:
            while wider_end <= position:
                j += 1
                wider_end += wider_pieces[j].length
            slope = max(min(pieces[i].slope + wider_pieces[j].slope, MAX_SLOPE), -MAX_SLOPE)
            end = min(f_end, wider_end)
            if out > first and target[out - 1].slope == slope:
                target[out - 1].length += end - position
            else:
                target[out].slope = slope
                target[out].length = end - position
                out += 1
            position = end
    return out - first
