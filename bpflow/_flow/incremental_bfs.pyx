"""Maximum flow by incremental breadth-first search.

Model: that of ResidualGraph. Flow moves only along whole paths from an excess to a deficit.

Invariant: one forest of shortest paths grows from the excesses and one towards the deficits, a
level at a time, and no residual arc leaves the first, or enters the second, below its top level.
Where they meet, flow is sent. The nodes that this cuts off, the orphans, are given new parents or
higher levels. Once either forest cannot grow, it is one side of a minimum cut.

The method is that of Goldberg, Hed, Kaplan, Tarjan and Werneck, "Maximum flows by incremental
breadth-first search" (2011), after Boykov and Kolmogorov (2004).
"""

from libc.stdint cimport INT32_MAX, uint32_t

from bpflow._base.watch cimport spend
from bpflow._flow.residual_graph cimport NONE, OUTSIDE, VISIT, Edge, Node

cdef enum:
    FROM_EXCESS = 0
    TO_DEFICIT = 1
    LAST = -2  # ends a queue, where NONE means not queued

# A node at depth d has the label zero + d in the first forest, and zero - d in the second.
cdef struct Forests:
    int32_t start, zero, size
    int32_t top[2]  # the depth of the nodes that are yet to be scanned
    int32_t first[2]  # the queue of those
    int32_t last[2]
    int32_t lowest, highest  # the depths that have orphans
    int64_t work


cdef inline int32_t depth(ResidualGraph self, Forests *run, int side, int32_t v) noexcept nogil:
    """Negative in the other forest, 0 in neither, and beyond `size` either way outside the run."""
    return run.zero - self.label[v] if side else self.label[v] - run.zero


cdef inline bint leads_on(ResidualGraph self, int side, int32_t at) noexcept nogil:
    """Whether the edge's head could be a child of its tail."""
    return self.edge[self.edge[at].reverse if side else at].residual > 0


cdef inline int32_t *next_in_queue(ResidualGraph self, int side, int32_t v) noexcept nogil:
    return &self.node[v].child if side else &self.node[v].before


cdef inline void enqueue(ResidualGraph self, Forests *run, int side, int32_t v) noexcept nogil:
    if next_in_queue(self, side, v)[0] == NONE:
        next_in_queue(self, side, v)[0] = LAST
        if run.first[side] == LAST:
            run.first[side] = v
        else:
            next_in_queue(self, side, run.last[side])[0] = v
        run.last[side] = v


cdef inline void hang(ResidualGraph self, Forests *run, int side, int32_t v, int32_t edge,
                      int32_t level) noexcept nogil:
    self.label[v] = run.zero - level if side else run.zero + level
    self.node[v].edge, self.node[v].parent = edge, self.edge[edge].head
    self.node[v].current = self.row[v].start
    if level == run.top[side]:
        enqueue(self, run, side, v)


cdef inline void add_orphan(ResidualGraph self, Forests *run, int32_t v,
                            int32_t level) noexcept nogil:
    cdef int32_t *first = &self.level[3 * run.start + level].first
    self.node[v].parent, self.node[v].after, first[0] = NONE, first[0], v
    run.lowest, run.highest = min(run.lowest, level), max(run.highest, level)


cdef inline int32_t next_orphan(ResidualGraph self, Forests *run, int32_t level) noexcept nogil:
    cdef int32_t *first = &self.level[3 * run.start + level].first
    cdef int32_t v = first[0]
    if v != NONE:
        first[0] = self.node[v].after
    return v


cdef inline int32_t drop_orphans(ResidualGraph self, Forests *run, int side) noexcept nogil:
    """Keep the orphans that find a parent at their depth. Free the others, which orphans their
    children, and list in `spare` those that may fit deeper. Returns where the list ends."""
    cdef int32_t v, w, at, stop, level = run.lowest, dropped = run.start
    cdef Node *node
    while level <= run.highest:
        v = next_orphan(self, run, level)
        if v == NONE:
            level += 1
            continue
        node, stop = &self.node[v], self.row[v].stop
        at = node.current if level > 1 else stop
        while at < stop and not (
            depth(self, run, side, self.edge[at].head) == level - 1 and leads_on(self, 1 - side, at)
        ):
            at += 1
        run.work += VISIT + at - node.current
        if at < stop:
            node.edge = node.current = at
            node.parent = self.edge[at].head
            continue
        self.label[v] = run.zero
        if level < run.top[side]:
            self.spare[dropped] = v
            dropped += 1
            run.work += stop - self.row[v].start
            for at in range(self.row[v].start, stop):
                w = self.edge[at].head
                if depth(self, run, side, w) == level + 1 and self.node[w].parent == v:
                    add_orphan(self, run, w, level + 1)
    run.lowest, run.highest = INT32_MAX, 0
    return dropped


cdef inline void adopt(ResidualGraph self, Forests *run, int side) noexcept nogil:
    """Mend a forest: the dropped nodes come back by a breadth-first search from the others."""
    cdef int32_t dropped = drop_orphans(self, run, side), i, v, at, level, best, found, stop
    for i in range(run.start, dropped):
        v, best = self.spare[i], run.top[side]
        run.work += VISIT + self.row[v].stop - self.row[v].start
        for at in range(self.row[v].start, self.row[v].stop):
            level = depth(self, run, side, self.edge[at].head)
            if <uint32_t>(level - 1) < <uint32_t>(best - 1) and leads_on(self, 1 - side, at):
                best, self.node[v].edge = level, at
        if best < run.top[side]:
            add_orphan(self, run, v, best + 1)
    level, i, found = run.lowest, run.start, run.start
    while level <= run.highest or i < found:
        while (v := next_orphan(self, run, level)) != NONE:
            if self.label[v] == run.zero:
                hang(self, run, side, v, self.node[v].edge, level)
                self.spare[found] = v
                found += 1
        stop = found
        while i < stop:
            v = self.spare[i]
            i += 1
            if level < run.top[side] and dropped > run.start + 1:
                run.work += self.row[v].stop - self.row[v].start
                for at in range(self.row[v].start, self.row[v].stop):
                    if self.label[self.edge[at].head] == run.zero and leads_on(self, side, at):
                        hang(self, run, side, self.edge[at].head, self.edge[at].reverse, level + 1)
                        self.spare[found] = self.edge[at].head
                        found += 1
        level += 1
    run.lowest, run.highest = INT32_MAX, 0


cdef inline Edge *tree_edge(ResidualGraph self, int side, int32_t v) noexcept nogil:
    """The edge between v and its parent, in the direction of the flow."""
    cdef Edge *edge = &self.edge[self.node[v].edge]
    return edge if side else &self.edge[edge.reverse]


cdef inline void augment(ResidualGraph self, Forests *run, int32_t bridge) noexcept nogil:
    cdef Edge *edge = &self.edge[bridge]
    cdef int32_t ends[2]
    cdef int32_t v, parent, side
    cdef int64_t amount = edge.residual
    ends[FROM_EXCESS], ends[TO_DEFICIT] = self.edge[edge.reverse].head, edge.head
    for side in range(2):
        v = ends[side]
        while self.node[v].parent != NONE:
            amount, v = min(amount, tree_edge(self, side, v).residual), self.node[v].parent
            run.work += VISIT
        amount = min(amount, -self.node[v].excess if side else self.node[v].excess)
    edge.residual -= amount
    self.edge[edge.reverse].residual += amount
    for side in range(2):
        v = ends[side]
        while (parent := self.node[v].parent) != NONE:
            edge = tree_edge(self, side, v)
            edge.residual -= amount
            self.edge[edge.reverse].residual += amount
            if edge.residual == 0:
                add_orphan(self, run, v, depth(self, run, side, v))
            v = parent
        self.node[v].excess += amount if side else -amount
        if self.node[v].excess == 0:
            add_orphan(self, run, v, 1)
        if run.highest:
            adopt(self, run, side)


cdef inline int grow(ResidualGraph self, Forests *run, int side, int64_t budget,
                     Watch watch) except -1 nogil:
    """Scan the top level of a forest, unless the budget runs out first."""
    cdef int32_t level = run.top[side], last = run.last[side], v = NONE, w, at, other
    cdef int64_t counted = run.work
    run.top[side] += 1
    while v != last:
        v = run.first[side]
        run.first[side], next_in_queue(self, side, v)[0] = next_in_queue(self, side, v)[0], NONE
        if depth(self, run, side, v) > level:
            enqueue(self, run, side, v)
        at = self.row[v].start
        run.work += VISIT + self.row[v].stop - at
        while at < self.row[v].stop and depth(self, run, side, v) == level:
            w = self.edge[at].head
            other = depth(self, run, 1 - side, w)
            if <uint32_t>other > <uint32_t>run.size or not leads_on(self, side, at):
                at += 1
            elif other == 0:
                hang(self, run, side, w, self.edge[at].reverse, level + 1)
            else:
                augment(self, run, self.edge[at].reverse if side else at)
                spend(watch, run.work - counted)
                counted = run.work
                if run.work > budget:
                    return 0
        spend(watch, run.work - counted)
        counted = run.work
    return 0


cdef bint run_incremental_bfs(ResidualGraph self, int32_t start, int32_t stop, int64_t budget,
                              Watch watch) except -1 nogil:
    """Do a run, as ResidualGraph describes it, and say whether `budget` was enough. If it was not,
    the flow is as valid as before, and another run can go on from it."""
    cdef Forests run
    cdef int32_t i, v, side, cleared = 1
    cdef int64_t spent[2]
    run.start, run.size, run.zero = start, stop - start, 2 * start + stop
    run.lowest, run.highest, run.work = INT32_MAX, 0, 0
    for side in range(2):
        run.top[side], run.first[side], spent[side] = 1, LAST, 0
    for i in range(start, stop):
        v = self.order[i]
        self.node[v].parent = self.node[v].child = self.node[v].before = NONE
        self.node[v].current = self.row[v].start
        self.label[v] = run.zero + (self.node[v].excess > 0) - (self.node[v].excess < 0)
        if self.node[v].excess:
            enqueue(self, &run, self.node[v].excess < 0, v)
            spent[self.node[v].excess < 0] += 1
    spend(watch, run.size)
    while run.first[FROM_EXCESS] != LAST and run.first[TO_DEFICIT] != LAST:
        side = spent[TO_DEFICIT] < spent[FROM_EXCESS]
        while cleared < min(run.top[side] + 3, 3 * run.size):
            self.level[3 * start + cleared].first = NONE
            cleared += 1
        spent[side] -= run.work
        grow(self, &run, side, budget, watch)
        spent[side] += run.work
        if run.work > budget:
            return False
    side = run.first[TO_DEFICIT] == LAST
    for i in range(start, stop):
        if (depth(self, &run, side, self.order[i]) > 0) != side:
            self.label[self.order[i]] = OUTSIDE
    return True
