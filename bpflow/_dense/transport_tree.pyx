"""The basis of the transportation simplex, which lives on while its arcs come and go.

Model: nodes are the rows, then the columns, then a root. Arcs have no capacity, and run from a row
to a column, from a row to the root or from the root to a column. So a row's tree arc always points
to its parent and a column's away from it, and each node holds the flow and the cost of its own arc.
The reduced cost is cost - potential[tail] + potential[head].

Invariant: the arc of a column with any demand carries flow. The tree is thus strongly feasible,
and degenerate pivots cannot cycle.

W. H. Cunningham, "A network simplex method", Mathematical Programming 11 (1976).
"""

import numpy as np

from libc.stdint cimport INT64_MAX

_NODE = np.dtype([("parent", np.int32), ("size", np.int32), ("flow", np.int64)])


cdef inline void thread(Basis tree, int32_t first, int32_t second) noexcept nogil:
    tree.after[first] = second
    tree.before[second] = first


cdef class Basis:
    """At first every node hangs from the root, and exchanges its whole mass with it."""

    def __init__(self, supply, demand):
        self.rows, self.root = len(supply), len(supply) + len(demand)
        count = self.root + 1
        nodes = np.empty(count, _NODE)
        nodes["parent"], nodes["size"] = self.root, 1
        nodes["flow"] = np.concatenate([supply, demand, [0]])
        self.nodes = nodes
        self.nodes[self.root].size = count
        self.cost, self.potential = np.zeros((2, count))
        # `after` and `before` are the thread: a preorder, in which each subtree is one stretch.
        self.after, self.before, self.walk, self.place = np.empty((4, count), np.int32)
        cdef int32_t node
        for node in range(self.root):
            thread(self, node, node + 1)
        thread(self, self.root, 0)

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil:
        """Pivot on an entering arc of negative reduced cost, and return the work done."""
        cdef int32_t down = tail, up = head, tail_leaving = -1, head_leaving = -1, node, top
        cdef int64_t tail_residual = INT64_MAX, head_residual = INT64_MAX, delta, steps = 0
        # The cycle runs down from the apex to the tail, and up from the head. Of the arcs that
        # it empties, the last one leaves.
        while down != up:
            steps += 1
            if self.nodes[down].size < self.nodes[up].size:
                delta = self.nodes[down].flow if down < self.rows else INT64_MAX
                tail_leaving = down if delta < tail_residual else tail_leaving
                tail_residual = min(delta, tail_residual)
                down = self.nodes[down].parent
            else:
                delta = self.nodes[up].flow if up >= self.rows else INT64_MAX
                head_leaving = up if delta <= head_residual else head_leaving
                head_residual = min(delta, head_residual)
                up = self.nodes[up].parent
        delta = min(tail_residual, head_residual)
        if delta:
            node = tail
            while node != up:
                self.nodes[node].flow += -delta if node < self.rows else delta
                node = self.nodes[node].parent
            node = head
            while node != up:
                self.nodes[node].flow += delta if node < self.rows else -delta
                node = self.nodes[node].parent
        cdef double reduced = cost - self.potential[tail] + self.potential[head]
        if head_residual <= tail_residual:
            top, node = head_leaving, head
            self.update_thread(top, head, tail, up, -reduced)
            self.reverse_stem(top, head, tail, delta, cost)
        else:
            top, node = tail_leaving, tail
            self.update_thread(top, tail, head, up, reduced)
            self.reverse_stem(top, tail, head, delta, cost)
        return steps + self.nodes[node].size

    cdef void update_thread(
        self, int32_t top, int32_t end, int32_t parent, int32_t apex, double shift
    ) noexcept nogil:
        """Shift the potentials below `top`, and move them in the thread to hang by `end` from
        `parent`. The stem, which is the path from `end` up to `top`, is left as it was."""
        cdef int32_t size = self.nodes[top].size, node = top, k, child, last, stop, child_stop
        for k in range(size):
            self.potential[node] += shift
            self.walk[k], self.place[node] = node, k
            node = self.after[node]
        thread(self, self.before[top], node)

        # Each stem node keeps its own stretch, less that of the stem node below it.
        cdef int32_t sequel = self.after[parent]
        thread(self, parent, end)
        child, child_stop = end, self.place[end] + self.nodes[end].size
        last = self.walk[child_stop - 1]
        while child != top:
            node = self.nodes[child].parent
            stop = self.place[node] + self.nodes[node].size
            thread(self, last, node)
            last = self.walk[self.place[child] - 1]
            if child_stop < stop:
                thread(self, last, self.walk[child_stop])
                last = self.walk[stop - 1]
            child, child_stop = node, stop
        thread(self, last, sequel)

        node = self.nodes[top].parent
        while node != apex:
            self.nodes[node].size -= size
            node = self.nodes[node].parent
        while parent != apex:
            self.nodes[parent].size += size
            parent = self.nodes[parent].parent

    cdef void reverse_stem(
        self, int32_t top, int32_t end, int32_t parent, int64_t flow, double cost
    ) noexcept nogil:
        """Hang `end` from `parent`, and each node above it, up to `top`, from its old child."""
        cdef int32_t total = self.nodes[top].size, node = end
        cdef Node old, new = Node(parent, total, flow)
        while new.parent != top:
            old, self.nodes[node] = self.nodes[node], new
            cost, self.cost[node] = self.cost[node], cost
            new = Node(node, total - old.size, old.flow)
            node = old.parent

    cdef void reprice(self, const double[::1] root_cost) noexcept nogil:
        """Give the root's arcs new costs, and work out the potentials anew, free of drift."""
        cdef int32_t node = self.after[self.root], parent
        while node != self.root:
            parent = self.nodes[node].parent
            if parent == self.root:
                self.cost[node] = root_cost[node]
            self.potential[node] = self.potential[parent] + (
                self.cost[node] if node < self.rows else -self.cost[node]
            )
            node = self.after[node]
