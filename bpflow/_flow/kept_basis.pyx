"""A simplex basis that is built from any flow and prices, and kept while the problem is edited.

Model: that of Problem. The basis is a forest. Its trees hang from a root by artificial arcs, which
carry their excesses. One top, the ground, takes any excess and keeps its price.

Invariant: the flow is within its bounds, and tree arcs have reduced cost 0. An edit shifts the
prices below an arc, or passes an excess up as far as it goes, and cuts the tree there.
"""

import numpy as np

from bpflow._flow.depth_tree cimport add_leaf, rehang, renumber, shift

NODE = np.dtype(
    [(name, "i4") for name in ("parent", "arc", "before", "mark")] + [("up", "i8"), ("down", "i8")]
)
LINK = np.dtype([(name, "i4") for name in ("after", "depth", "label", "is_repriced")])


cdef inline Node closed_joint(KeptBasis self) noexcept nogil:
    return Node(self.root, ARTIFICIAL, 0, 0, 0, 0)


cdef inline int64_t as_top_price(int64_t price) noexcept nogil:
    return max(-MAX_TOP, min(MAX_TOP, price))


cdef inline int32_t head_of(KeptBasis self, int32_t directed) noexcept nogil:
    return self.tail[directed >> 1] if directed & 1 else self.head[directed >> 1]


cdef inline bint attach(KeptBasis self, int32_t v, int32_t directed) noexcept nogil:
    """Hang the other end of an arc from v, unless it is in a tree or the reduced cost is not 0."""
    cdef int32_t w = head_of(self, directed)
    if self.tree.link[w].depth or reduced_cost(self, directed >> 1):
        return False
    add_leaf(&self.tree, w, joint(self, v, directed ^ 1))
    self.ways[directed >> 1] = 0
    return True


cdef inline bint leads_out(KeptBasis self, int32_t directed, int64_t sign) noexcept nogil:
    """Whether it goes from a marked node to another, with room for flow that way or (-1) back."""
    return (
        residual(self, directed ^ (sign < 0)) > 0
        and self.tree.node[self.place[head_of(self, directed ^ 1)]].mark != 0
        and self.tree.node[self.place[head_of(self, directed)]].mark == 0
    )


cdef inline void add_excess(KeptBasis self, int32_t v, int64_t amount) noexcept nogil:
    """Note it for `pass_excesses_up`, and mark the way from v up to any earlier one."""
    v = self.place[v]
    self.excess[v] += amount
    self.overflowing |= not -MAX_AMOUNT <= self.excess[v] <= MAX_AMOUNT
    if not self.tree.node[v].mark:
        self.seeds[self.seed_count] = v
        self.seed_count += 1
    while v != self.root and not self.tree.node[v].mark:
        self.tree.node[v].mark = self.seed_count
        v = self.tree.node[v].parent


cdef inline void pass_up(KeptBasis self, int32_t v) noexcept nogil:
    cdef Node node = self.tree.node[v]
    cdef int64_t excess = self.excess[v], moved = max(-node.down, min(node.up, excess))
    cdef int32_t label = self.tree.link[v].label
    if node.arc != ARTIFICIAL:
        send(self, v, node.parent, moved)
        self.excess[node.parent] += moved
        self.overflowing |= not -MAX_AMOUNT <= self.excess[node.parent] <= MAX_AMOUNT
        if moved == excess:
            return
        excess -= moved
        release(self, node.arc >> 1)
        rehang(&self.tree, v, v, closed_joint(self), 0)
        self.overflowing |= self.price[label] != as_top_price(self.price[label])
    set_top_excess(self, v, excess)
    self.tops[self.top_count] = label
    self.top_count += 1


cdef class KeptBasis:
    def __init__(self, problem, incidence):
        """Make room for the problem, and for an eighth more."""
        nodes, arcs = (size + size // 8 + 64 for size in (len(problem.supply), len(problem.cost)))
        self.first, self.incident = incidence
        self.flow, self.ways = np.empty(arcs, np.int64), np.empty(arcs, np.uint8)
        self.price, self.excess = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
        self.place, self.repriced, self.seeds, self.tops = np.empty((4, nodes + 1), np.int32)
        self.node_space = np.empty((2, nodes + 1), NODE)
        self.link_space = np.empty((2, nodes + 1), LINK)
        self.tree.node, self.spare.node = &self.node_space[0, 0], &self.node_space[1, 0]
        self.tree.link, self.spare.link = &self.link_space[0, 0], &self.link_space[1, 0]
        self.tree.price, self.tree.repriced, self.root = &self.price[0], &self.repriced[0], nodes

    def has_room(self, problem):
        return len(problem.supply) <= self.root and len(problem.cost) <= self.flow.shape[0]

    def solution(self):
        """Copies of the flow and the prices."""
        return self.flow.base[:self.arcs].copy(), self.price.base[:self.nodes].copy()

    cdef int take(self, problem, Watch watch) except -1:
        """Its arcs must begin with those of the incidence lists."""
        if not self.has_room(problem) or 2 * len(problem.cost) < self.incident.shape[0]:
            raise ValueError("the basis was made for a problem of another size")
        self.tail, self.head, self.supply = problem.tail, problem.head, problem.supply
        self.cost, self.capacity = problem.cost, problem.capacity
        self.ceiling, self.path_cost = problem.ceiling, problem.path_cost
        self.nodes, self.arcs, self.watch = len(problem.supply), len(problem.cost), watch
        self.overflowing |= self.ceiling > MAX_AMOUNT
        return 0

    # From any start

    cdef int build(self, const int64_t[::1] flow, const int64_t[::1] potential,
                   int32_t ground) except -1 nogil:
        """With no `ground`, the middle of the largest tree becomes it."""
        cdef int32_t arc, v
        self.seed_count = self.top_count = self.tree.repriced_count = 0
        for v in range(self.nodes):
            self.price[v], self.excess[v] = max(-2 * MAX_TOP, min(2 * MAX_TOP, potential[v])), 0
        for arc in range(self.arcs):
            spend(self.watch, 1)
            self.flow[arc] = max(0, min(flow[arc], self.capacity[arc], MAX_AMOUNT))
            release(self, arc)
        self.build_forest(ground)
        self.price_forest(self.price[self.ground])
        for v in range(self.nodes):
            if self.supply[v]:
                add_excess(self, v, self.supply[v])
        for arc in range(self.arcs):
            spend(self.watch, 1)
            if self.flow[arc]:
                add_excess(self, self.tail[arc], -self.flow[arc])
                add_excess(self, self.head[arc], self.flow[arc])
        return self.pass_excesses_up()

    cdef int build_forest(self, int32_t ground) except -1 nogil:
        cdef int32_t v, start, count = 0, largest_start = 0, largest = 0
        self.tree.node[self.root] = Node(-1, ARTIFICIAL, self.root, 0, 0, 0)
        self.tree.link[self.root] = Link(self.root, 0, self.root, False)
        for v in range(self.nodes):
            self.tree.link[v].depth = 0
        if ground >= 0:
            count = self.grow_tree(ground, 0)
        for v in range(self.nodes):
            if not self.tree.link[v].depth:
                start = count
                count = self.grow_tree(v, start)
                if count - start > largest:
                    largest_start, largest = start, count - start
        if ground < 0:
            ground = self.middle(largest_start, largest)
            rehang(&self.tree, ground, self.seeds[largest_start], closed_joint(self), 0)
        self.ground = ground
        self.tree.node[ground].up = self.tree.node[ground].down = UNLIMITED
        renumber(&self.tree, &self.spare, self.root, &self.place[0])
        return charge(self, 0)

    cdef int32_t grow_tree(self, int32_t top, int32_t count) except -1 nogil:
        """Over the arcs of reduced cost 0, with all that free ones join to a node before any other.
        Lists its nodes in `seeds` from `count` on, and returns where they end."""
        cdef int32_t v, i, directed, done = count
        add_leaf(&self.tree, top, closed_joint(self))
        count = self.spread(top, count)
        while done < count:
            v = self.seeds[done]
            done += 1
            charge(self, VISIT + degree(self, v))
            for i in range(degree(self, v)):
                directed = self.incident[self.first[v] + i]
                if self.ways[directed >> 1] and attach(self, v, directed):
                    count = self.spread(head_of(self, directed), count)
        return count

    cdef int32_t spread(self, int32_t v, int32_t count) except -1 nogil:
        """The same over free arcs alone, breadth-first from a node that has just been attached."""
        cdef int32_t i, directed, done = count
        self.seeds[count] = v
        count += 1
        while done < count:
            v = self.seeds[done]
            done += 1
            charge(self, VISIT + degree(self, v))
            for i in range(degree(self, v)):
                directed = self.incident[self.first[v] + i]
                if self.ways[directed >> 1] == FREE and attach(self, v, directed):
                    self.seeds[count] = head_of(self, directed)
                    count += 1
        return count

    cdef int32_t middle(self, int32_t start, int32_t size) noexcept nogil:
        """The lowest node with over half of its tree below it. `tops` holds the subtrees' sizes."""
        cdef int32_t at, v
        for at in range(start, start + size):
            self.tops[self.seeds[at]] = 1
        for at in range(start + size - 1, start, -1):
            v = self.seeds[at]
            if self.tops[v] > size // 2:
                return v
            self.tops[self.tree.node[v].parent] += self.tops[v]
        return self.seeds[start]

    cdef int price_forest(self, int64_t origin) except -1 nogil:
        """Price each node from its top, and each top from `origin`. All count as repriced."""
        cdef int32_t v = self.tree.link[self.root].after, label, parent, directed
        cdef int64_t cost
        self.tree.repriced_count = 0
        while v != self.root:
            charge(self, 2 * STEP)
            label, directed = self.tree.link[v].label, self.tree.node[v].arc
            if directed == ARTIFICIAL:
                self.price[label] = as_top_price(self.price[label] - origin)
            else:
                parent = self.tree.link[self.tree.node[v].parent].label
                cost = self.cost[directed >> 1]
                self.price[label] = self.price[parent] + (-cost if directed & 1 else cost)
            self.repriced[self.tree.repriced_count], self.tree.link[v].is_repriced = label, True
            self.tree.repriced_count += 1
            v = self.tree.link[v].after
        return 0

    # Edits

    cdef int update(self, const int64_t[::1] old_supply, int32_t old_arcs,
                    const int64_t[::1] changed) except -1 nogil:
        """Take up the supplies, the new nodes, and the arcs `changed`, which include the new ones.
        No top may have an excess."""
        cdef int32_t v, w, arc, old_nodes = old_supply.shape[0]
        cdef int64_t change
        for v in range(old_nodes, self.nodes):
            add_leaf(&self.tree, v, closed_joint(self))
            self.place[v], self.price[v], self.excess[v] = v, 0, 0
        for arc in range(old_arcs, self.arcs):
            self.flow[arc] = 0
            v, w = min(self.tail[arc], self.head[arc]), max(self.tail[arc], self.head[arc])
            if v < old_nodes <= w:  # A new node starts at the price of an old neighbour.
                self.price[w] = as_top_price(self.price[v])
        for v in range(old_nodes if &old_supply[0] == &self.supply[0] else 0, self.nodes):
            change = self.supply[v] - (old_supply[v] if v < old_nodes else 0)
            if change:
                add_excess(self, v, change)
        self.review(changed)
        return self.pass_excesses_up()

    cdef int review(self, const int64_t[::1] changed) except -1 nogil:
        """Cut flows down to their capacities, and give tree arcs the reduced cost 0 again: subtree
        by subtree, until that has taken as long as pricing all nodes does."""
        cdef Py_ssize_t i
        cdef int32_t arc, v, directed
        cdef int64_t over, reduced, walked = 0
        for i in range(changed.shape[0]):
            charge(self, VISIT)
            arc = changed[i]
            over = self.flow[arc] - self.capacity[arc]
            if over > 0:
                self.flow[arc] -= over
                add_excess(self, self.tail[arc], over)
                add_excess(self, self.head[arc], -over)
            v = self.place[self.tail[arc]]
            if self.tree.node[v].arc != 2 * arc:
                v = self.place[self.head[arc]]
            directed, reduced = self.tree.node[v].arc, reduced_cost(self, arc)
            if directed >> 1 != arc:
                release(self, arc)
                continue
            self.tree.node[v].up = residual(self, directed)
            self.tree.node[v].down = residual(self, directed ^ 1)
            if reduced and walked <= self.nodes:
                shift(&self.tree, v, -reduced if directed & 1 else reduced)
                walked += self.tree.steps
        return self.price_forest(0) if walked > self.nodes else 0

    cdef int pass_excesses_up(self) except -1 nogil:
        """Each marked way ends at an earlier one, so in reverse order children come first."""
        cdef int32_t v, parent
        while self.seed_count and not self.overflowing:
            v = self.seeds[self.seed_count - 1]
            while self.tree.node[v].mark == self.seed_count and not self.overflowing:
                charge(self, VISIT)
                self.tree.node[v].mark, parent = 0, self.tree.node[v].parent
                if self.excess[v] and self.tree.link[v].label != self.ground:
                    pass_up(self, v)
                self.excess[v] = 0
                v = parent
            self.seed_count -= 1
        return 0

    # Infeasibility

    cdef bint is_cut_off(self, int64_t sign) noexcept nogil:
        """Whether some trees have an excess, and no residual arc leaves them; or, with the sign -1,
        a deficit, and none enters. `seeds` lists their nodes."""
        cdef int32_t i, j, v, directed, count = 0
        cdef bint is_open = False
        for i in range(self.top_count):
            v = self.place[self.tops[i]]
            if sign * top_excess(self, v) <= 0:
                continue
            while True:
                self.tree.node[v].mark, self.seeds[count] = True, self.tree.link[v].label
                count += 1
                v = self.tree.link[v].after
                if self.tree.link[v].depth <= 1:
                    break
        for i in range(count):
            v = self.seeds[i]
            for j in range(degree(self, v)):
                is_open |= leads_out(self, self.incident[self.first[v] + j], sign)
            self.tree.steps += degree(self, v)
            if is_open:
                break
        if count and not is_open:
            for directed in range(self.incident.shape[0], 2 * self.arcs):
                is_open |= leads_out(self, directed, sign)
        for i in range(count):
            self.tree.node[self.place[self.seeds[i]]].mark = False
        self.tree.steps += count
        return count > 0 and not is_open
