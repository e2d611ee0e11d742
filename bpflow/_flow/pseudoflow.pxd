from libc.stdint cimport int32_t

from bpflow._base.watch cimport Watch
from bpflow._flow.residual_graph cimport ResidualGraph


cdef int run_pseudoflow(ResidualGraph self, int32_t start, int32_t stop, bint from_distances,
                        Watch watch) except -1 nogil
