"""The spanning tree of the transportation simplex, which lives on while its arcs come and go.

Nodes are the rows, then the columns, then a root. Arcs have no capacity, and run from a row to a
column, from a row to the root or from the root to a column. So a row's tree arc always points to
its parent and a column's away from it, and each node holds the flow and the cost of its own arc.
The reduced cost is cost - potential[tail] + potential[head].

Invariant: the arc of a column with any demand carries flow. The tree is thus strongly feasible,
and degenerate pivots cannot cycle.
"""

import numpy as np

from libc.stdint cimport INT64_MAX

_LINK = np.dtype([("parent", np.int32), ("size", np.int32), ("flow", np.int64)])


cdef inline void join(Basis tree, int32_t first, int32_t second) noexcept nogil:
    tree.after[first] = second
    tree.before[second] = first


cdef class Basis:
    """At first every node hangs from the root, and exchanges its whole mass with it."""

    def __init__(self, supply, demand):
        self.rows, self.root = len(supply), len(supply) + len(demand)
        count = self.root + 1
        link = np.empty(count, _LINK)
        link["parent"], link["size"] = self.root, 1
        link["flow"] = np.concatenate([supply, demand, [0]])
        self.link = link
        self.link[self.root].size = count
        self.cost, self.potential = np.zeros((2, count))
        # `after` and `before` make a ring of the nodes, in which each subtree is one stretch.
        self.after, self.before, self.walk, self.place = np.empty((4, count), np.int32)
        cdef int32_t node
        for node in range(self.root):
            join(self, node, node + 1)
        join(self, self.root, 0)

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil:
        """Bring in an arc of negative reduced cost, and return the work done."""
        cdef int32_t down = tail, up = head, tail_block = -1, head_block = -1, node, top
        cdef int64_t tail_room = INT64_MAX, head_room = INT64_MAX, room, steps = 0
        # The cycle runs down from the apex to the tail, and up from the head. Of the arcs that
        # it empties, the last one leaves.
        while down != up:
            steps += 1
            if self.link[down].size < self.link[up].size:
                room = self.link[down].flow if down < self.rows else INT64_MAX
                tail_block = down if room < tail_room else tail_block
                tail_room = min(room, tail_room)
                down = self.link[down].parent
            else:
                room = self.link[up].flow if up >= self.rows else INT64_MAX
                head_block = up if room <= head_room else head_block
                head_room = min(room, head_room)
                up = self.link[up].parent
        room = min(tail_room, head_room)
        if room:
            node = tail
            while node != up:
                self.link[node].flow += -room if node < self.rows else room
                node = self.link[node].parent
            node = head
            while node != up:
                self.link[node].flow += room if node < self.rows else -room
                node = self.link[node].parent
        cdef double reduced = cost - self.potential[tail] + self.potential[head]
        if head_room <= tail_room:
            top, node = head_block, head
            self.regraft(top, head, tail, up, -reduced)
            self.turn_stem(top, head, tail, room, cost)
        else:
            top, node = tail_block, tail
            self.regraft(top, tail, head, up, reduced)
            self.turn_stem(top, tail, head, room, cost)
        return steps + self.link[node].size

    cdef void regraft(
        self, int32_t top, int32_t end, int32_t parent, int32_t apex, double shift
    ) noexcept nogil:
        """Shift the potentials below `top`, and move them in the ring to hang by `end` from
        `parent`. The stem, which is the path from `end` up to `top`, is left as it was."""
        cdef int32_t size = self.link[top].size, node = top, k, child, last, stop, child_stop
        for k in range(size):
            self.potential[node] += shift
            self.walk[k], self.place[node] = node, k
            node = self.after[node]
        join(self, self.before[top], node)

        # Each stem node keeps its own stretch, less that of the stem node below it.
        cdef int32_t sequel = self.after[parent]
        join(self, parent, end)
        child, child_stop = end, self.place[end] + self.link[end].size
        last = self.walk[child_stop - 1]
        while child != top:
            node = self.link[child].parent
            stop = self.place[node] + self.link[node].size
            join(self, last, node)
            last = self.walk[self.place[child] - 1]
            if child_stop < stop:
                join(self, last, self.walk[child_stop])
                last = self.walk[stop - 1]
            child, child_stop = node, stop
        join(self, last, sequel)

        node = self.link[top].parent
        while node != apex:
            self.link[node].size -= size
            node = self.link[node].parent
        while parent != apex:
            self.link[parent].size += size
            parent = self.link[parent].parent

    cdef void turn_stem(
        self, int32_t top, int32_t end, int32_t parent, int64_t flow, double cost
    ) noexcept nogil:
        """Hang `end` from `parent`, and each node above it, up to `top`, from its old child."""
        cdef int32_t total = self.link[top].size, node = end
        cdef Link old, new = Link(parent, total, flow)
        while new.parent != top:
            old, self.link[node] = self.link[node], new
            cost, self.cost[node] = self.cost[node], cost
            new = Link(node, total - old.size, old.flow)
            node = old.parent

    cdef void reprice(self, const double[::1] root_cost) noexcept nogil:
        """Give the root's arcs new costs, and work out the potentials anew, free of drift."""
        cdef int32_t node = self.after[self.root], parent
        while node != self.root:
            parent = self.link[node].parent
            if parent == self.root:
                self.cost[node] = root_cost[node]
            self.potential[node] = self.potential[parent] + (
                self.cost[node] if node < self.rows else -self.cost[node]
            )
            node = self.after[node]
