from libc.stdint cimport int64_t

cdef extern from "row_loops.h" nogil:
    enum: LANES
    const double TOO_LARGE

    ctypedef struct Winners:
        double net[LANES]
        int64_t column[LANES]
        double second[LANES]

    void widen_float64(const void *row, int64_t width, double sign, double *out)
    void widen_float32(const void *row, int64_t width, double sign, double *out)
    void widen_int64(const void *row, int64_t width, double sign, double *out)
    void widen_int32(const void *row, int64_t width, double sign, double *out)
    bint has_other_size(const double *cost, int64_t width, double above, double known)
    void clip_row(const double *cost, int64_t width, double limit, double *out)
    void take_digit(
        double *rest, double unit, double row_digit, const double *column_digit, int64_t width,
        double *net,
    )
    double reduced_exactly(double cost, double row_price, double price)
    void split_int64(const int64_t *row, int64_t width, double sign, double *upper, double *lower)
    double least_net(const double *cost, const double *price, int64_t width)
    void find_winners(
        const double *cost, const double *price, int64_t width, int64_t first, Winners *out
    )
    void rank_winners(const double *net, int64_t *rank)
    void lower_columns(
        const double *cost, double row_price, int64_t row, int64_t width, double *least,
        int64_t *where,
    )
    int64_t find_net(
        const double *cost, const double *price, double wanted, int64_t first, int64_t width
    )
    double relax_row(
        const double *cost, const double *price, double offset, int64_t row, int64_t width,
        const double *mask, double *distance, int64_t *via,
    )

ctypedef void (*Widen)(const void *row, int64_t width, double sign, double *out) noexcept nogil

# Some of a row: `blocks` runs of `block` columns, end to end. Run k begins at column `first[k]`.
cdef struct Stretch:
    const double *cost
    const double *price
    const int64_t *first
    int64_t blocks, block
    int64_t work  # of finding it


cdef class Costs:
    cdef readonly object array
    cdef readonly int64_t height, width, size
    cdef readonly double sign
    cdef Py_buffer view
    cdef Widen widen
    cdef double[::1] widened
    cdef const double *pass_price
    cdef int64_t zero

    cdef const double *row(self, int64_t i) noexcept nogil
    cdef double entry(self, int64_t i, int64_t j) noexcept nogil
    cdef void begin_pass(self, const double *price) noexcept nogil
    cdef Stretch near(self, int64_t i, double below) noexcept nogil


cdef inline int64_t row_work(Costs costs) noexcept nogil:
    """What one pass over a row counts for on the watch: it reads memory in order."""
    return 8 + costs.width // 8


cdef inline int64_t favourite(Costs costs, int64_t i) noexcept nogil:
    """The column from which row i looks, so that rows with tied costs spread over the columns."""
    return i * costs.width // costs.height
