"""A simplex basis with parent, depth and thread indices, which notes the nodes that it reprices.

Near an optimum most pivots are degenerate, and move a few nodes across a long cycle. Subtree sizes,
as in spanning_tree.pxd, change all along that cycle; depths change only in the nodes that move.

The tree numbers the nodes itself, so that walks read memory in order. Prices go by `label`.
"""

from libc.stdint cimport INT64_MAX, int32_t, int64_t

cdef enum:
    # A degenerate pivot's blocking arc is sought this far up from either end, before the cycle is.
    NEAR = 8

cdef struct Node:
    int32_t parent
    int32_t arc  # the residual arc from the node to its parent
    int32_t before  # in the thread: the preorder, as a ring through the root
    int32_t mark  # for the caller's own use, and 0 during pivots
    int64_t up  # residual capacity towards the parent
    int64_t down  # and from the parent

cdef struct Link:  # all that a walk reads
    int32_t after
    int32_t depth
    int32_t label  # the caller's number for the node
    int32_t is_repriced

cdef struct Tree:
    Node *node
    Link *link
    int64_t *price
    int32_t *repriced  # their labels, with room for one more than there are nodes
    int32_t repriced_count
    int64_t steps  # of climbs and walks
    int64_t jumps  # steps of walks since the last renumbering that were not sequential

cdef struct Cycle:  # the tree's path from an entering arc's head back to its tail
    int32_t join  # unknown if no flow can go round
    int32_t leaving_tail  # the node below the blocking arc between the join and the tail, or -1
    int32_t leaving_head
    int64_t residual_tail  # that arc's residual capacity, or INT64_MAX
    int64_t residual_head


cdef inline void splice(Tree *tree, int32_t first, int32_t second) noexcept nogil:
    tree.link[first].after, tree.node[second].before = second, first


cdef inline void add_leaf(Tree *tree, int32_t v, Node joint) noexcept nogil:
    tree.node[v], tree.link[v] = joint, Link(0, tree.link[joint.parent].depth + 1, v, False)
    splice(tree, v, tree.link[joint.parent].after)
    splice(tree, joint.parent, v)


cdef inline bint has_smaller_subtree(Tree *tree, int32_t a, int32_t b) noexcept nogil:
    """Whether a's is smaller than b's, in time for the smaller."""
    cdef const Link *link = tree.link
    cdef int32_t depth_a = link[a].depth, depth_b = link[b].depth
    while True:
        a, b = link[a].after, link[b].after
        if link[b].depth <= depth_b:
            return False
        if link[a].depth <= depth_a:
            return True


cdef inline bint is_in_subtree(Tree *tree, int32_t v, int32_t top) noexcept nogil:
    """Climb from v and walk from `top` by turns, since either may end long before the other."""
    cdef int32_t depth = tree.link[top].depth, climbing = v, walking = top, _
    for _ in range(tree.link[v].depth - depth):
        climbing, walking = tree.node[climbing].parent, tree.link[walking].after
        if tree.link[walking].depth <= depth:
            return False
        if walking == v:
            return True
    return climbing == top


cdef inline int32_t near_block(Tree *tree, int32_t v, bint upwards) noexcept nogil:
    """The lowest node from v up whose arc has no residual capacity, if it is near; or else -1."""
    cdef int32_t _
    for _ in range(min(NEAR, tree.link[v].depth)):
        if not (tree.node[v].up if upwards else tree.node[v].down):
            return v
        v = tree.node[v].parent
    return -1


cdef inline Cycle find_cycle(Tree *tree, int32_t a, int32_t b) noexcept nogil:
    """Each side's lowest blocking arc, for an entering arc from `a` to `b`."""
    cdef const Node *node = tree.node
    cdef int32_t leaving_a = near_block(tree, a, False), leaving_b = near_block(tree, b, True)
    cdef int32_t depth_a = tree.link[a].depth, depth_b = tree.link[b].depth
    cdef int64_t residual_a = INT64_MAX, residual_b = INT64_MAX
    if leaving_a >= 0 and (leaving_b < 0 or has_smaller_subtree(tree, leaving_a, leaving_b)):
        if not is_in_subtree(tree, b, leaving_a):
            return Cycle(-1, leaving_a, -1, 0, INT64_MAX)
    elif leaving_b >= 0 and not is_in_subtree(tree, a, leaving_b):
        return Cycle(-1, -1, leaving_b, INT64_MAX, 0)
    leaving_a = leaving_b = -1
    tree.steps += depth_a + depth_b
    while a != b:
        if depth_a >= depth_b:
            if node[a].down < residual_a:
                residual_a, leaving_a = node[a].down, a
            a, depth_a = node[a].parent, depth_a - 1
        if depth_b > depth_a:
            if node[b].up < residual_b:
                residual_b, leaving_b = node[b].up, b
            b, depth_b = node[b].parent, depth_b - 1
    tree.steps -= depth_a + depth_b
    return Cycle(a, leaving_a, leaving_b, residual_a, residual_b)


cdef inline bint leaves_on_tail_side(Tree *tree, Cycle cycle) noexcept nogil:
    if cycle.residual_tail != cycle.residual_head:
        return cycle.residual_tail < cycle.residual_head
    return has_smaller_subtree(tree, cycle.leaving_tail, cycle.leaving_head)


cdef inline int32_t walk(Tree *tree, int32_t v, int32_t depth, int32_t stop, int32_t deeper,
                         int64_t rise) noexcept nogil:
    """Add to the depths and prices from v on, until `stop` or a node of at most this `depth` comes
    next. Returns the last node."""
    cdef Link *link = tree.link
    cdef int64_t *price = tree.price
    cdef int32_t *repriced = tree.repriced
    cdef int32_t following, steps = 0, jumps = 0, count = tree.repriced_count, is_moved = rise != 0
    while True:
        price[link[v].label] += rise
        repriced[count] = link[v].label
        count += is_moved & ~link[v].is_repriced
        link[v].is_repriced |= is_moved
        link[v].depth += deeper
        steps += 1
        following = link[v].after
        if following == stop or link[following].depth <= depth:
            tree.repriced_count = count
            tree.steps += steps
            tree.jumps += jumps
            return v
        jumps += following != v + 1
        v = following


cdef inline void shift(Tree *tree, int32_t top, int64_t rise) noexcept nogil:
    walk(tree, top, tree.link[top].depth, -1, 0, rise)


cdef inline void rehang(Tree *tree, int32_t low, int32_t top, Node joint,
                        int64_t rise) noexcept nogil:
    """Re-root the subtree of `top` at its member `low`, hang it by `joint`, and reprice it."""
    cdef int32_t ahead = tree.node[top].before, depth = tree.link[low].depth, onto = joint.parent
    cdef int32_t deeper = tree.link[onto].depth + 1 - depth, v = low, below, last
    cdef int32_t end = walk(tree, low, depth, -1, deeper, rise), behind = tree.link[end].after
    cdef Node old = tree.node[low]
    tree.node[low] = joint
    while v != top:
        # The next node of the stem keeps what lay before and behind its child in the preorder.
        below, v, depth, deeper = v, old.parent, depth - 1, deeper + 2
        joint = Node(below, old.arc ^ 1, 0, 0, old.down, old.up)
        old, tree.node[v] = tree.node[v], joint
        last = walk(tree, v, -1, below, deeper, rise)
        splice(tree, end, v)
        end = last
        if tree.link[behind].depth > depth:
            splice(tree, end, behind)
            end = walk(tree, behind, depth, -1, deeper, rise)
            behind = tree.link[end].after
    splice(tree, ahead, behind)
    splice(tree, end, tree.link[onto].after)
    splice(tree, onto, low)


cdef inline void renumber(Tree *tree, Tree *spare, int32_t root, int32_t *place) noexcept nogil:
    """Number the nodes in preorder, in the arrays of `spare`, which gets the old ones. The root
    keeps its number, which is above all others, and `place` gets each label's."""
    cdef int32_t count = 0, v = tree.link[root].after
    tree.node[root].before = root  # Here `before` holds the new number of a node that is done.
    while v != root:
        spare.node[count], spare.link[count] = tree.node[v], tree.link[v]
        spare.node[count].parent = tree.node[tree.node[v].parent].before
        spare.node[count].before, spare.link[count].after = count - 1, count + 1
        place[tree.link[v].label] = tree.node[v].before = count
        count, v = count + 1, tree.link[v].after
    spare.node[root], spare.link[root] = tree.node[root], tree.link[root]
    tree.node, spare.node, tree.link, spare.link = spare.node, tree.node, spare.link, tree.link
    splice(tree, root, 0)
    splice(tree, count - 1, root)
    tree.steps, tree.jumps = tree.steps + 2 * count, 0
