from libc.stdint cimport int64_t


cdef extern from "../_base/strided_matrix.h" nogil:
    enum:
        OF_FLOAT64, OF_FLOAT32, OF_INT64, OF_INT32

    ctypedef struct StridedMatrix:
        const char *data
        int64_t height, width, row_step, column_step
        int type
        double sign
