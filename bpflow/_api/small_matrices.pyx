"""Small dense matrices, from the array to a checked answer in one call.

Every function here returns None for whatever it does not prove optimal, be it large, invalid,
infeasible or too wide for doubles. The general route then solves it, or says what is wrong.
"""

import numpy as np
from numpy._core._multiarray_umath import _ARRAY_API

from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.list cimport PyList_GET_ITEM
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from bpflow._base.strided_matrix cimport OF_FLOAT32, OF_FLOAT64, OF_INT32, OF_INT64, StridedMatrix
from bpflow._base.watch cimport Watch, spend
from bpflow._verify.small_optimum cimport (
    SmallClaim,
    SmallProblem,
    check_space,
    has_integer_costs,
    proves_optimum,
)


cdef extern from "../_base/numpy_abi.h":
    ctypedef struct ArrayHead:
        char *data
        int ndim
        Py_ssize_t *shape
        Py_ssize_t *strides
        PyObject *dtype

    int open_numpy_table(capsule) except -1
    object new_array(int ndim, const Py_ssize_t *shape, dtype)

cdef extern from "../_dense/column_scans.h" nogil:
    void choose_scans(int most_lanes)

cdef extern from "../_dense/small_assignment.h" nogil:
    ctypedef struct Matching:
        int64_t work

    int64_t matching_space(int64_t shorter, int64_t longer)
    void load_matching(Matching *matching, const StridedMatrix *matrix, double *space)
    bint match_rows(Matching *matching, double limit, double too_far, bint any_ties)
    int64_t read_matching(
        const Matching *matching, double shift, int64_t *rows, int64_t *columns, double *prices
    )
    double lower_gates(Matching *matching, int64_t *row, int64_t *column)

cdef extern from "../_dense/small_transport.h" nogil:
    int64_t basis_space(int64_t shorter, int64_t longer)
    int64_t solve_transport(
        const StridedMatrix *matrix, const double *supply, const double *demand, int64_t *rows,
        int64_t *columns, double *flow, double *prices, int64_t *work, double *space,
    )

cdef enum:
    # The most entries, and the most of the shorter side squared times the longer. Past those the
    # general kernels' candidate lists pay. Within them a solve takes milliseconds, unwatched.
    MOST_ENTRIES = 262144
    MOST_ASSIGNMENT_STEPS = 70000000
    MOST_TRANSPORT_STEPS = 10000000
    # A pivot of the small simplex reads a whole line of the longer side.
    LONGEST_TRANSPORT_SIDE = 900
    # A sparse matrix is written out if it has at most so many cells, and so many more an entry.
    SPARSE_ENTRIES = 110000
    SPARSE_SHARE = 4
    # Below this many entries, giving up the GIL would be a good part of the time.
    ENTRIES_WORTH_THE_GIL = 400
    # Work space on the stack, in doubles: malloc would take a tenth of a tiny matrix's time.
    OWN_SPACE = 1536
    MOST_SPARE = 2 * MOST_ENTRIES

# Doubles that hold a path this long have lost the fractions beside it.
cdef double TOO_FAR = 2.0 ** 50
cdef double EXACT = 2.0 ** 53
cdef object ndarray = np.ndarray, empty = np.empty, asarray = np.asarray
cdef object contiguous = np.ascontiguousarray
cdef object DOUBLE = np.dtype(np.float64), SINGLE = np.dtype(np.float32)
cdef object LONG = np.dtype(np.int64), INT = np.dtype(np.int32)
cdef dict TYPES = {DOUBLE: OF_FLOAT64, SINGLE: OF_FLOAT32, LONG: OF_INT64, INT: OF_INT32}
# Under a NumPy of an unknown layout, every matrix takes the general route.
cdef bint knows_arrays = open_numpy_table(_ARRAY_API)

choose_scans(8)


cdef struct Space:
    # The kernel's part, the check's and room for a claim lie in `own`, or else in `block`.
    double own[OWN_SPACE]
    void *block
    int64_t size
    double *kernel
    double *check
    SmallClaim claim
    int64_t work


# One block is kept between calls, since touching fresh memory can take thrice as long as the solve.
# The GIL guards it.
cdef void *spare_block = NULL
cdef int64_t spare_size = 0


cdef inline void release(Space *space) noexcept:
    global spare_block, spare_size
    if space.block == NULL:
        return
    if spare_size < space.size <= MOST_SPARE:
        spare_block, spare_size, space.block = space.block, space.size, spare_block
    free(space.block)


cdef int allocate(Space *space, int64_t kernel, int64_t height, int64_t width) except -1:
    global spare_block, spare_size
    cdef int64_t nodes = height + width, check = check_space(height, width)
    cdef int64_t size = kernel + check + 4 * nodes + 8
    cdef void *start = space.own
    space.block, space.work = NULL, 0
    memset(&space.claim, 0, sizeof(SmallClaim))
    if OWN_SPACE < size <= spare_size:
        start = space.block = spare_block
        space.size, spare_block, spare_size = spare_size, NULL, 0
    elif size > OWN_SPACE:
        start = space.block = malloc(8 * size)
        space.size = size
        if start == NULL:
            raise MemoryError
    space.kernel = <double *>((<size_t>start + 63) & ~<size_t>63)
    space.check = space.kernel + kernel
    space.claim.prices = space.check + check
    space.claim.rows = <int64_t *>(space.claim.prices + nodes)
    space.claim.columns = space.claim.rows + nodes
    return 0


cdef inline int64_t steps(const StridedMatrix *matrix) noexcept nogil:
    return min(matrix.height, matrix.width) * matrix.height * matrix.width


cdef inline bint is_small(const StridedMatrix *matrix, int64_t most_steps) noexcept nogil:
    return 0 < matrix.height * matrix.width <= MOST_ENTRIES and steps(matrix) <= most_steps


cdef inline int64_t space_to_match(const StridedMatrix *matrix) noexcept nogil:
    return matching_space(min(matrix.height, matrix.width), max(matrix.height, matrix.width))


cdef bint look_at(array, int dimensions, SmallProblem *problem, int64_t *stride) except -1:
    """Describe the last two axes of an array, as an assignment in which nothing may stay unmatched.
    False unless the kernels can read it. `stride` is that of the first axis."""
    cdef StridedMatrix *matrix = &problem.matrix
    cdef const ArrayHead *head = <ArrayHead *><PyObject *>array
    if not knows_arrays or type(array) is not ndarray or head.ndim != dimensions:
        return False
    if head.dtype == <PyObject *>DOUBLE:
        matrix.type = OF_FLOAT64
    elif head.dtype == <PyObject *>SINGLE:
        matrix.type = OF_FLOAT32
    elif head.dtype == <PyObject *>LONG:
        matrix.type = OF_INT64
    elif head.dtype == <PyObject *>INT:
        matrix.type = OF_INT32
    else:  # An unpickled array has a dtype of its own.
        matrix.type = TYPES.get(<object>head.dtype, -1)
    matrix.data, stride[0] = head.data, head.strides[0]
    matrix.height, matrix.width = head.shape[dimensions - 2], head.shape[dimensions - 1]
    matrix.row_step, matrix.column_step = head.strides[dimensions - 2], head.strides[dimensions - 1]
    matrix.sign, problem.row_pays, problem.column_pays = 1, INFINITY, INFINITY
    problem.supply, problem.demand, problem.whole_masses = NULL, NULL, False
    return matrix.type >= 0 and not (
        <size_t>matrix.data | stride[0] | matrix.row_step | matrix.column_step
    ) & (7 if matrix.type in (OF_FLOAT64, OF_INT64) else 3)


cdef object as_matrix(array, SmallProblem *problem):
    """An array, or an exact copy of it in float64, which `problem` then describes; or None."""
    cdef int64_t stride
    if look_at(array, 2, problem, &stride):
        return array
    if type(array) is not ndarray or array.size > MOST_ENTRIES:
        return None
    dtype = array.dtype
    if dtype.kind not in "fiub" or dtype.itemsize > 8:
        return None
    array = array.astype(DOUBLE)
    if dtype.kind != "f" and dtype.itemsize == 8 and np.abs(array).max(initial=0) >= EXACT:
        return None
    return array if look_at(array, 2, problem, &stride) else None


cdef inline void *start_of(array) noexcept:
    return (<ArrayHead *><PyObject *>array).data


cdef inline object flat(Py_ssize_t count, dtype):
    return new_array(1, &count, dtype)


cdef inline object copied(const void *numbers, int64_t count, dtype):
    """An array of so many numbers of 8 bytes."""
    array = flat(count, dtype)
    memcpy(start_of(array), numbers, 8 * count)
    return array


cdef object from_lists(list rows):
    """Lists of floats and small integers as an array, much sooner than by NumPy; or None."""
    cdef Py_ssize_t shape[2]
    cdef Py_ssize_t i, j
    cdef long long whole
    cdef int overflow
    cdef PyObject *number
    if not (knows_arrays and rows and type(rows[0]) is list):
        return None
    shape[0], shape[1] = len(rows), len(<list>rows[0])
    if shape[0] * shape[1] > MOST_ENTRIES:
        return None
    array = new_array(2, shape, DOUBLE)
    cdef double *entry = <double *>start_of(array)
    for i in range(shape[0]):
        row = rows[i]
        if type(row) is not list or len(<list>row) != shape[1]:
            return None
        for j in range(shape[1]):
            number = PyList_GET_ITEM(row, j)
            if type(<object>number) is int:
                whole = PyLong_AsLongLongAndOverflow(<object>number, &overflow)
                if overflow or not fabs(whole) < EXACT:
                    return None
                entry[i * shape[1] + j] = whole
            elif isinstance(<object>number, float):
                entry[i * shape[1] + j] = PyFloat_AS_DOUBLE(<object>number)
            else:
                return None
    return array


cdef bint passes_check(const SmallProblem *problem, Space *space) noexcept nogil:
    cdef SmallClaim *claim = &space.claim
    claim.size = INFINITY
    if proves_optimum(problem, claim, space.check):
        return True
    if claim.size != 0:
        return False
    # The check allows no rounding beside a total of zero, and zero prices have none.
    memset(claim.prices, 0, 8 * (problem.matrix.height + problem.matrix.width))
    return proves_optimum(problem, claim, space.check)


cdef bint match(
    const SmallProblem *problem, Space *space, bint may_lower, bint any_ties
) noexcept nogil:
    """Solve an assignment and check it. With `may_lower` the prices may be for a lower gate."""
    cdef Matching matching
    cdef SmallClaim *claim = &space.claim
    cdef double limit = problem.row_pays + problem.column_pays, shift = 0
    cdef bint tall = problem.matrix.height > problem.matrix.width, solved
    if limit < INFINITY:
        shift, may_lower = problem.row_pays if tall else problem.column_pays, False
    load_matching(&matching, &problem.matrix, space.kernel)
    claim.lowered = 0
    while True:
        solved = match_rows(&matching, limit, TOO_FAR if may_lower else INFINITY, any_ties)
        space.work = matching.work
        if solved:
            claim.count = read_matching(&matching, shift, claim.rows, claim.columns, claim.prices)
            if passes_check(problem, space):
                return True
        if not may_lower:
            return False
        claim.lowered = lower_gates(&matching, &claim.gate_row, &claim.gate_column)
        if solved and not claim.lowered:
            return False
        may_lower = False


cdef int match_alone(
    const SmallProblem *problem, Space *space, bint may_lower, bint any_ties
) except -1:
    """The same in a space of its own, which the caller releases."""
    cdef const StridedMatrix *matrix = &problem.matrix
    cdef bint proven
    allocate(space, space_to_match(matrix), matrix.height, matrix.width)
    if matrix.height * matrix.width < ENTRIES_WORTH_THE_GIL:
        return match(problem, space, may_lower, any_ties)
    with nogil:
        proven = match(problem, space, may_lower, any_ties)
    return proven


def small_pairs(costs, bint maximize, bint any_ties=False, /):
    """The rows and the columns of an optimal assignment: SciPy's, unless `any_ties`."""
    cdef SmallProblem problem
    cdef Space space
    if type(costs) is not ndarray:
        array = from_lists(costs) if type(costs) is list else None
        costs = asarray(costs) if array is None else array
    if (costs := as_matrix(costs, &problem)) is None:
        return None
    if not (problem.matrix.height and problem.matrix.width):
        return flat(0, LONG), flat(0, LONG)
    if not is_small(&problem.matrix, MOST_ASSIGNMENT_STEPS):
        return None
    problem.matrix.sign, space.block = -1 if maximize else 1, NULL
    try:
        if not match_alone(&problem, &space, True, any_ties):
            return None
        return (
            copied(space.claim.rows, space.claim.count, LONG),
            copied(space.claim.columns, space.claim.count, LONG),
        )
    finally:
        release(&space)


def as_dense(
    Py_ssize_t height, Py_ssize_t width, rows, columns, values, bint compressed, double absent, /
):
    """A small or nearly full sparse matrix, with `absent` wherever it stores nothing. If
    `compressed`, `rows` has where each row starts. None unless it is well formed, with each entry
    stored once and exact as a double."""
    cdef Py_ssize_t shape[2]
    cdef Py_ssize_t i = 0, j, k, count = len(values)
    shape[0], shape[1] = height, width
    if not (knows_arrays and 0 < height <= MOST_ENTRIES and 0 < width <= MOST_ENTRIES):
        return None
    if height * width > SPARSE_ENTRIES + SPARSE_SHARE * count:
        return None
    if len(columns) != count or len(rows) != (height + 1 if compressed else count):
        return None
    rows, columns = contiguous(rows, LONG), contiguous(columns, LONG)
    values, matrix = contiguous(values, DOUBLE), new_array(2, shape, DOUBLE)
    cdef const int64_t *row = <int64_t *>start_of(rows)
    cdef const int64_t *column = <int64_t *>start_of(columns)
    cdef const double *value = <double *>start_of(values)
    cdef double *entry = <double *>start_of(matrix)
    if (rows.ndim, columns.ndim, values.ndim) != (1, 1, 1):
        return None
    if compressed and (row[0] != 0 or row[height] != count):
        return None
    for k in range(height if compressed else 0):
        if row[k] > row[k + 1]:
            return None
    for k in range(height * width):
        entry[k] = absent
    for k in range(count):
        while compressed and i + 1 < height and row[i + 1] <= k:
            i += 1
        i, j = i if compressed else row[k], column[k]
        if not (0 <= i < height and 0 <= j < width and fabs(value[k]) < EXACT):
            return None
        if entry[i * width + j] != absent:
            return None
        entry[i * width + j] = value[k]
    return matrix


def small_partners(costs, double limit, /):
    """The cost of the pairs, each row's column and each column's row, as int32 with -1 for none.
    Leaving a row and a column unmatched costs `limit`."""
    cdef SmallProblem problem
    cdef Space space
    cdef const SmallClaim *claim = &space.claim
    cdef const StridedMatrix *matrix = &problem.matrix
    cdef int32_t *column_of
    cdef int32_t *row_of
    cdef int64_t k
    if (costs := as_matrix(costs, &problem)) is None:
        return None
    # Free to break ties as it likes, the kernel is the quicker one at any shape.
    if not 0 < matrix.height * matrix.width <= MOST_ENTRIES:
        return None
    if limit < INFINITY:  # All of it falls on the shorter side, which rounds nothing.
        problem.row_pays = limit if matrix.height <= matrix.width else 0
        problem.column_pays = limit - problem.row_pays
    space.block = NULL
    try:
        if not match_alone(&problem, &space, True, True):
            return None
        columns, rows = flat(matrix.height, INT), flat(matrix.width, INT)
        column_of = <int32_t *>memset(start_of(columns), -1, 4 * matrix.height)
        row_of = <int32_t *>memset(start_of(rows), -1, 4 * matrix.width)
        for k in range(claim.count):
            column_of[claim.rows[k]], row_of[claim.columns[k]] = claim.columns[k], claim.rows[k]
        return paid(matrix, claim), columns, rows
    finally:
        release(&space)


cdef double paid(const StridedMatrix *matrix, const SmallClaim *claim) noexcept nogil:
    """The sum of the matched entries, as they are stored."""
    cdef const char *entry
    cdef double total = 0
    cdef int64_t k
    for k in range(claim.count):
        entry = matrix.data + claim.rows[k] * matrix.row_step
        entry += claim.columns[k] * matrix.column_step
        if matrix.type == OF_FLOAT64:
            total += (<const double *>entry)[0]
        elif matrix.type == OF_FLOAT32:
            total += (<const float *>entry)[0]
        else:
            total += (<const int64_t *>entry)[0] if matrix.type == OF_INT64 else (
                <const int32_t *>entry
            )[0]
    return total


cdef bint is_one_to_one(const SmallProblem *problem) noexcept nogil:
    cdef int64_t k
    if problem.matrix.height != problem.matrix.width or not problem.supply[0] > 0:
        return False
    for k in range(problem.matrix.height):
        if problem.supply[k] != problem.supply[0] or problem.demand[k] != problem.demand[0]:
            return False
    return True


cdef bint send(const SmallProblem *problem, Space *space, bint one_to_one) noexcept nogil:
    """Solve a transportation problem and check it."""
    cdef Matching matching
    cdef SmallClaim *claim = &space.claim
    cdef int64_t k
    claim.flow = <double *>(claim.columns + problem.matrix.height + problem.matrix.width)
    if one_to_one:
        load_matching(&matching, &problem.matrix, space.kernel)
        if not match_rows(&matching, INFINITY, INFINITY, True):
            return False
        claim.count = read_matching(&matching, 0, claim.rows, claim.columns, claim.prices)
        space.work = matching.work
        for k in range(claim.count):
            claim.flow[k] = problem.supply[0]
    else:
        claim.count = solve_transport(
            &problem.matrix, problem.supply, problem.demand, claim.rows, claim.columns, claim.flow,
            claim.prices, &space.work, space.kernel,
        )
    return claim.count >= 0 and passes_check(problem, space)


cdef object found(const SmallProblem *problem, Space *space, bint proven, Watch watch):
    cdef const SmallClaim *claim = &space.claim
    if watch is not None:
        spend(watch, space.work)
        watch.end("optimal" if proven else "abandoned: no proof in doubles")
    if not proven:
        return None
    return (
        copied(claim.rows, claim.count, LONG),
        copied(claim.columns, claim.count, LONG),
        None if claim.flow == NULL else copied(claim.flow, claim.count, DOUBLE),
        copied(claim.prices, problem.matrix.height + problem.matrix.width, DOUBLE),
        claim.total,
        has_integer_costs(problem, space.check),
    )


def small_assignment(costs, double sign, double unmatched, Watch watch, /):
    """The rows, columns, flow (None), prices and cost of an optimal assignment, and whether the
    costs are integers. The prices and `unmatched` are for the costs times `sign`."""
    cdef SmallProblem problem
    cdef Space space
    if (costs := as_matrix(costs, &problem)) is None:
        return None
    if not is_small(&problem.matrix, MOST_ASSIGNMENT_STEPS):
        return None
    problem.matrix.sign, problem.row_pays, problem.column_pays = sign, unmatched, unmatched
    space.block = NULL
    if watch is not None:
        watch.begin("augmenting paths")
    try:
        return found(&problem, &space, match_alone(&problem, &space, False, False), watch)
    finally:
        release(&space)


cdef int read_masses(
    SmallProblem *problem, const double[::1] supply, const double[::1] demand, bint whole
) except -1:
    if supply.shape[0] != problem.matrix.height or demand.shape[0] != problem.matrix.width:
        raise ValueError("expected a mass for each row and each column")
    problem.supply, problem.demand, problem.whole_masses = &supply[0], &demand[0], whole
    return 0


def small_transport(supply, demand, costs, bint whole_masses, Watch watch, /):
    """The same for a transportation problem. The masses are contiguous arrays of float64."""
    cdef SmallProblem problem
    cdef Space space
    cdef const StridedMatrix *matrix = &problem.matrix
    cdef bint one_to_one, proven
    if (costs := as_matrix(costs, &problem)) is None or not is_small(matrix, MOST_ASSIGNMENT_STEPS):
        return None
    read_masses(&problem, supply, demand, whole_masses)
    one_to_one = is_one_to_one(&problem)
    cdef int64_t longer = max(matrix.height, matrix.width)
    if not one_to_one and (steps(matrix) > MOST_TRANSPORT_STEPS or longer > LONGEST_TRANSPORT_SIDE):
        return None
    cdef int64_t simplex = basis_space(min(matrix.height, matrix.width), longer)
    if watch is not None:
        watch.begin("augmenting paths" if one_to_one else "transportation simplex")
    allocate(&space, max(simplex, space_to_match(matrix)), matrix.height, matrix.width)
    try:
        with nogil:
            proven = send(&problem, &space, one_to_one)
        return found(&problem, &space, proven, watch)
    finally:
        release(&space)


include "small_batch.pxi"


def is_proven(costs, double sign, double unmatched, masses, rows, columns, flow, prices, gate):
    """The check alone, for its tests. `masses` is None or (supply, demand, whole), and `gate` None
    or (row, column, lowered)."""
    cdef SmallProblem problem
    cdef Space space
    costs = as_matrix(costs, &problem)
    problem.matrix.sign, problem.row_pays, problem.column_pays = sign, unmatched, unmatched
    if masses is not None:
        read_masses(&problem, masses[0], masses[1], masses[2])
    allocate(&space, 0, problem.matrix.height, problem.matrix.width)
    try:
        space.claim.count, space.claim.prices = len(rows), <double *>start_of(prices)
        space.claim.rows = <int64_t *>start_of(rows)
        space.claim.columns = <int64_t *>start_of(columns)
        if flow is not None:
            space.claim.flow = <double *>start_of(flow)
        if gate is not None:
            space.claim.gate_row, space.claim.gate_column, space.claim.lowered = gate
        return proves_optimum(&problem, &space.claim, space.check)
    finally:
        release(&space)


def limit_lanes(int most):
    """Use vectors of at most so many doubles, as a lesser processor would. For tests."""
    choose_scans(most)
