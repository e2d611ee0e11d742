"""The update of a simplex basis after a pivot, for integer prices and for doubles.

The tree is stored as parents, subtree sizes and a thread: the preorder, as a ring through the root.
"""

from libc.stdint cimport int32_t, int64_t

ctypedef fused Price:
    int64_t
    double

cdef struct Node:
    int32_t parent
    int32_t size  # of the subtree
    int32_t arc  # the residual arc from the node to its parent
    int32_t label  # the caller's number for the node
    int64_t up  # residual capacity towards the parent
    int64_t down  # and from the parent

cdef struct Tree:
    Node *node
    int32_t *after
    int32_t *before
    int64_t jumps  # steps of walks that were not sequential


cdef inline void splice(Tree *tree, int32_t first, int32_t second) noexcept nogil:
    tree.after[first] = second
    tree.before[second] = first


cdef inline int32_t shift_prices(
    Tree *tree, Price *price, int32_t v, int32_t count, Price amount
) noexcept nogil:
    """Add to the prices of `count` nodes from v on, and return the last of them."""
    cdef int32_t following, jumps = 0
    while True:
        price[v] += amount
        count -= 1
        if count == 0:
            tree.jumps += jumps
            return v
        following = tree.after[v]
        jumps += following != v + 1
        v = following


cdef inline void rehang(
    Tree *tree, Price *price, int32_t low, int32_t top, int32_t onto, Node joint, Price amount
) noexcept nogil:
    """Re-root the subtree of `top` at its member `low`, and hang it from `onto` by `joint`."""
    cdef int32_t total = tree.node[top].size, ahead = tree.before[top]
    cdef int32_t v = low, below, gap, left, u, end, behind
    cdef Node old = tree.node[low]
    end = shift_prices(tree, price, low, old.size, amount)
    behind = tree.after[end]
    gap = tree.before[low]
    joint.parent, joint.size, joint.label = onto, total, old.label
    tree.node[low] = joint
    while v != top:
        # The next node of the stem keeps what lay before and behind its child in the preorder.
        below, v = v, old.parent
        joint = Node(
            below, total - old.size, old.arc ^ 1, tree.node[v].label, old.down, old.up
        )
        left = tree.node[v].size - old.size - 1
        old = tree.node[v]
        tree.node[v] = joint
        u = v
        while u != gap:
            price[u] += amount
            tree.jumps += tree.after[u] != u + 1
            u = tree.after[u]
            left -= 1
        price[u] += amount
        gap = tree.before[v]
        splice(tree, end, v)
        end = u
        if left:
            splice(tree, end, behind)
            end = shift_prices(tree, price, behind, left, amount)
            behind = tree.after[end]
    splice(tree, ahead, behind)
    splice(tree, end, tree.after[onto])
    splice(tree, onto, low)
