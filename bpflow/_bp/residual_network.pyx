"""Questions about the residual network of a given flow. Nothing here changes a flow.

Model: arc a of the problem gives the forward residual arc 2a, which adds flow, and the backward one
2a + 1, which takes it back. Each has the cost of its next unit, or BLOCKED if its residual capacity
is 0. They are numbered like the arc ends of `incidence`.
Invariant: a feasible flow is optimal exactly if some potentials give no residual arc a negative
reduced cost.
Method: the FIFO label-correcting algorithm, which finds negative cycles in its predecessor graph;
Ahuja, Magnanti and Orlin, "Network Flows" (1993), Sections 5.4, 5.5 and 9.3.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from bpflow._plc cimport wide
from bpflow._base.watch cimport Watch, spend

from bpflow._core import incidence
from bpflow._base.problem import MAX_PATH_COST

cdef int64_t BLOCKED = INT64_MAX
# Labels start within one path's cost of 0, and only a negative cycle raises them by more than one.
cdef int64_t MAX_LABEL = 2 * MAX_PATH_COST


@cython.final
@cython.auto_pickle(False)
cdef class Queue:
    """Nodes, first in first out, each at most once."""

    cdef int32_t[::1] ring
    cdef uint8_t[::1] queued
    cdef int64_t front, size

    def __init__(self, int64_t nodes):
        self.ring, self.queued = np.empty(nodes, np.int32), np.zeros(nodes, np.uint8)

    cdef inline void push(self, int64_t node) noexcept nogil:
        if not self.queued[node]:
            self.queued[node] = True
            self.ring[(self.front + self.size) % self.ring.shape[0]] = node
            self.size += 1

    cdef inline int64_t pop(self) noexcept nogil:
        cdef int64_t node = self.ring[self.front]
        self.queued[node] = False
        self.front = (self.front + 1) % self.ring.shape[0]
        self.size -= 1
        return node


@cython.final
@cython.auto_pickle(False)
cdef class Residual:
    """The residual network of a Problem, for the flow last given to `load`."""

    cdef Watch watch
    cdef int64_t nodes, ceiling
    cdef const int32_t[::1] tail, head, first, adjacent
    cdef const int64_t[::1] supply, first_piece, length
    cdef int64_t[::1] arc_cost

    def __init__(self, problem, Watch watch):
        arcs, convex = len(problem.tail), problem.first_piece is not None
        self.watch, self.nodes, self.ceiling = watch, len(problem.supply), problem.ceiling
        self.tail, self.head, self.supply = problem.tail, problem.head, problem.supply
        self.first_piece = problem.first_piece if convex else np.arange(arcs + 1, dtype=np.int64)
        self.length = problem.capacity
        self.first, self.adjacent = incidence(problem.tail, problem.head, self.nodes, watch)
        self.arc_cost = np.empty(2 * arcs, np.int64)

    cdef inline int64_t head_of(self, int64_t arc) noexcept nogil:
        return self.tail[arc >> 1] if arc & 1 else self.head[arc >> 1]

    def load(self, const int64_t[::1] flow, const int64_t[::1] cost, *, bint capped=False):
        """Take a flow and the cost of each piece. If `capped`, no arc goes beyond the ceiling."""
        cdef int64_t arc, piece, left, more, less
        with nogil:
            for arc in range(flow.shape[0]):
                left, more, less = flow[arc], BLOCKED, BLOCKED
                for piece in range(self.first_piece[arc], self.first_piece[arc + 1]):
                    spend(self.watch, 1)
                    if left > 0 and self.length[piece] > 0:
                        less = -cost[piece]
                    if left < self.length[piece]:
                        more = cost[piece]
                        break
                    left -= self.length[piece]
                if capped and flow[arc] >= self.ceiling:
                    more = BLOCKED
                self.arc_cost[2 * arc], self.arc_cost[2 * arc + 1] = more, less

    def block(self, arcs):
        """Take the arcs that the mask `arcs` marks out of the residual network, until `load`."""
        np.asarray(self.arc_cost).reshape(-1, 2)[arcs] = BLOCKED

    def sides(self):
        """For each arc, 1 if its flow can only rise, -1 if it can only fall, and otherwise 0."""
        blocked = (np.asarray(self.arc_cost) == BLOCKED).view(np.int8)
        return blocked[1::2] - blocked[::2]

    def spanning_order(self):
        """The nodes, breadth first over the arcs whose flow is strictly inside a piece."""
        order_array = np.empty(self.nodes, np.int32)
        cdef int32_t[::1] order = order_array
        cdef uint8_t[::1] seen = np.zeros(self.nodes, np.uint8)
        cdef int64_t root, slot, arc, far, done = 0, count = 0
        with nogil:
            for root in range(self.nodes):
                if not seen[root]:
                    seen[root], order[count] = True, root
                    count += 1
                while done < count:
                    for slot in range(self.first[order[done]], self.first[order[done] + 1]):
                        arc = self.adjacent[slot]
                        far = self.head_of(arc)
                        if self.arc_cost[arc] == -self.arc_cost[arc ^ 1] and not seen[far]:
                            seen[far], order[count] = True, far
                            count += 1
                        spend(self.watch, 4)
                    done += 1
                    spend(self.watch, 2)
        return order_array

    def potentials(self, guess, *, int64_t scale=1, int64_t tolerance=0):
        """Potentials, at or above `guess`, under which no arc has a negative reduced cost.

        Costs are first multiplied by `scale`, and `tolerance` is added to every backward
        arc. No path may then cost less than -MAX_PATH_COST. Returns None on a negative cycle.
        """
        labels = np.clip(guess, -MAX_PATH_COST, MAX_PATH_COST)
        cdef int64_t[::1] label = labels
        cdef int32_t[::1] parent = np.full(self.nodes, -1, np.int32)
        cdef int32_t[::1] mark = np.empty(self.nodes, np.int32)
        cdef Queue queue = Queue(self.nodes)
        cdef int64_t node, slot, arc, far, needed, raised = 0
        cdef bint cyclic = False
        with nogil:
            for node in range(self.nodes):
                queue.push(node)
                spend(self.watch, 1)
            while queue.size and not cyclic:
                node = queue.pop()
                for slot in range(self.first[node], self.first[node + 1]):
                    spend(self.watch, 3)
                    arc = self.adjacent[slot]
                    if self.arc_cost[arc] == BLOCKED:
                        continue
                    far = self.head_of(arc)
                    needed = label[node] - scale * self.arc_cost[arc] - (arc & 1) * tolerance
                    if needed > MAX_LABEL:
                        cyclic = True
                    elif needed > label[far]:
                        label[far], parent[far] = needed, node
                        queue.push(far)
                        raised += 1
                if raised >= self.nodes and not cyclic:
                    cyclic, raised = self.has_cycle(parent, mark), 0
        return None if cyclic else labels

    cdef int has_cycle(self, const int32_t[::1] parent, int32_t[::1] mark) except -1 nogil:
        cdef int64_t start, node
        mark[:] = -1
        for start in range(self.nodes):
            node = start
            while node >= 0 and mark[node] < 0:
                mark[node], node = start, parent[node]
                spend(self.watch, 2)
            if node >= 0 and mark[node] == start:
                return True
        return False

    cdef inline int64_t reduced(self, int64_t arc, const int64_t[::1] potential) noexcept nogil:
        if self.arc_cost[arc] == BLOCKED:
            return BLOCKED
        return (
            self.arc_cost[arc] - potential[self.head_of(arc ^ 1)] + potential[self.head_of(arc)]
        )

    def zero_cycle(self, const int64_t[::1] potential):
        """The arcs of a cycle of cost 0, or None, in O(n + m). `potential` must be optimal.

        An arc followed by its own reverse is no cycle. So a depth-first search over the arcs of
        reduced cost 0 closes one only by entering a node that can climb back to the search's path
        over arcs of reduced cost 0 both ways.
        """
        cdef int32_t[::1] entry = np.full(self.nodes, -1, np.int32)
        cdef int32_t[::1] summit = np.full(self.nodes, -1, np.int32)  # how far it can climb
        cdef int32_t[::1] next_slot = np.array(self.first)
        cdef uint8_t[::1] on_path = np.zeros(self.nodes, np.uint8)
        cdef int64_t root, node, arc, far, closing = -1
        cdef bint both_ways
        with nogil:
            for root in range(self.nodes):
                if summit[root] >= 0:
                    continue
                node, summit[root], on_path[root] = root, root, True
                while on_path[root] and closing < 0:
                    spend(self.watch, 6)
                    if next_slot[node] == self.first[node + 1]:
                        on_path[node] = False
                        node = root if node == root else self.head_of(entry[node] ^ 1)
                        continue
                    arc = self.adjacent[next_slot[node]]
                    next_slot[node] += 1
                    if arc ^ 1 == entry[node] or self.reduced(arc, potential) != 0:
                        continue
                    far = self.head_of(arc)
                    if summit[far] < 0:
                        both_ways = self.reduced(arc ^ 1, potential) == 0
                        summit[far] = summit[node] if both_ways else far
                        entry[far], on_path[far], node = arc, True, far
                    elif on_path[summit[far]]:
                        closing = arc
                if closing >= 0:
                    break
        return None if closing < 0 else self.trace(closing, entry, on_path)

    cdef object trace(self, int64_t closing, const int32_t[::1] entry, const uint8_t[::1] on_path):
        cycle_array = np.empty(self.nodes, np.int32)
        cdef int32_t[::1] cycle = cycle_array
        cdef int64_t count = 1, meeting = self.head_of(closing), node = self.head_of(closing ^ 1)
        cycle[0] = closing
        with nogil:
            while not on_path[meeting]:
                cycle[count] = entry[meeting] ^ 1
                meeting = self.head_of(cycle[count])
                count += 1
                spend(self.watch, 3)
            while node != meeting:
                cycle[count] = entry[node]
                node = self.head_of(cycle[count] ^ 1)
                count += 1
                spend(self.watch, 3)
        return cycle_array[:count]

    def cheapest_cycle(self, const int64_t[::1] potential, int64_t least, int64_t most):
        """The cost of the cheapest cycle, known to be `least` > 0 or more; None if over `most`.

        From each arc of positive reduced cost, look for a way back other than its reverse, never
        going as far as the best cycle so far. `potential` must be optimal.
        """
        cdef int64_t[::1] distance = np.full(self.nodes, BLOCKED, np.int64)
        cdef int32_t[::1] reached = np.empty(self.nodes, np.int32)
        cdef Queue queue = Queue(self.nodes)
        cdef int64_t arc, best = most + 1
        with nogil:
            for arc in range(self.arc_cost.shape[0]):
                spend(self.watch, 3)
                if best > least and 0 < self.reduced(arc, potential) < best:
                    best = self.cycle_through(arc, best, potential, distance, reached, queue)
        return best if best <= most else None

    cdef int64_t cycle_through(
        self,
        int64_t opening,
        int64_t best,
        const int64_t[::1] potential,
        int64_t[::1] distance,
        int32_t[::1] reached,
        Queue queue,
    ) except -1 nogil:
        cdef int64_t origin = self.head_of(opening ^ 1), node = self.head_of(opening)
        cdef int64_t count = 1, slot, arc, far, cost, i
        distance[node], reached[0] = self.reduced(opening, potential), node
        queue.push(node)
        while queue.size:
            node = queue.pop()
            best = min(best, distance[origin])
            for slot in range(self.first[node], self.first[node + 1]):
                spend(self.watch, 5)
                arc = self.adjacent[slot]
                far, cost = self.head_of(arc), self.reduced(arc, potential)
                if arc != opening ^ 1 and cost < min(best, distance[far]) - distance[node]:
                    if distance[far] == BLOCKED:
                        reached[count] = far
                        count += 1
                    distance[far] = distance[node] + cost
                    queue.push(far)
        for i in range(count):
            distance[reached[i]] = BLOCKED
        return best

    def has_infeasible_prefix(self, const int64_t[::1] order):
        """Whether some first nodes of `order` have more supply than their arcs can carry out."""
        cdef uint8_t[::1] inside = np.zeros(self.nodes, np.uint8)
        cdef int64_t i, node, slot, arc
        cdef wide excess = 0
        with nogil:
            for i in range(self.nodes):
                node = order[i]
                excess += self.supply[node]
                for slot in range(self.first[node], self.first[node + 1]):
                    arc = self.adjacent[slot]
                    if self.head_of(arc) != node and inside[self.head_of(arc)] == arc & 1:
                        excess += (1 if arc & 1 else -1) * self.capacity_of(arc >> 1)
                    spend(self.watch, 4)
                inside[node] = True
                if excess > 0:
                    break
        return excess > 0

    cdef wide capacity_of(self, int64_t arc) noexcept nogil:
        cdef wide total = 0
        cdef int64_t piece
        for piece in range(self.first_piece[arc], self.first_piece[arc + 1]):
            total += self.length[piece]
        return total
