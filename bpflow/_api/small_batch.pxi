# Many small assignments side by side. Part of small_matrices.pyx, so that the kernels compile once.

from cython.parallel cimport prange, threadid
from libc.math cimport fma, rint

cdef enum:
    # A batch looks at the clock and at Ctrl-C after about so many steps a thread.
    STEPS_A_ROUND = 50000000


cdef bint raise_gates(const SmallClaim *claim, int64_t nodes, double *gates) noexcept nogil:
    """Split each price for a lowered gate into a small part, which stays, and a multiple of the
    true gate. With all else below an eighth of the lowered gate, reduced costs keep their signs.
    """
    cdef double multiple
    cdef int64_t k
    for k in range(nodes):
        multiple = rint(claim.prices[k] / claim.lowered)
        claim.prices[k] -= multiple * claim.lowered
        gates[k] = multiple * claim.gate
        if not (fabs(multiple) <= 1 and fabs(claim.prices[k]) < claim.lowered / 8):
            return False
    return claim.lowered <= claim.gate < 2.0 ** 900


cdef class SmallBatch:
    """Assignments that are solved side by side. `matrices` is a 3-D array or a list of 2-D ones.

    Matrix k has `count[k]` pairs, or -1 if it is not solved. They start at `first_pair[k]`, and its
    prices at `first_price[k]`. A cost or a price is the sum of two terms, the second from gates.
    """

    cdef object matrices
    cdef SmallProblem *problems
    cdef readonly object shapes, first_pair, first_price, count, rows, columns, prices, cost, whole
    cdef int64_t[::1] pair_at, price_at, count_of, row_at, column_at
    cdef double[:, ::1] price_terms, cost_terms
    cdef unsigned char[::1] is_whole
    cdef int64_t size, most_space, most_nodes
    cdef readonly int64_t steps

    def __init__(self, matrices, shapes, double sign, double unmatched):
        self.matrices, self.shapes, self.size = matrices, shapes, len(shapes)
        self.describe(matrices, sign, unmatched)
        pairs = np.minimum(shapes[:, 0], shapes[:, 1])
        self.pair_at = self.first_pair = np.append(0, pairs.cumsum())
        self.price_at = self.first_price = np.append(0, (shapes[:, 0] + shapes[:, 1]).cumsum())
        self.count_of = self.count = np.full(self.size, -1, LONG)
        self.row_at = self.rows = empty(self.pair_at[self.size], LONG)
        self.column_at = self.columns = empty(self.pair_at[self.size], LONG)
        self.price_terms = self.prices = np.zeros((2, self.price_at[self.size]))
        self.cost_terms = self.cost = np.zeros((2, self.size))
        self.is_whole = self.whole = np.zeros(self.size, np.uint8)

    cdef int describe(self, matrices, double sign, double unmatched) except -1:
        """A matrix that is not for the small kernel gets the height -1."""
        cdef SmallProblem problem
        cdef int64_t k, stride = 0
        cdef bint stacked = type(matrices) is ndarray
        cdef bint readable = stacked and look_at(matrices, 3, &problem, &stride)
        self.problems = <SmallProblem *>malloc(sizeof(SmallProblem) * self.size + 1)
        if self.problems == NULL:
            raise MemoryError
        for k in range(self.size):
            if not stacked:
                readable = look_at(matrices[k], 2, &problem, &stride)
            problem.matrix.sign, problem.row_pays, problem.column_pays = sign, unmatched, unmatched
            self.problems[k] = problem
            if not readable or (
                problem.matrix.height * problem.matrix.width
                and not is_small(&problem.matrix, MOST_ASSIGNMENT_STEPS)
            ):
                self.problems[k].matrix.height = -1
                continue
            self.problems[k].matrix.data += k * stride if stacked else 0
            self.most_space = max(self.most_space, space_to_match(&problem.matrix))
            self.most_nodes = max(self.most_nodes, problem.matrix.height + problem.matrix.width)
            self.steps += steps(&problem.matrix)
        return 0

    def __dealloc__(self):
        free(self.problems)

    def solve(self, int threads, Watch watch):
        cdef Space *spaces = <Space *>malloc(threads * sizeof(Space))
        cdef int64_t k, first = 0, end = 0, work
        cdef int chunk
        if spaces == NULL:
            raise MemoryError
        memset(spaces, 0, threads * sizeof(Space))
        try:
            for k in range(threads):
                allocate(spaces + k, self.most_space, self.most_nodes, 0)
            with nogil:
                while end < self.size:
                    first, work = end, 0
                    while end < self.size and work < threads * <int64_t>STEPS_A_ROUND:
                        if self.problems[end].matrix.height >= 0:
                            work += 4000 + steps(&self.problems[end].matrix) + 16 * (
                                self.problems[end].matrix.height * self.problems[end].matrix.width
                            )
                        end += 1
                    spend(watch, work)
                    chunk = 1 + (end - first) // (32 * threads)
                    for k in prange(first, end, num_threads=threads, schedule="dynamic",
                                    chunksize=chunk):
                        self.solve_one(k, spaces + threadid())
        finally:
            for k in range(threads):
                release(spaces + k)
            free(spaces)

    cdef void solve_one(self, int64_t k, Space *space) noexcept nogil:
        cdef const SmallProblem *problem = self.problems + k
        cdef SmallClaim *claim = &space.claim
        cdef int64_t v, at = self.price_at[k], nodes = self.price_at[k + 1] - at
        cdef double sign = problem.matrix.sign, gated = 0
        cdef bint whole
        if problem.matrix.height < 0:
            return
        if problem.matrix.height and problem.matrix.width:
            if not match(problem, space, True, False):
                return
        else:
            claim.count, claim.lowered = 0, 0
            for v in range(nodes):
                claim.prices[v] = problem.row_pays if problem.row_pays < INFINITY else 0
            if not proves_optimum(problem, claim, space.check):
                return
        whole = has_integer_costs(problem, space.check)
        if whole and claim.size >= EXACT:
            return
        for v in range(nodes if whole else 0):
            if not (fabs(claim.prices[v]) < EXACT and claim.prices[v] == <int64_t>claim.prices[v]):
                return
        if claim.lowered:
            gated = claim.gates * claim.gate
            if whole and (claim.gate >= 2.0 ** 62 or fma(claim.gates, claim.gate, -gated)):
                return
            if not raise_gates(claim, nodes, space.check):
                return
            for v in range(nodes):
                self.price_terms[1, at + v] = sign * space.check[v] + 0
        for v in range(nodes):
            self.price_terms[0, at + v] = sign * claim.prices[v] + 0
        at = self.pair_at[k]
        for v in range(claim.count):
            self.row_at[at + v], self.column_at[at + v] = claim.rows[v], claim.columns[v]
        self.cost_terms[0, k], self.cost_terms[1, k] = claim.total, sign * gated + 0
        self.is_whole[k], self.count_of[k] = whole, claim.count
