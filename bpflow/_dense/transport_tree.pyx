"""The basis of the transportation simplex, which lives on while its arcs come and go.

Model: nodes are the rows, then the columns, then a root. Arcs have no capacity, and run from a row
to a column, from a row to the root or from the root to a column. So a row's tree arc always points
to its parent and a column's away from it, and each node stands for that arc.
The reduced cost is cost - potential[tail] + potential[head].

Invariant: the arc of a column with any demand carries flow. The tree is thus strongly feasible,
and degenerate pivots cannot cycle.

W. H. Cunningham, "A network simplex method", Mathematical Programming 11 (1976).
"""

import numpy as np

from libc.stdint cimport INT64_MAX

from bpflow._base.spanning_tree cimport rehang, splice

_NODE = np.dtype(
    [(name, "i4") for name in ("parent", "size", "arc", "label")] + [("up", "i8"), ("down", "i8")]
)


cdef class Basis:
    """At first every node hangs from the root, and exchanges its whole mass with it."""

    def __init__(self, supply, demand):
        self.rows, self.root = len(supply), len(supply) + len(demand)
        count = self.root + 1
        nodes = np.empty(count, _NODE)
        nodes["parent"], nodes["size"] = self.root, 1
        nodes["arc"] = 2 * np.arange(count)
        nodes["down"] = np.concatenate([supply, INT64_MAX - demand, [0]])
        nodes["up"] = INT64_MAX - nodes["down"]
        self.nodes = nodes
        self.nodes[self.root].size = count
        self.cost, self.potential = np.zeros((2, count))
        # `after` and `before` are the thread: a preorder, in which each subtree is one stretch.
        self.after, self.before = np.empty((2, count), np.int32)
        self.tree = Tree(&self.nodes[0], &self.after[0], &self.before[0], 0)
        cdef int32_t node
        for node in range(self.root):
            splice(&self.tree, node, node + 1)
        splice(&self.tree, self.root, 0)

    cdef int64_t pivot(self, int32_t tail, int32_t head, double cost) noexcept nogil:
        """Pivot on an entering arc of negative reduced cost, and return the work done."""
        cdef int32_t down = tail, up = head, tail_leaving = -1, head_leaving = -1, node, top
        cdef int64_t tail_residual = INT64_MAX, head_residual = INT64_MAX, delta, steps = 0
        # The cycle runs down from the apex to the tail, and up from the head. Of the arcs that
        # it empties, the last one leaves.
        while down != up:
            steps += 1
            if self.nodes[down].size < self.nodes[up].size:
                delta = self.nodes[down].down
                tail_leaving = down if delta < tail_residual else tail_leaving
                tail_residual = min(delta, tail_residual)
                down = self.nodes[down].parent
            else:
                delta = self.nodes[up].up
                head_leaving = up if delta <= head_residual else head_leaving
                head_residual = min(delta, head_residual)
                up = self.nodes[up].parent
        delta = min(tail_residual, head_residual)
        if delta:
            node = tail
            while node != up:
                self.nodes[node].down -= delta
                self.nodes[node].up += delta
                node = self.nodes[node].parent
            node = head
            while node != up:
                self.nodes[node].up -= delta
                self.nodes[node].down += delta
                node = self.nodes[node].parent
        cdef double reduced = cost - self.potential[tail] + self.potential[head]
        cdef Node joint = Node(0, 0, 0, 0, INT64_MAX - delta, delta)
        top = tail_leaving
        if head_residual <= tail_residual:
            top, tail, head, reduced = head_leaving, head, tail, -reduced
            joint.up, joint.down = joint.down, joint.up
        # The entering arc takes the leaving arc's place among the costs.
        joint.arc, joint.size = self.nodes[top].arc, self.nodes[top].size
        self.cost[joint.arc >> 1] = cost
        node = self.nodes[top].parent
        while node != up:
            self.nodes[node].size -= joint.size
            node = self.nodes[node].parent
        node = head
        while node != up:
            self.nodes[node].size += joint.size
            node = self.nodes[node].parent
        rehang(&self.tree, &self.potential[0], tail, top, head, joint, reduced)
        return steps + joint.size

    cdef void reprice(self, const double[::1] root_cost) noexcept nogil:
        """Give the root's arcs new costs, and work out the potentials anew, free of drift."""
        cdef int32_t node = self.after[self.root], parent, arc
        while node != self.root:
            parent, arc = self.nodes[node].parent, self.nodes[node].arc >> 1
            if parent == self.root:
                self.cost[arc] = root_cost[node]
            self.potential[node] = self.potential[parent] + (
                self.cost[arc] if node < self.rows else -self.cost[arc]
            )
            node = self.after[node]
