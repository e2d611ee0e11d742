"""The primal network simplex, started from any flow and any prices.

Model: that of Problem. Invariant: the flow is within its bounds and belongs to the basis, whose
artificial arcs carry all excess. The method is Dantzig's, as in Ahuja, Magnanti and Orlin, "Network
Flows" (1993), Chapter 11, with block search (Grigoriadis, 1986) over a candidate list.

A big-M start would throw the prices away. Instead each tree of the basis starts at its given price,
and whenever no arc can enter, the penalty on artificial arcs is raised, by a step that grows, until
no excess is left. Balanced trees stay where they are until an arc drags them along, so the part of
the network that the start had right is never touched.

That phase breaks ties for speed, and could cycle. If it stalls, or if the steps outgrow every path,
the run turns to big-M prices and a strongly feasible tree (Cunningham, "A network simplex method",
1976), which always ends and alone may call a problem infeasible.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.string cimport memcpy, memset

from bpflow._base.array_view cimport Column, data, view
from bpflow._base.spanning_tree cimport Node
from bpflow._base.watch cimport Watch, spend

from bpflow._flow.basis cimport (
    ARTIFICIAL,
    AT_LOWER,
    NO_GROUND,
    SUPERBASIC,
    MAX_EXCESS,
    BASIC,
    Basis,
    Cycle,
    bound_of,
    find_cycle,
    has_deficit,
    is_ground,
    leaves_on_tail_side,
    set_nonbasic,
    shift,
)

cdef enum:
    SHORTEST_BLOCK = 16
    BATCH = 512  # arcs that are sifted without a branch
    # Work is counted in steps of a walk through a subtree.
    CLIMB = 4  # a step up the tree
    ORDINARY_PIVOT = 384
    SMALL = 512  # nodes and arcs

# Without big-M, prices are free to grow. Given ones, and steps, are held to this.
cdef int64_t MAX_PRICE = 2**57

cdef struct Candidate:
    int32_t tail
    int32_t head
    int64_t cost

CANDIDATE = np.dtype([("tail", "i4"), ("head", "i4"), ("cost", "i8")])

cdef object empty = np.empty, INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef list idle = []  # workspaces


@cython.final
cdef class Simplex(Basis):
    # The candidate list: residual arcs worth pricing at every pivot.
    cdef Candidate[::1] candidate
    cdef int32_t[::1] candidate_arc
    cdef Py_ssize_t listed, cursor, block
    cdef double effort  # the work of a pivot, on average of late

    cdef bint big_m
    cdef int64_t stalled  # pivots since flow last moved
    cdef double budget  # the work that pivots may yet take beyond the ordinary
    cdef double allowance  # the most that `budget` can be

    def __init__(self, Py_ssize_t nodes, Py_ssize_t arcs):
        super().__init__(nodes, arcs)
        # Pages that the list never reaches are never touched, and cost no memory.
        self.candidate, self.candidate_arc = np.empty(arcs, CANDIDATE), np.empty(arcs, np.int32)

    cdef void begin(self, double patience) noexcept:
        self.budget = self.allowance = patience * (self.arcs + self.root + 1)
        self.effort = self.stalled = self.listed = self.superbasic = self.jumps = 0
        self.big_m = self.overflowing = False

    # Pivots

    cdef inline void change_flow(self, int32_t v, int32_t join, int64_t upwards) noexcept nogil:
        cdef Node *node
        while v != join:
            node = &self.node[v]
            if node.arc != ARTIFICIAL:
                node.up -= upwards
                node.down += upwards
            elif is_ground(self, v):
                break
            elif has_deficit(self, v):
                node.up -= upwards
                self.overflowing |= node.up > MAX_EXCESS
            else:
                node.down += upwards
                self.overflowing |= node.down > MAX_EXCESS
            v = node.parent

    cdef inline void resize(self, int32_t v, int32_t join, int32_t change) noexcept nogil:
        while v != join:
            self.node[v].size += change
            v = self.node[v].parent

    cdef int pivot(self, Py_ssize_t slot, int64_t used) except -1 nogil:
        """Send flow round the cycle that an entering arc closes, and drop a blocking arc.

        The entering arc already carries `used`. A strongly feasible tree drops the last blocking
        arc on the cycle; any other the one nearest the entering arc, which moves the fewest nodes.
        """
        cdef Candidate entering = self.candidate[slot]
        cdef int32_t directed = self.candidate_arc[slot]
        cdef Cycle cycle = find_cycle(self, entering.tail, entering.head, self.big_m)
        cdef int32_t leaving, low, onto, size
        cdef int64_t residual = bound_of(self, directed >> 1) - used
        cdef int64_t amount = min(residual, cycle.residual_tail, cycle.residual_head)
        cdef int64_t reduced = entering.cost - self.price[entering.tail] + self.price[entering.head]
        cdef bint tail_side
        cdef Node joint
        self.stalled += 1
        if amount:
            self.stalled = 0
            self.change_flow(entering.tail, cycle.join, -amount)
            self.change_flow(entering.head, cycle.join, amount)
        if amount == residual and not (self.big_m and cycle.residual_head == amount):
            self.put(slot, entering.head, entering.tail, -entering.cost, directed ^ 1)
            return self.account(CLIMB * cycle.length)

        tail_side = leaves_on_tail_side(self, cycle, self.big_m)
        leaving = cycle.leaving_tail if tail_side else cycle.leaving_head
        self.state[directed >> 1] = BASIC
        self.drop_leaving_arc(slot, leaving, tail_side)
        low, onto = (entering.tail, entering.head) if tail_side else (entering.head, entering.tail)
        size = self.node[leaving].size
        self.resize(self.node[leaving].parent, cycle.join, -size)
        self.resize(onto, cycle.join, size)
        residual, used = residual - amount, used + amount
        if tail_side:
            joint = Node(0, 0, directed, 0, residual, used)
        else:
            joint, reduced = Node(0, 0, directed ^ 1, 0, used, residual), -reduced
        self.update_tree(low, leaving, onto, joint, reduced)
        return self.account(CLIMB * cycle.length + size)

    cdef inline int account(self, int64_t work) except -1 nogil:
        self.budget = min(self.allowance, self.budget + ORDINARY_PIVOT - work)
        self.effort += (work - self.effort) / 64
        return spend(self.watch, work)

    cdef inline void drop_leaving_arc(self, Py_ssize_t slot, int32_t v,
                                      bint upwards) noexcept nogil:
        """Let the arc above v leave the tree and take the entering arc's slot in the list."""
        cdef int32_t parent = self.node[v].parent, directed = self.node[v].arc
        if directed == ARTIFICIAL:
            self.listed -= 1
            self.candidate[slot] = self.candidate[self.listed]
            self.candidate_arc[slot] = self.candidate_arc[self.listed]
        elif upwards:
            self.put(slot, v, parent, self.price[v] - self.price[parent], directed)
        else:
            self.put(slot, parent, v, self.price[parent] - self.price[v], directed ^ 1)

    # Pricing

    cdef inline void put(self, Py_ssize_t slot, int32_t tail, int32_t head, int64_t cost,
                         int32_t directed) noexcept nogil:
        self.candidate[slot] = Candidate(tail, head, cost)
        self.candidate_arc[slot] = directed
        set_nonbasic(self, directed)

    cdef inline int64_t reduced_cost(self, Py_ssize_t arc) noexcept nogil:
        """That of the arc's residual direction, from spare_price in the caller's numbering."""
        return self.state[arc] * (
            self.cost[arc] - self.spare_price[self.tail[arc]] + self.spare_price[self.head[arc]]
        )

    cdef Py_ssize_t list_candidates(self, int64_t horizon) except -1 nogil:
        """List the arcs whose reduced cost is at most `horizon`; count the negative ones."""
        cdef Py_ssize_t arc, start = 0, negative = 0
        cdef int32_t v, count
        cdef int32_t near[BATCH]
        cdef int64_t reduced
        for v in range(self.root):
            self.spare_price[self.node[v].label] = self.price[v]
        self.listed = self.cursor = 0
        while start < self.arcs:
            spend(self.watch, 2 * BATCH)
            count = 0
            for arc in range(start, min(start + BATCH, self.arcs)):
                reduced = self.reduced_cost(arc)
                negative += reduced < 0
                near[count] = arc
                count += (reduced <= horizon) & (self.state[arc] != BASIC)
            for v in range(count):
                self.admit(near[v])
            start += BATCH
        self.block = max(10, <Py_ssize_t>(2 * sqrt(self.listed)))
        return negative

    cdef inline void admit(self, int32_t arc) noexcept nogil:
        cdef int32_t tail = self.place[self.tail[arc]], head = self.place[self.head[arc]]
        if self.state[arc] == AT_LOWER:
            self.put(self.listed, tail, head, self.cost[arc], 2 * arc)
        else:
            self.put(self.listed, head, tail, -self.cost[arc], 2 * arc + 1)
        self.listed += 1

    cdef Py_ssize_t find_entering_arc(self) except -2 nogil:
        """The best arc's slot in the next block of the list that has a negative one, or -1."""
        cdef Py_ssize_t slot, stop, chosen = -1, left = self.listed
        cdef int64_t reduced, best = 0
        # The dearer a pivot is, the longer it pays to look for a good one.
        cdef Py_ssize_t block = min(self.block, SHORTEST_BLOCK + <Py_ssize_t>(0.4 * self.effort))
        while left > 0 and chosen < 0:
            if self.cursor >= self.listed:
                self.cursor = 0
            stop = min(self.cursor + block, self.listed)
            for slot in range(self.cursor, stop):
                reduced = (
                    self.candidate[slot].cost
                    - self.price[self.candidate[slot].tail]
                    + self.price[self.candidate[slot].head]
                )
                if reduced < best:
                    best, chosen = reduced, slot
            left -= stop - self.cursor
            spend(self.watch, stop - self.cursor)
            self.cursor = stop
        return chosen

    # The run

    cdef inline bint spent(self) noexcept nogil:
        return self.budget < 0 or (self.overflowing and not self.big_m)

    cdef int settle_superbasic(self, const int64_t[::1] flow) except -1 nogil:
        """Pivot on each superbasic arc, in its cheaper direction."""
        cdef Py_ssize_t arc
        cdef int32_t tail, head
        for arc in range(self.arcs if self.superbasic else 0):
            if self.state[arc] == SUPERBASIC:
                tail, head = self.place[self.tail[arc]], self.place[self.head[arc]]
                if self.spent():
                    break
                self.listed = 1
                if self.cost[arc] < self.price[tail] - self.price[head]:
                    self.put(0, tail, head, self.cost[arc], 2 * arc)
                    self.pivot(0, flow[arc])
                else:
                    self.put(0, head, tail, -self.cost[arc], 2 * arc + 1)
                    self.pivot(0, bound_of(self, arc) - flow[arc])
        return 0

    cdef int switch_to_big_m(self) except -1 nogil:
        self.big_m, self.listed = True, 0
        return self.make_strongly_feasible()

    cdef int defragment(self) except -1 nogil:
        cdef Py_ssize_t slot
        for slot in range(self.listed):
            self.candidate[slot].tail = self.node[self.candidate[slot].tail].label
            self.candidate[slot].head = self.node[self.candidate[slot].head].label
        self.renumber()
        for slot in range(self.listed):
            self.candidate[slot].tail = self.place[self.candidate[slot].tail]
            self.candidate[slot].head = self.place[self.candidate[slot].head]
        return spend(self.watch, self.listed)

    cdef int pivot_on_candidates(self) except -1 nogil:
        """Pivot until no candidate has a negative reduced cost."""
        cdef Py_ssize_t slot = self.find_entering_arc()
        while slot >= 0 and not self.spent():
            self.pivot(slot, 0)
            if self.jumps > 8 * <int64_t>self.root + 2 * self.listed:
                self.defragment()
            if self.stalled > 16 * <int64_t>self.root + 64 and not self.big_m:
                return self.switch_to_big_m()
            slot = self.find_entering_arc()
        return 0

    cdef int32_t raise_penalty(self, int64_t step) except -1 nogil:
        """Move the trees with an excess away from those with a deficit; count them all."""
        cdef int32_t i, top, unbalanced = 0, tops = self.top_count
        cdef int64_t giving = 0, taking = 0, rise
        self.top_count = 0
        for i in range(tops):
            top = self.place[self.tops[i]]
            if self.node[top].arc == ARTIFICIAL:
                self.tops[self.top_count] = self.tops[i]
                self.top_count += 1
                if self.node[top].up and self.node[top].down:
                    unbalanced += 1
                    if has_deficit(self, top):
                        taking += self.node[top].size
                    else:
                        giving += self.node[top].size
        if not unbalanced or not step:
            return unbalanced
        # The side with fewer nodes moves further, as it disturbs fewer arcs.
        rise = <int64_t>(step * (<double>taking / (giving + taking)))
        if self.ground != NO_GROUND:
            rise = (step + 1) // 2
            step = 2 * rise
        for i in range(self.top_count):
            top = self.place[self.tops[i]]
            spend(self.watch, self.node[top].size)
            if self.node[top].up and self.node[top].down:
                shift(self, top, self.node[top].size, rise - step * has_deficit(self, top))
        return unbalanced

    cdef int run(self, int64_t step) except -1 nogil:
        cdef int64_t horizon = step
        while not self.big_m and not self.spent():
            if step > MAX_PRICE or step // 8 > self.path_cost:
                self.switch_to_big_m()
            elif self.raise_penalty(step):
                self.list_candidates(step // 4)
                self.pivot_on_candidates()
                step *= 2
            elif self.list_candidates(horizon):
                self.pivot_on_candidates()
                horizon = min(horizon + horizon // 2 + 1, MAX_PRICE)
            else:
                return 0
        if not self.spent():
            self.list_candidates(INT64_MAX)
            self.pivot_on_candidates()
        return 0


def finish(problem, int64_t[::1] flow, int64_t[::1] potential, int64_t step, double patience,
           Watch watch, int32_t ground=NO_GROUND):
    """Make `flow` and `potential` optimal in place, and say whether the problem is feasible.

    `step` guesses how far the potentials are off. Returns None, leaving the start as it was, once
    pivots have taken `patience` more steps an arc than ordinary ones would, or if the numbers
    leave no space for a start.
    """
    cdef Simplex simplex = Simplex(potential.shape[0], flow.shape[0])
    cdef int32_t v
    simplex.load(problem, watch)
    simplex.begin(patience)
    simplex.ground = ground
    if simplex.ceiling > MAX_EXCESS:
        return None
    with nogil:
        for v in range(simplex.root):
            potential[v] = simplex.price[v] = max(-MAX_PRICE, min(MAX_PRICE, potential[v]))
        simplex.build_forest(flow)
        if not simplex.spent():
            if simplex.path_cost <= MAX_PRICE:
                simplex.centre(potential)
            simplex.settle_superbasic(flow)
            simplex.run(step)
    if simplex.spent():
        return None
    simplex.write_solution(flow, potential)
    return simplex.raise_penalty(0) == 0


cdef bint run_big_m(Simplex simplex, int64_t[::1] flow, int64_t[::1] potential) except -1 nogil:
    simplex.build_forest(flow)
    simplex.switch_to_big_m()
    simplex.run(0)
    simplex.write_solution(flow, potential)
    return simplex.raise_penalty(0) == 0


def solve(problem, Watch watch, double patience=INFINITY, int32_t ground=NO_GROUND):
    """Solve by the big-M method, from nothing. Returns what `finish` does, a flow and prices."""
    cdef Py_ssize_t nodes = len(problem.supply), arcs = len(problem.cost)
    cdef Workspace workspace
    if nodes <= SMALL and arcs <= SMALL:
        workspace = idle.pop() if idle else Workspace()
        answer = workspace.solve(problem, watch)
        idle.append(workspace)
        return answer
    cdef Simplex simplex = Simplex(nodes, arcs)
    cdef int64_t[::1] flow = np.zeros(arcs, np.int64), potential = np.zeros(nodes, np.int64)
    cdef bint feasible
    simplex.load(problem, watch)
    simplex.begin(patience)
    simplex.ground = ground
    with nogil:
        feasible = run_big_m(simplex, flow, potential)
    return None if simplex.spent() else feasible, flow.base, potential.base


cdef Py_ssize_t copy_in(array, dtype, const void* own) except -1:
    cdef Column column
    cdef Py_ssize_t size = 4 if dtype is INT32 else 8
    if not (view(array, dtype, &column) and column.count <= SMALL and column.step == size):
        raise ValueError("the array does not fit the workspace")
    memcpy(<void*>own, column.data, column.count * size)
    return column.count


cdef object copy_out(const int64_t* own, Py_ssize_t count):
    array = empty(count, INT64)
    memcpy(data(array, INT64), own, count * sizeof(int64_t))
    return array


@cython.final
cdef class Workspace:
    """A simplex with arrays of its own, for one small problem after another. Copying such a problem
    in takes less time than making space for it, or even than taking views of it."""

    cdef Simplex simplex
    cdef int64_t[::1] flow, potential

    def __init__(self):
        self.simplex = Simplex(SMALL, SMALL)
        self.simplex.tail, self.simplex.head = np.empty((2, SMALL), np.int32)
        self.simplex.cost, self.simplex.capacity = np.empty((2, SMALL), np.int64)
        self.simplex.supply, self.flow, self.potential = np.empty((3, SMALL), np.int64)

    cdef tuple solve(self, problem, Watch watch):
        cdef Simplex simplex = self.simplex
        cdef bint feasible
        tail, head, cost, capacity, supply, ceiling, path_cost, _ = <tuple>problem
        copy_in(tail, INT32, &simplex.tail[0])
        copy_in(head, INT32, &simplex.head[0])
        copy_in(capacity, INT64, &simplex.capacity[0])
        simplex.arcs = copy_in(cost, INT64, &simplex.cost[0])
        simplex.root = copy_in(supply, INT64, &simplex.supply[0])
        simplex.ceiling, simplex.path_cost, simplex.watch = ceiling, path_cost, watch
        simplex.begin(INFINITY)
        with nogil:
            memset(&self.flow[0], 0, simplex.arcs * sizeof(int64_t))
            feasible = run_big_m(simplex, self.flow, self.potential)
        simplex.watch = None  # It holds the caller's callback.
        flow = copy_out(&self.flow[0], simplex.arcs)
        return feasible, flow, copy_out(&self.potential[0], simplex.root)
