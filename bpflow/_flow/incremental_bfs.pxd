from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch
from bpflow._flow.residual_graph cimport ResidualGraph


cdef bint run_incremental_bfs(ResidualGraph self, int32_t start, int32_t stop, int64_t budget,
                              Watch watch) except -1 nogil
