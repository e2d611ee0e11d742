from libc.stdint cimport int64_t

from bpflow._base.strided_matrix cimport StridedMatrix


cdef extern from "../_verify/small_optimum.h" nogil:
    ctypedef struct SmallProblem:
        StridedMatrix matrix
        const double *supply
        const double *demand
        bint whole_masses
        double row_pays, column_pays

    ctypedef struct SmallClaim:
        int64_t count
        int64_t *rows
        int64_t *columns
        double *flow
        double *prices
        double lowered, total, size, gate
        int64_t gate_row, gate_column, gates

    int64_t check_space(int64_t height, int64_t width)
    bint proves_optimum(const SmallProblem *problem, SmallClaim *claim, double *space)
    bint has_integer_costs(const SmallProblem *problem, double *space)
