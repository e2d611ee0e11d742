"""Maximum flow by the pseudoflow algorithm, highest label first.

Model: that of ResidualGraph. Excess that cannot reach a deficit stays wherever it got stuck.

Invariant: the nodes form a forest in which only roots have an excess or a deficit. A label falls by
at most 1 along a residual arc, is 0 at a deficit, and is that of the parent or 1 more. A strong
tree, whose root has an excess, hangs itself by a merger arc from a node one label lower, and sends
its excess along the tree path, splitting wherever an arc fills. Nodes without a merger arc rise.

The method is Hochbaum's, "The pseudoflow algorithm: a new algorithm for the maximum-flow problem"
(2008), in the variant that Chandran and Hochbaum (2009) found fastest. Its labels start at 0 and 1,
so along a chain the nearest excess may go first, and each of the others walk the whole way alone.
A run that takes long therefore starts again from exact distances, which send the farthest first.
"""

from libc.stdint cimport int64_t

from bpflow._base.watch cimport spend
from bpflow._flow.residual_graph cimport NONE, OUTSIDE, VISIT, Edge, Level, Node

cdef enum:
    PASSES = 64  # over the edges, before the first new start; most runs need 4 to 20

# A node's children form a ring, those of its own label first. Strong roots are queued by label.
cdef struct Run:
    int32_t highest  # no strong root has a higher label
    int32_t deficits
    int64_t work


cdef inline void attach(ResidualGraph self, int32_t v, int32_t parent, int32_t edge,
                        bint in_front) noexcept nogil:
    cdef Node *node = &self.node[v]
    cdef int32_t sibling = self.node[parent].child
    node.parent, node.edge = parent, edge
    if sibling == NONE:
        node.after = node.before = self.node[parent].child = v
        return
    node.after, node.before = sibling, self.node[sibling].before
    self.node[node.before].after = self.node[sibling].before = v
    if in_front:
        self.node[parent].child = v


cdef inline void detach(ResidualGraph self, int32_t v) noexcept nogil:
    cdef Node *node = &self.node[v]
    if self.node[node.parent].child == v:
        self.node[node.parent].child = NONE if node.after == v else node.after
    self.node[node.before].after, self.node[node.after].before = node.after, node.before
    node.parent = NONE


cdef inline void enqueue(ResidualGraph self, Run *run, int32_t root) noexcept nogil:
    cdef Level *level = &self.level[self.label[root]]
    self.node[root].after = NONE
    if level.first == NONE:
        level.first = root
    else:
        self.node[level.last].after = root
    level.last = root
    run.highest = max(run.highest, self.label[root])


cdef inline int32_t find_merger(ResidualGraph self, Run *run, int32_t root,
                                bint lowest) noexcept nogil:
    """A node of the tree whose current edge is a merger arc; or NONE, once the root has risen."""
    cdef int32_t v = root, label = self.label[root], at, stop, child
    while True:
        at, stop = self.node[v].current, self.row[v].stop
        if not lowest:
            while at < stop and not (
                (self.label[self.edge[at].head] == label - 1) & (self.edge[at].residual > 0)
            ):
                at += 1
            run.work += at - self.node[v].current
            self.node[v].current = at
            if at < stop:
                return v
        run.work += VISIT
        child = self.node[v].child
        if child != NONE and self.label[child] == label:
            v = child
            continue
        self.level[label].count -= 1
        self.level[label + 1].count += 1
        self.label[v], self.node[v].current = label + 1, self.row[v].start
        if v == root:
            return NONE
        child, v = self.node[v].after, self.node[v].parent
        self.node[v].child = child


cdef inline void merge(ResidualGraph self, Run *run, int32_t v) noexcept nogil:
    """Make v the root of its tree, and hang it from the head of its merger arc."""
    cdef int32_t edge = self.node[v].current, parent = self.edge[edge].head, above, old_edge
    cdef bint same_label = False
    while True:
        above, old_edge = self.node[v].parent, self.node[v].edge
        if above != NONE:
            detach(self, v)
        attach(self, v, parent, edge, same_label)
        run.work += VISIT
        if above == NONE:
            return
        v, parent, edge, same_label = above, v, self.edge[old_edge].reverse, True


cdef inline void push_excess(ResidualGraph self, Run *run, int32_t v) noexcept nogil:
    """Send v's excess towards its root. A node that cannot pass all of it on becomes a root."""
    cdef int64_t amount, before = 1
    cdef int32_t parent
    cdef Edge *edge
    while self.node[v].parent != NONE and self.node[v].excess > 0:
        parent, edge = self.node[v].parent, &self.edge[self.node[v].edge]
        amount, before = min(self.node[v].excess, edge.residual), self.node[parent].excess
        edge.residual -= amount
        self.edge[edge.reverse].residual += amount
        self.node[v].excess -= amount
        self.node[parent].excess = before + amount
        if self.node[v].excess:
            detach(self, v)
            enqueue(self, run, v)
        v = parent
        run.work += VISIT
    run.deficits -= before < 0 <= self.node[v].excess
    if before <= 0 < self.node[v].excess:
        enqueue(self, run, v)


cdef inline void retire(ResidualGraph self, Run *run, int32_t root) noexcept nogil:
    """Take a tree out of the run, leaf by leaf."""
    cdef int32_t v = root, parent
    while v != NONE:
        run.work += VISIT
        if self.node[v].child != NONE:
            v = self.node[v].child
            continue
        self.level[self.label[v]].count -= 1
        self.label[v], parent = OUTSIDE, self.node[v].parent
        if parent != NONE:
            detach(self, v)
        v = parent


cdef int label_by_distance(ResidualGraph self, int32_t start, int32_t stop,
                           Watch watch) except -1 nogil:
    """Label each node with its distance to a deficit, or OUTSIDE if it can reach none."""
    cdef int32_t zero = 3 * start, unseen = zero + stop - start, found = start, i, v, at
    cdef Edge edge
    for i in range(start, stop):
        v = self.order[i]
        self.label[v] = unseen
        if self.node[v].excess < 0:
            self.label[v], self.spare[found] = zero, v
            found += 1
    i = start
    while i < found:
        v = self.spare[i]
        i += 1
        spend(watch, VISIT + self.row[v].stop - self.row[v].start)
        for at in range(self.row[v].start, self.row[v].stop):
            edge = self.edge[at]
            if self.label[edge.head] == unseen and self.edge[edge.reverse].residual > 0:
                self.label[edge.head], self.spare[found] = self.label[v] + 1, edge.head
                found += 1
    for i in range(start, stop):
        if self.label[self.order[i]] == unseen:
            self.label[self.order[i]] = OUTSIDE
    return 0


cdef bint run_from_labels(ResidualGraph self, int32_t start, int32_t stop, int64_t budget,
                          Watch watch) except -1 nogil:
    """Begin with each node as a tree of its own, and say whether `budget` was enough."""
    cdef int32_t zero = 3 * start, known = zero, i, v, root, label
    cdef Run run = Run(zero, 0, stop - start)
    self.level[zero] = Level(0, NONE, NONE)
    for i in range(start, stop):
        v = self.order[i]
        if self.label[v] == OUTSIDE:
            continue
        while known < self.label[v]:
            known += 1
            self.level[known] = Level(0, NONE, NONE)
        self.node[v].parent = self.node[v].child = NONE
        self.node[v].current = self.row[v].start
        self.level[self.label[v]].count += 1
        run.deficits += self.node[v].excess < 0
        if self.node[v].excess > 0:
            enqueue(self, &run, v)
    while run.deficits and run.highest >= zero:
        label, root = run.highest, self.level[run.highest].first
        if root == NONE:
            run.highest -= 1
            continue
        self.level[label].first = self.node[root].after
        if label > zero and self.level[label - 1].count == 0:
            retire(self, &run, root)
            continue
        if label == known:
            known += 1
            self.level[known] = Level(0, NONE, NONE)
        v = find_merger(self, &run, root, label == zero)
        if v == NONE:
            enqueue(self, &run, root)
        else:
            merge(self, &run, v)
            push_excess(self, &run, root)
        spend(watch, run.work)
        budget, run.work = budget - run.work, 0
        if budget < 0:
            return False
    spend(watch, run.work)
    return True


cdef int run_pseudoflow(ResidualGraph self, int32_t start, int32_t stop, bint from_distances,
                        Watch watch) except -1 nogil:
    """Do a run, as ResidualGraph describes it. `from_distances` skips the first start."""
    cdef int32_t i, v
    cdef int64_t budget = 0
    for i in range(start, stop):
        v = self.order[i]
        self.label[v] = 3 * start + (self.node[v].excess > 0)
        budget += PASSES * <int64_t>(VISIT + self.row[v].stop - self.row[v].start)
    cdef bint done = not from_distances and run_from_labels(self, start, stop, budget, watch)
    if not done:
        label_by_distance(self, start, stop, watch)
    # From distances, nodes without an excess can stay behind a gap, so the cut needs a search too.
    while not done:
        budget *= 2
        done = run_from_labels(self, start, stop, budget, watch)
        label_by_distance(self, start, stop, watch)
    return 0
