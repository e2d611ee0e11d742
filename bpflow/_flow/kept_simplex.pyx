"""The primal network simplex on a kept basis, with work that follows the size of an edit.

Model and basis: those of kept_basis.pyx. A top's excess leaves as its price is raised, by a step
that doubles, and a deficit as it is lowered.

Invariant: an arc that could enter is in a list, or has an end that was repriced since the last
listing. So a listing reads only the arcs at those ends.

Ties are broken for speed and could cycle, so each run has a budget.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from bpflow._base.watch cimport Watch
from bpflow._flow.depth_tree cimport (
    Cycle, Node, find_cycle, leaves_on_tail_side, rehang, renumber, shift,
)
from bpflow._flow.kept_basis cimport (
    ARTIFICIAL, FREE, LESS, MAX_TOP, MORE, STEP, UNLIMITED, VISIT, KeptBasis,
    charge, degree, joint, reduced_cost, release, residual, send, set_flow, top_excess,
)

cdef enum:
    BATCH = 512  # arcs that are sifted without a branch
    SHORTEST_BLOCK = 16
    SCATTERED = 3  # the work for an arc of an incidence list
    PIVOT = 64  # and for a pivot, apart from its steps
    NO_HORIZON = -1  # only arcs that can enter are listed

cdef struct Candidate:  # a residual arc
    int32_t tail
    int32_t head
    int64_t cost

cdef struct Pricing:  # what a listing reads
    const int32_t *tail
    const int32_t *head
    const int64_t *cost
    const int64_t *price
    const uint8_t *ways
    int64_t horizon

CANDIDATE = np.dtype([("tail", "i4"), ("head", "i4"), ("cost", "i8")])


cdef inline bint is_near(const Pricing *arcs, Py_ssize_t arc) noexcept nogil:
    """Whether the flow can go a way whose reduced cost is within the horizon."""
    cdef int64_t reduced = arcs.cost[arc] - arcs.price[arcs.tail[arc]] + arcs.price[arcs.head[arc]]
    cdef int near = MORE * (reduced <= arcs.horizon) + LESS * (reduced >= -arcs.horizon)
    return arcs.ways[arc] & near != 0


@cython.final
cdef class KeptSimplex(KeptBasis):
    cdef Candidate[::1] candidate  # arcs at a bound that are worth pricing at every pivot
    cdef int32_t[::1] candidate_arc
    cdef int32_t[::1] superbasic  # free arcs outside the tree whose reduced cost was not 0
    cdef int32_t listed, cursor, superbasic_count
    cdef int64_t horizon  # arcs with a reduced cost up to this are listed
    cdef int64_t idle  # how far the work of pricing has outrun that of the pivots
    cdef double gain  # the size of an entering arc's reduced cost, on average of late
    cdef double effort  # and the work of a pivot
    cdef int64_t step
    cdef readonly bint infeasible

    def __init__(self, problem, incidence):
        """`load` comes next."""
        super().__init__(problem, incidence)
        # Pages that the lists never reach are never touched, and cost no memory.
        self.candidate = np.empty(self.flow.shape[0], CANDIDATE)
        self.candidate_arc, self.superbasic = np.empty((2, self.flow.shape[0]), np.int32)

    cdef int begin(self, problem, int64_t step, Watch watch) except -1:
        self.listed = self.cursor = self.superbasic_count = self.horizon = self.idle = 0
        self.step, self.gain, self.infeasible = step, step, False
        return self.take(problem, watch)

    def load(self, problem, const int64_t[::1] flow, const int64_t[::1] potential, int32_t ground,
             int64_t step, Watch watch):
        """Start from any flow and prices. `step`, at least 1, guesses how far prices must move."""
        self.overflowing, self.effort = False, 0
        try:
            self.begin(problem, step, watch)
            with nogil:
                self.build(flow, potential, ground)
        finally:
            self.watch = None  # It holds the caller's callback.

    def edit(self, problem, const int64_t[::1] changed, int64_t step, Watch watch):
        """After a run that ended at the optimum, take up a problem's supplies, its further nodes
        and arcs, and the costs and capacities of the arcs `changed`, which include those."""
        cdef const int64_t[::1] old_supply = self.supply
        cdef int32_t old_arcs = self.arcs
        cdef Py_ssize_t i
        try:
            self.begin(problem, step, watch)
            with nogil:
                self.update(old_supply, old_arcs, changed)
                for i in range(changed.shape[0]):
                    self.admit(changed[i])
        finally:
            self.watch = None

    # The lists

    cdef inline void put(self, int32_t slot, int32_t directed) noexcept nogil:
        cdef int32_t arc = directed >> 1
        if directed & 1:
            self.candidate[slot] = Candidate(self.head[arc], self.tail[arc], -self.cost[arc])
        else:
            self.candidate[slot] = Candidate(self.tail[arc], self.head[arc], self.cost[arc])
        self.candidate_arc[slot] = directed

    cdef inline void append(self, int32_t directed) noexcept nogil:
        self.put(self.listed, directed)
        self.ways[directed >> 1] = 0
        self.listed += 1

    cdef inline void unlist(self, int32_t slot) noexcept nogil:
        self.listed -= 1
        self.candidate[slot] = self.candidate[self.listed]
        self.candidate_arc[slot] = self.candidate_arc[self.listed]

    cdef inline void admit(self, int32_t arc) noexcept nogil:
        """List an arc if it is near, and not yet listed."""
        cdef int64_t reduced = reduced_cost(self, arc)
        if self.ways[arc] == FREE and reduced:
            self.ways[arc], self.superbasic[self.superbasic_count] = 0, arc
            self.superbasic_count += 1
        elif self.ways[arc] == MORE and reduced <= self.horizon:
            self.append(2 * arc)
        elif self.ways[arc] == LESS and -reduced <= self.horizon:
            self.append(2 * arc + 1)

    cdef inline int admit_all(self, const int32_t *near, Py_ssize_t count,
                              int64_t work) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(count):
            self.admit(near[i])
        return charge(self, work + 4 * count)

    cdef bint has_repriced_much(self) noexcept nogil:
        """Whether it is quicker to read all arcs in order than those at the repriced nodes."""
        cdef int32_t i
        cdef int64_t work = VISIT * <int64_t>self.tree.repriced_count
        for i in range(self.tree.repriced_count):
            if work > self.arcs:
                break
            work += SCATTERED * <int64_t>degree(self, self.repriced[i])
        return work > self.arcs

    cdef int list_candidates(self) except -1 nogil:
        """List the near arcs at the repriced nodes. If those are many, all arcs are read in order,
        as are always the ones that came after the incidence lists."""
        cdef bint reads_all = self.has_repriced_much()
        cdef int32_t near[BATCH]
        cdef Py_ssize_t v, arc, start = 0, stop, count
        if reads_all or self.horizon != NO_HORIZON:
            self.horizon, self.idle = <int64_t>(self.gain / 2), 0
        cdef Pricing arcs = Pricing(
            &self.tail[0], &self.head[0], &self.cost[0], &self.price[0], &self.ways[0], self.horizon
        )
        if reads_all:
            for v in range(self.nodes):
                self.tree.link[v].is_repriced = False
        else:
            self.list_at_repriced(arcs)
            start = self.incident.shape[0] // 2
        self.tree.repriced_count = 0
        while start < self.arcs:
            stop, count = min(start + BATCH, self.arcs), 0
            for arc in range(start, stop):
                near[count] = arc
                count += is_near(&arcs, arc)
            self.admit_all(near, count, stop - start)
            start = stop
        return 0

    cdef int list_at_repriced(self, Pricing arcs) except -1 nogil:
        cdef int32_t near[BATCH]
        cdef int32_t i, j, v, arc, count = 0
        cdef int64_t work = 0
        for i in range(self.tree.repriced_count):
            v = self.repriced[i]
            self.tree.link[self.place[v]].is_repriced = False
            work += VISIT + SCATTERED * <int64_t>degree(self, v)
            for j in range(degree(self, v)):
                arc = near[count] = self.incident[self.first[v] + j] >> 1
                count += is_near(&arcs, arc)
                if count == BATCH:
                    self.admit_all(near, count, work)
                    count = work = 0
        return self.admit_all(near, count, work)

    # Pricing

    cdef inline int32_t next_superbasic(self) noexcept nogil:
        """List the next one that can enter, in its cheaper direction. Returns its slot, or -1."""
        cdef int32_t arc
        while self.superbasic_count:
            self.superbasic_count -= 1
            arc = self.superbasic[self.superbasic_count]
            if reduced_cost(self, arc):
                self.append(2 * arc + (reduced_cost(self, arc) > 0))
                return self.listed - 1
            release(self, arc)
        return -1

    cdef int32_t find_entering_arc(self) except -2 nogil:
        """The best arc's slot in the next block that has a negative one, or -1. Far arcs go."""
        cdef const Candidate *arc
        cdef const int64_t *price = &self.price[0]
        cdef int32_t slot = self.cursor, stop, chosen = -1, left = self.listed
        cdef int64_t reduced, best = 0, far = max(2 * self.horizon, NO_HORIZON)
        # The dearer a pivot is, the longer it pays to look for a good one.
        cdef int32_t block = SHORTEST_BLOCK + <int32_t>min(self.effort / 10, 4096)
        while left > 0 and chosen < 0 and self.listed:
            if not 0 < slot <= self.listed:
                slot = self.listed
            stop = slot - min(block, left, slot)
            left -= slot - stop
            self.idle += slot - stop
            charge(self, slot - stop)
            while slot > stop:
                slot -= 1
                arc = &self.candidate[slot]
                reduced = arc.cost - price[arc.tail] + price[arc.head]
                if reduced < best:
                    best, chosen = reduced, slot
                elif reduced > far:
                    release(self, self.candidate_arc[slot] >> 1)
                    self.unlist(slot)
                    if chosen == self.listed:
                        chosen = slot
                    else:  # The last arc has taken the slot, and may be one that is yet to be seen.
                        slot += slot < self.listed
        self.cursor, self.idle = slot, max(self.idle - 4 * <int64_t>self.effort, 0)
        if self.idle > 2 * <int64_t>self.arcs:
            # Each pivot lets only the next enter, as along a chain, which a listing finds sooner.
            self.horizon = NO_HORIZON
        return chosen

    # Pivots

    cdef int pivot(self, int32_t slot) except -1 nogil:
        """Send flow round the cycle that an entering arc closes, and drop a blocking arc."""
        cdef Candidate entering = self.candidate[slot]
        cdef int32_t directed = self.candidate_arc[slot], arc = directed >> 1
        cdef int32_t tail = self.place[entering.tail], head = self.place[entering.head]
        cdef int64_t reduced = entering.cost - self.price[entering.tail] + self.price[entering.head]
        cdef Cycle cycle = find_cycle(&self.tree, tail, head)
        cdef int64_t room = residual(self, directed)
        cdef int64_t amount = min(room, cycle.residual_tail, cycle.residual_head)
        if amount >= self.ceiling and cycle.join == self.root and self.adds_to_excess(tail, head):
            # The artificial arcs are still so cheap that they would carry an endless flow.
            self.unlist(slot)
            release(self, arc)
            self.raise_penalty()
            self.admit(arc)
            return charge(self, PIVOT)
        if amount:
            send(self, tail, cycle.join, -amount)
            send(self, head, cycle.join, amount)
            set_flow(self, arc, self.flow[arc] + (-amount if directed & 1 else amount))
        if amount == room:
            self.put(slot, directed ^ 1)
        elif leaves_on_tail_side(&self.tree, cycle):
            self.list_leaving_arc(slot, cycle.leaving_tail, True)
            rehang(&self.tree, tail, cycle.leaving_tail, joint(self, head, directed), reduced)
        else:
            self.list_leaving_arc(slot, cycle.leaving_head, False)
            rehang(&self.tree, head, cycle.leaving_head, joint(self, tail, directed ^ 1), -reduced)
        self.gain += (-reduced - self.gain) / 64
        self.effort += (PIVOT + STEP * self.tree.steps - self.effort) / 64
        return charge(self, PIVOT)

    cdef bint adds_to_excess(self, int32_t tail, int32_t head) noexcept nogil:
        """Whether no artificial arc bounds a flow from the tree of one to that of the other."""
        while self.tree.node[tail].arc != ARTIFICIAL:
            tail = self.tree.node[tail].parent
        while self.tree.node[head].arc != ARTIFICIAL:
            head = self.tree.node[head].parent
        return self.tree.node[tail].down == self.tree.node[head].up == UNLIMITED

    cdef inline void list_leaving_arc(self, int32_t slot, int32_t v, bint upwards) noexcept nogil:
        """Give the entering arc's slot to the arc above v, if its flow can go that way."""
        cdef const Node *node = &self.tree.node[v]
        cdef int32_t tail = self.tree.link[v].label, head = self.tree.link[node.parent].label
        if node.arc == ARTIFICIAL or not (node.up or node.down):
            self.unlist(slot)
            return
        if not upwards:
            tail, head = head, tail
        self.candidate[slot] = Candidate(tail, head, self.price[tail] - self.price[head])
        self.candidate_arc[slot] = node.arc ^ (not upwards)

    # The penalty on artificial arcs

    cdef int raise_penalty(self) except -1 nogil:
        """Move the trees with an excess up and those with a deficit down; keep only their tops."""
        cdef int32_t i, v, count = self.top_count
        self.top_count = 0
        for i in range(count):
            v = self.place[self.tops[i]]
            if top_excess(self, v):
                self.tops[self.top_count] = self.tops[i]
                self.top_count += 1
                shift(&self.tree, v, self.step if top_excess(self, v) > 0 else -self.step)
                self.overflowing |= not -MAX_TOP <= self.price[self.tops[i]] <= MAX_TOP
                charge(self, STEP)
        if self.top_count:
            self.gain, self.step = self.step / 2.0, min(2 * self.step, MAX_TOP)
        return 0

    # The run

    cdef int advance(self) except -1 nogil:
        """Pivot, or list and raise the penalty; say whether the flow was optimal instead."""
        cdef int32_t slot = self.next_superbasic()
        if slot < 0:
            slot = self.find_entering_arc()
        if slot >= 0:
            self.pivot(slot)
            if self.tree.jumps > 8 * <int64_t>self.nodes:
                renumber(&self.tree, &self.spare, self.root, &self.place[0])
        elif self.tree.repriced_count or self.top_count:
            if not self.tree.repriced_count and (self.is_cut_off(1) or self.is_cut_off(-1)):
                self.infeasible = True
                return False
            # Waiting for the optimum at each penalty takes a fifth more work, but keeps prices low.
            if not self.tree.repriced_count or self.step <= self.path_cost // 16:
                self.raise_penalty()
            if not self.overflowing:
                self.list_candidates()
        else:
            for slot in range(self.listed):
                release(self, self.candidate_arc[slot] >> 1)
            self.listed = 0
            return True
        return False

    def run(self, int64_t budget, Watch watch):
        """Go on until `budget` steps are spent; say whether the flow is optimal."""
        cdef bint is_optimal = False
        self.budget, self.watch = budget, watch
        try:
            with nogil:
                while self.budget >= 0 and not (is_optimal or self.infeasible or self.overflowing):
                    is_optimal = self.advance()
        finally:
            self.watch = None
        return is_optimal
