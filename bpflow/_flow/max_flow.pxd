"""A maximum flow, by whichever method suits the network."""

from libc.stdint cimport int32_t, int64_t

from bpflow._base.watch cimport Watch, spend
from bpflow._flow.incremental_bfs cimport run_incremental_bfs
from bpflow._flow.pseudoflow cimport run_pseudoflow
from bpflow._flow.residual_graph cimport VISIT, ResidualGraph


cdef inline bint route(ResidualGraph self, int32_t start, int32_t stop, int64_t passes,
                       Watch watch) except -1 nogil:
    """Do a run, and say whether it met every deficit. Breadth-first search goes first, for so many
    passes over the edges. Where paths are long it does not get through, and pseudoflow goes on."""
    cdef int32_t i, v
    cdef int64_t size = 0, most = 0, least = 0
    for i in range(start, stop):
        v = self.order[i]
        size += VISIT + self.row[v].stop - self.row[v].start
        most, least = max(most, self.node[v].excess), min(least, self.node[v].excess)
        self.label[v] = 3 * start
    if most == 0 or least == 0:
        spend(watch, stop - start)
        return least == 0
    if not (passes and run_incremental_bfs(self, start, stop, passes * size, watch)):
        run_pseudoflow(self, start, stop, False, watch)
    for i in range(start, stop):
        if self.node[self.order[i]].excess < 0:
            return False
    return True
