"""The primal network simplex for networks whose bases are nearly all leaves.

With many sources and k sinks, at most k - 1 sources have two basic arcs. All the others are leaves,
and repricing them is nearly all that an ordinary pivot does. Here a leaf stays out of the thread,
has size 0, and holds its price less its parent's, so a pivot visits at most 2k nodes. This is the
idea of G. B. Dantzig and R. M. Van Slyke, "Generalized upper bounding techniques", Journal of
Computer and System Sciences 1 (1967).

Model: that of Problem, for any network. Invariant: that of basis.pyx, with the flow in its bounds.
Excess leaves the artificial arcs as their penalty rises, as in network_simplex.pyx. Ties are broken
for speed and could cycle, so the run has a budget.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t, uint64_t

from bpflow._base.spanning_tree cimport Node
from bpflow._base.watch cimport Watch, spend
from bpflow._flow.basis cimport (
    ARTIFICIAL,
    AT_LOWER,
    BASIC,
    MAX_EXCESS,
    Basis,
    Cycle,
    bound_of,
    find_cycle,
    has_deficit,
    leaves_on_tail_side,
    set_nonbasic,
    shift,
)

cdef enum:
    BATCH = 512  # arcs that are sifted without a branch
    BLOCK = 256  # the entering arc is the best of so many; the time is flat from 64 to 512

# A start is held to 64 paths, and the penalty adds at most 128: reduced costs fit in 63 bits.
MAX_PATH_COST = 2**52
MAX_CEILING = 2**60

cdef struct Residual:
    int32_t tail
    int32_t head
    int64_t cost

RESIDUAL = np.dtype([("tail", "i4"), ("head", "i4"), ("cost", "i8")])


@cython.final
cdef class LeafSimplex(Basis):
    cdef int32_t[::1] anchor  # a leaf's parent; for a node in the thread the root, whose price is 0
    cdef int32_t[::1] leaves  # how many hang from each node
    cdef Residual[::1] candidate
    cdef int32_t[::1] candidate_arc
    cdef Py_ssize_t listed
    cdef int64_t budget
    cdef uint64_t random

    def __init__(self, Py_ssize_t nodes, Py_ssize_t arcs):
        super().__init__(nodes, arcs)
        self.anchor = np.full(nodes + 1, nodes, np.int32)
        self.leaves = np.zeros(nodes + 1, np.int32)
        self.candidate, self.candidate_arc = np.empty(arcs, RESIDUAL), np.empty(arcs, np.int32)

    cdef inline int charge(self, int64_t work) except -1 nogil:
        self.budget -= work
        return spend(self.watch, work)

    # Leaves

    cdef inline int64_t price_of(self, int32_t v) noexcept nogil:
        return self.price[v] + self.price[self.anchor[v]]

    cdef inline void add_size(self, int32_t v, int32_t stop, int32_t change) noexcept nogil:
        while v != stop:
            self.node[v].size += change
            v = self.node[v].parent

    cdef inline bint is_bare(self, int32_t v) noexcept nogil:
        """Whether v is in the thread though it has no child."""
        return self.node[v].size == 1 and not self.leaves[v] and self.node[v].arc != ARTIFICIAL

    cdef inline void unthread(self, int32_t v) noexcept nogil:
        """Make a bare node a leaf. Its ancestors' sizes are left to the caller."""
        cdef int32_t parent = self.node[v].parent
        self.after[self.before[v]] = self.after[v]
        self.before[self.after[v]] = self.before[v]
        self.node[v].size, self.anchor[v] = 0, parent
        self.price[v] -= self.price[parent]
        self.leaves[parent] += 1

    cdef inline int32_t rethread(self, int32_t v, int32_t join) noexcept nogil:
        """Put v in the thread if it is a leaf. Returns what `join` must add to its size."""
        cdef int32_t parent = self.node[v].parent
        if self.node[v].size:
            return 0
        self.after[v], self.before[v] = self.after[parent], parent
        self.before[self.after[parent]] = v
        self.after[parent] = v
        self.anchor[v] = self.root
        self.price[v] += self.price[parent]
        self.leaves[parent] -= 1
        self.add_size(v, join, 1)
        return 1

    cdef int unthread_all(self) except -1 nogil:
        cdef int32_t v = self.before[self.root], previous
        while v != self.root:  # Children come first.
            spend(self.watch, 4)
            previous = self.before[v]
            if self.is_bare(v):
                self.unthread(v)
            self.node[v].size = self.node[v].size > 0
            v = previous
        v = self.before[self.root]
        self.node[self.root].size = 1
        while v != self.root:
            self.node[self.node[v].parent].size += self.node[v].size
            v = self.before[v]
        return 0

    # Pivots

    cdef inline void send(self, int32_t v, int32_t join, int64_t upwards) noexcept nogil:
        cdef Node *node
        while v != join:
            node = &self.node[v]
            if node.arc != ARTIFICIAL:
                node.up -= upwards
                node.down += upwards
            else:
                if has_deficit(self, v):
                    node.up -= upwards
                else:
                    node.down += upwards
                self.overflowing |= min(node.up, node.down) > MAX_EXCESS
            v = node.parent

    cdef int pivot(self, Py_ssize_t slot) except -1 nogil:
        """Send flow round an entering arc's cycle, and drop the blocking arc nearest to it."""
        cdef Residual entering = self.candidate[slot]
        cdef int32_t directed = self.candidate_arc[slot]
        cdef int32_t tail = entering.tail, head = entering.head
        cdef Cycle cycle = find_cycle(self, tail, head, False)
        cdef int64_t bound = bound_of(self, directed >> 1), work = 4 * (4 + cycle.length)
        cdef int64_t amount = min(bound, cycle.residual_tail, cycle.residual_head)
        cdef int64_t reduced = entering.cost - self.price_of(tail) + self.price_of(head)
        cdef Node joint
        if amount:
            self.send(tail, cycle.join, -amount)
            self.send(head, cycle.join, amount)
        if amount == bound:
            self.put(slot, head, tail, -entering.cost, directed ^ 1)
            return self.charge(work)
        self.state[directed >> 1] = BASIC
        if leaves_on_tail_side(self, cycle, False):
            self.list_leaving_arc(slot, cycle.leaving_tail, True)
            joint = Node(head, 0, directed, 0, bound - amount, amount)
            work += self.exchange(tail, cycle.leaving_tail, cycle.join, joint, reduced)
        else:
            self.list_leaving_arc(slot, cycle.leaving_head, False)
            joint = Node(tail, 0, directed ^ 1, 0, amount, bound - amount)
            work += self.exchange(head, cycle.leaving_head, cycle.join, joint, -reduced)
        return self.charge(work)

    cdef inline int32_t exchange(self, int32_t low, int32_t top, int32_t join, Node joint,
                                 int64_t rise) noexcept nogil:
        """Cut the arc above `top`, and hang its subtree by `joint`, the new arc above `low`.

        Returns how many nodes were repriced.
        """
        cdef int32_t onto = joint.parent, left = self.node[top].parent, moved = 0, v, i
        cdef int32_t grown = self.rethread(onto, join)
        if self.node[top].size == 0:
            self.price[low] += rise + self.price[left] - self.price[onto]
            self.leaves[left] -= 1
            self.leaves[onto] += 1
            joint.label = low
            self.node[low], self.anchor[low] = joint, onto
        else:
            grown += self.rethread(low, join)
            moved = self.node[top].size
            self.add_size(left, join, -moved)
            self.add_size(onto, join, moved)
            self.update_tree(low, top, onto, joint, rise)
        for i in range(2):
            v = left if i else top
            if v != join and self.is_bare(v):
                self.unthread(v)
                self.add_size(self.node[v].parent, join, -1)
                grown -= 1
        if grown:
            self.add_size(join, -1, grown)
        return moved

    cdef inline void list_leaving_arc(self, Py_ssize_t slot, int32_t v,
                                      bint upwards) noexcept nogil:
        """Give the entering arc's slot to the arc above v, unless that is artificial."""
        cdef int32_t parent = self.node[v].parent, directed = self.node[v].arc
        cdef int64_t cost = self.price_of(v) - self.price[parent]
        if directed == ARTIFICIAL:
            self.listed -= 1
            self.candidate[slot] = self.candidate[self.listed]
            self.candidate_arc[slot] = self.candidate_arc[self.listed]
        elif upwards:
            self.put(slot, v, parent, cost, directed)
        else:
            self.put(slot, parent, v, -cost, directed ^ 1)

    # Pricing

    cdef inline void put(self, Py_ssize_t slot, int32_t tail, int32_t head, int64_t cost,
                         int32_t directed) noexcept nogil:
        self.candidate[slot], self.candidate_arc[slot] = Residual(tail, head, cost), directed
        set_nonbasic(self, directed)

    cdef Py_ssize_t list_candidates(self, int64_t horizon) except -1 nogil:
        """List the arcs whose reduced cost is at most `horizon`; count the negative ones."""
        cdef Py_ssize_t arc, batch, negative = 0
        cdef int32_t v, count
        cdef int32_t near[BATCH]
        cdef int64_t reduced
        for v in range(self.root):
            self.spare_price[v] = self.price_of(v)
        self.listed = 0
        for batch in range((self.arcs + BATCH - 1) // BATCH):
            self.charge(BATCH)
            count = 0
            for arc in range(batch * BATCH, min((batch + 1) * BATCH, self.arcs)):
                reduced = self.cost[arc] - self.spare_price[self.tail[arc]]
                reduced = self.state[arc] * (reduced + self.spare_price[self.head[arc]])
                negative += reduced < 0
                near[count] = arc
                count += (reduced <= horizon) & (self.state[arc] != BASIC)
            for v in range(count):
                self.admit(near[v])
        return negative

    cdef inline void admit(self, int32_t arc) noexcept nogil:
        """List an arc in a random slot: neighbours are alike, and a block should hold all kinds."""
        self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's MMIX
        cdef Py_ssize_t slot = (self.random >> 32) * <uint64_t>(self.listed + 1) >> 32
        self.candidate[self.listed] = self.candidate[slot]
        self.candidate_arc[self.listed] = self.candidate_arc[slot]
        self.listed += 1
        if self.state[arc] == AT_LOWER:
            self.put(slot, self.tail[arc], self.head[arc], self.cost[arc], 2 * arc)
        else:
            self.put(slot, self.head[arc], self.tail[arc], -self.cost[arc], 2 * arc + 1)

    cdef int pivot_on_candidates(self) except -1 nogil:
        """Pivot on the best arc of each block, until no candidate has a negative reduced cost."""
        cdef Py_ssize_t slot, start = 0, stop, chosen, quiet = 0
        cdef int64_t reduced, best
        cdef Residual arc
        while quiet < self.listed and self.budget > 0 and not self.overflowing:
            start = start if start < self.listed else 0
            stop, best, chosen = min(start + BLOCK, self.listed), 0, -1
            for slot in range(start, stop):
                arc = self.candidate[slot]
                reduced = arc.cost - self.price_of(arc.tail) + self.price_of(arc.head)
                if reduced < best:
                    best, chosen = reduced, slot
            self.charge(stop - start)
            quiet, start = quiet + stop - start, stop
            if chosen >= 0:
                self.pivot(chosen)
                quiet = 0
        return 0

    # The run

    cdef int64_t raise_penalty(self, int64_t step) noexcept nogil:
        """Move the trees with an excess away from those with a deficit.

        Returns the least price difference between the tops of two such trees, or INT64_MAX if no
        excess is left.
        """
        cdef int32_t i, top, kept = 0
        cdef int64_t lowest = INT64_MAX, highest = INT64_MIN
        for i in range(self.top_count):
            top = self.tops[i]
            if self.node[top].arc != ARTIFICIAL:
                continue
            self.tops[kept] = top
            kept += 1
            if not (self.node[top].up and self.node[top].down):
                continue
            if has_deficit(self, top):
                highest = max(highest, self.price[top])
            else:
                shift(self, top, self.node[top].size, step)
                lowest = min(lowest, self.price[top])
        self.top_count = kept
        return INT64_MAX if lowest == INT64_MAX else lowest - highest

    cdef int run(self, int64_t step) except -2 nogil:
        """Return 1 at an optimum, 0 if no flow is feasible, and -1 on giving up."""
        cdef int64_t horizon = step, gap
        while self.budget > 0 and not self.overflowing and step // 64 <= self.path_cost:
            gap = self.raise_penalty(0)
            if gap <= self.path_cost:
                self.raise_penalty(step)
                horizon = step // 4
                self.list_candidates(horizon)
                step *= 2
            elif not self.list_candidates(horizon):
                # No residual path is dear enough to lead from an excess to a deficit.
                return gap == INT64_MAX
            self.pivot_on_candidates()
        return -1


def finish(problem, int64_t[::1] flow, int64_t[::1] potential, int64_t step, int64_t budget,
           Watch watch):
    """Make `flow` and `potential` optimal in place, and say whether the problem is feasible.

    `step`, at least 1, guesses how far the potentials are off. Returns None after `budget` units of
    work, if an excess grows too large, or if the arcs strictly inside their bounds form a cycle;
    the arrays then hold a guess. Path costs are at most MAX_PATH_COST, the ceiling MAX_CEILING.
    """
    cdef LeafSimplex simplex = LeafSimplex(potential.shape[0], flow.shape[0])
    cdef int32_t v
    cdef int outcome = -1
    cdef int64_t most = 64 * problem.path_cost
    simplex.load(problem, watch)
    simplex.budget = budget
    with nogil:
        for v in range(simplex.root):
            potential[v] = simplex.price[v] = max(-most, min(most, potential[v]))
        simplex.build_forest(flow)
        if not (simplex.overflowing or simplex.superbasic):
            simplex.centre(potential)
            simplex.unthread_all()
            outcome = simplex.run(step)
            simplex.write_solution(flow, potential)
            for v in range(simplex.root):
                potential[v] = simplex.price_of(v)
    return None if outcome < 0 else bool(outcome)
