from libc.stdint cimport int64_t

from bpflow._base.array_view cimport Column
from bpflow._base.watch cimport Watch


cdef struct LargestFlow:
    Column tail, head, capacity, flow, side
    Py_ssize_t source, sink
    int64_t value


cdef bint is_largest(LargestFlow claim, Watch watch) except -1
