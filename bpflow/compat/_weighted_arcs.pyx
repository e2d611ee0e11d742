# cython: auto_pickle=False, binding=True
"""Arcs with one number each: growing lists under OR-Tools' method names, and a matrix for SciPy.

Callers make a call for each arc, and every index is checked here. The array calls take only flat
arrays of 32- or 64-bit integers that are in range; they decline anything else, and change nothing.
"""

include "_integer_arguments.pxi"

from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from bpflow._base.watch cimport Watch
from bpflow._flow.source_to_sink cimport Arcs, send_most
from bpflow._verify.integer_optimum cimport LargestFlow, is_largest

from bpflow._base.problem import MAX_SIZE

cdef Py_ssize_t FIRST_ALLOCATION = 64, LARGEST = MAX_SIZE
# What suits the kernel for small matrices. Doubles hold sums of a few paths of such costs.
cdef Py_ssize_t MOST_ROWS = 400, CELLS_AN_ARC = 16
cdef int64_t MOST_COST = 2**40
cdef object FLOAT64 = np.dtype(np.float64)


cdef class WeightedArcs:
    cdef Py_ssize_t arc_count, allocated, node_count
    cdef object tail_array, head_array, weight_array
    cdef int32_t *tails
    cdef int32_t *heads
    cdef int64_t *weights

    cdef int extend(self, Py_ssize_t arcs, Py_ssize_t nodes) except -1:
        """Add `arcs` arcs for the caller to fill in, and have at least `nodes` nodes."""
        cdef Py_ssize_t used = self.arc_count, count = used + arcs
        if count > INT32_MAX:
            raise InputError("a network holds at most 2**31 - 1 arcs")
        if count > self.allocated:
            size = max(count, 2 * self.allocated, FIRST_ALLOCATION) if used or arcs == 1 else count
            tail, head, weight = empty(size, INT32), empty(size, INT32), empty(size, INT64)
            self.tails = <int32_t*>moved(self.tails, 4 * used, tail, INT32)
            self.heads = <int32_t*>moved(self.heads, 4 * used, head, INT32)
            self.weights = <int64_t*>moved(self.weights, 8 * used, weight, INT64)
            self.tail_array, self.head_array, self.weight_array = tail, head, weight
            self.allocated = size
        self.arc_count, self.node_count = count, max(self.node_count, nodes)
        return 0

    cdef Py_ssize_t add(self, Py_ssize_t tail, Py_ssize_t head, int64_t weight) except -1:
        cdef Py_ssize_t arc = self.arc_count
        self.extend(1, max(tail, head) + 1)
        self.tails[arc], self.heads[arc], self.weights[arc] = tail, head, weight
        return arc

    def _add_arcs(self, tails, heads, weights):
        """The indices of the new arcs, or None on declining."""
        cdef Argument tail, head, weight
        if not (read(tails, &tail) and read(heads, &head) and read(weights, &weight)):
            return None
        cdef Py_ssize_t k, first = self.arc_count, count = tail.column.count
        cdef Py_ssize_t nodes = max(extent(tail), extent(head))
        if nodes > INT32_MAX or not count == head.column.count == weight.column.count:
            return None
        arcs = empty(count, INT32)
        cdef int32_t* index = <int32_t*>data(arcs, INT32)
        self.extend(count, nodes)
        for k in range(count):
            index[k], self.weights[first + k] = first + k, at(weight, k)
            self.tails[first + k], self.heads[first + k] = at(tail, k), at(head, k)
        return arcs

    cdef int check_size(self, Py_ssize_t nodes) except -1:
        if max(nodes, self.arc_count) > LARGEST:
            raise InputError(f"{nodes} nodes and {self.arc_count} arcs are past the limit, 2**29")
        return 0

    cdef used(self, array):
        return array if self.arc_count == self.allocated else array[:self.arc_count]


cdef void *moved(const void *old, size_t size, new, dtype) except NULL:
    cdef void *start = data(new, dtype)
    if size:
        memcpy(start, old, size)
    return start


cdef inline Column column(void *start, Py_ssize_t count, Py_ssize_t step) noexcept:
    return Column(<char*>start, count, step)


cdef class MaxFlowArcs(WeightedArcs):
    cdef object answer  # the array that holds the next two
    cdef Column last_flow, side
    cdef Py_ssize_t source, sink

    def _solve(self, source, sink):
        """The proven value, or None if the terminals are equal or one of them or a capacity is
        negative. For capacities past the kernel's range it calls `_solve_at_any_size`."""
        cdef int64_t start = integer(source, "source"), end = integer(sink, "sink"), signs = 0
        cdef Py_ssize_t arc, count = self.arc_count, nodes = self.node_count
        if not (-INT32_MAX - 1 <= min(start, end) and max(start, end) <= INT32_MAX):
            raise TypeError(f"source and sink must fit in 32 bits, and are {start} and {end}")
        self.check_size(nodes)
        self.last_flow.count = self.side.count = 0
        for arc in range(count):
            signs |= self.weights[arc]
        answer = empty(count + nodes, INT64)
        cdef int64_t *flow = <int64_t*>data(answer, INT64)
        value = None if (signs | start | end) < 0 or start == end else 0
        if value is None or max(start, end) >= nodes:
            memset(flow, 0, 8 * count)
            nodes = 0
        elif (value := self.proven_value(start, end, flow, flow + count)) is None:
            tail, head = self.used(self.tail_array), self.used(self.head_array)
            value, answer[:count], answer[count:] = self._solve_at_any_size(
                tail, head, self.used(self.weight_array), nodes, start, end
            )
        self.answer, self.source, self.sink = answer, start, end
        self.last_flow, self.side = column(flow, count, 8), column(flow + count, nodes, 8)
        return value

    cdef proven_value(self, int32_t source, int32_t sink, int64_t *flow, int64_t *side):
        cdef Py_ssize_t count = self.arc_count, nodes = self.node_count
        cdef Arcs arcs = Arcs(
            count, nodes, source, sink, self.tails, self.heads, self.weights, flow, 0
        )
        cdef LargestFlow claim = LargestFlow(
            column(self.tails, count, 4), column(self.heads, count, 4),
            column(self.weights, count, 8), column(flow, count, 8), column(side, nodes, 8),
            source, sink, 0,
        )
        # Another thread may add arcs meanwhile, and let go of these.
        _held = self.tail_array, self.head_array, self.weight_array
        cdef Watch watch = Watch()
        claim.value = send_most(arcs, side, True, watch)
        return claim.value if is_largest(claim, watch) else None

    def _set_capacities(self, arcs, capacities):
        """False on declining."""
        cdef Argument arc, capacity
        if not (read(arcs, &arc) and read(capacities, &capacity)):
            return False
        if arc.column.count != capacity.column.count or extent(arc) > self.arc_count:
            return False
        scatter(self.weights, self.arc_count, arc, capacity)
        return True

    def _flows(self, arcs):
        """The flows of the last solve, or None on declining."""
        return gathered(self.last_flow, arcs)

    cdef list side_of(self, Py_ssize_t terminal, int64_t sign):
        cdef list nodes = [terminal] if self.side.count else []
        cdef Py_ssize_t v
        for v in range(self.side.count):
            if at64(self.side, v) == sign and v != terminal:
                nodes.append(v)
        return nodes

    def add_arc_with_capacity(self, tail, head, capacity):
        """Add an arc. Nodes come into being when they are first named.

        Parameters
        ----------
        tail, head : int
            The nodes that it leaves and enters.
        capacity : int
            The most that it may carry.

        Returns
        -------
        int
            The arc's index.

        Raises
        ------
        InputError
            If a node is not within 0 and 2**31 - 2.

        Examples
        --------
        >>> SimpleMaxFlow().add_arc_with_capacity(0, 1, 5)
        0
        """
        cdef Py_ssize_t start = node_number(tail, "tail"), end = node_number(head, "head")
        return self.add(start, end, integer(capacity, "capacity"))

    def set_arc_capacity(self, arc, capacity):
        """Change the capacity of an arc.

        Parameters
        ----------
        arc, capacity : int
            Its index, and the most that it may carry.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.set_arc_capacity(arc, 9)
        >>> smf.capacity(arc)
        9
        """
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        cdef int64_t limit = integer(capacity, "capacity")
        self.weights[index] = limit

    def num_nodes(self):
        """The number of nodes.

        Returns
        -------
        int
            One more than the largest node named so far.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.num_nodes()
        2
        """
        return self.node_count

    def num_arcs(self):
        """The number of arcs.

        Returns
        -------
        int
            How many were added so far.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.num_arcs()
        1
        """
        return self.arc_count

    def tail(self, arc):
        """The node that an arc leaves.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The node's number.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.tail(arc)
        0
        """
        return self.tails[position(arc, self.arc_count, "arc")]

    def head(self, arc):
        """The node that an arc enters.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The node's number.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.head(arc)
        1
        """
        return self.heads[position(arc, self.arc_count, "arc")]

    def capacity(self, arc):
        """The capacity of an arc.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            As it was last set.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.capacity(arc)
        5
        """
        return self.weights[position(arc, self.arc_count, "arc")]

    def flow(self, arc):
        """The flow on an arc in the last solve.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The amount, which is 0 after BAD_INPUT.

        Raises
        ------
        IndexError
            If there is no such arc.
        RuntimeError
            If the last solve did not have this arc, or there was none.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.solve(0, 1).name, smf.flow(arc)
        ('OPTIMAL', 5)
        """
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        if index >= self.last_flow.count:
            raise RuntimeError(f"arc {index} has no flow: no solve has ended since it was added")
        return at64(self.last_flow, index)

    def get_source_side_min_cut(self):
        """The nodes that the source still reaches in the last solve's residual network.

        Returns
        -------
        list of int
            The smallest source's side of any minimum cut: the source, then the others in order. It
            is empty unless the solve had two nodes of the network.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arcs = smf.add_arcs_with_capacity([0, 1], [1, 2], 5)
        >>> smf.solve(0, 2).name, smf.get_source_side_min_cut()
        ('OPTIMAL', [0])
        """
        return self.side_of(self.source, 1)

    def get_sink_side_min_cut(self):
        """The nodes that still reach the sink in the last solve's residual network.

        Returns
        -------
        list of int
            The smallest sink's side of any minimum cut: the sink, then the others in order. It is
            empty unless the solve had two nodes of the network.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arcs = smf.add_arcs_with_capacity([0, 1], [1, 2], 5)
        >>> smf.solve(0, 2).name, smf.get_sink_side_min_cut()
        ('OPTIMAL', [2])
        """
        return self.side_of(self.sink, -1)


cdef class AssignmentArcs(WeightedArcs):
    cdef object matched_array
    cdef Column matched  # each left node's arc

    def _question(self):
        """(tail, head, cost, supply) of a network in which the right nodes follow the left ones.
        There must be arcs."""
        cdef Py_ssize_t k, nodes = self.node_count
        self.check_size(2 * nodes)
        head, supply = empty(self.arc_count, INT32), empty(2 * nodes, INT64)
        cdef int32_t *heads = <int32_t*>data(head, INT32)
        cdef int64_t *supplies = <int64_t*>data(supply, INT64)
        for k in range(self.arc_count):
            heads[k] = self.heads[k] + nodes
        for k in range(nodes):
            supplies[k], supplies[nodes + k] = 1, -1
        return self.used(self.tail_array), head, self.used(self.weight_array), supply

    def _as_matrix(self):
        """The cheapest arc of each pair in float64, with inf where there is none. None unless that
        matrix is small, has few empty cells, and holds every sum of costs exactly."""
        cdef Py_ssize_t arc, cell, nodes = self.node_count
        if nodes > MOST_ROWS or nodes * nodes > CELLS_AN_ARC * self.arc_count:
            return None
        matrix = empty(nodes * nodes, FLOAT64)
        cdef double *cost = <double*>data(matrix, FLOAT64)
        for cell in range(nodes * nodes):
            cost[cell] = INFINITY
        for arc in range(self.arc_count):
            if not -MOST_COST <= self.weights[arc] <= MOST_COST:
                return None
            cell = self.tails[arc] * nodes + self.heads[arc]
            cost[cell] = min(cost[cell], <double>self.weights[arc])
        return matrix.reshape(nodes, nodes)

    def _set_mates(self, mates):
        """Match each left node by its cheapest arc to this right one, and return their total cost
        modulo 2**64. None forgets the matching."""
        cdef Column mate
        cdef Py_ssize_t arc, v
        cdef int64_t total = 0
        self.matched.count = 0
        if mates is None:
            return 0
        if not view(mates, INT64, &mate) or mate.count != self.node_count:
            raise RuntimeError("nodes were added during the solve")
        self.matched_array = empty(mate.count, INT64)
        cdef int64_t *chosen = <int64_t*>data(self.matched_array, INT64)
        for v in range(mate.count):
            chosen[v] = -1
        for arc in range(self.arc_count):
            v = self.tails[arc]
            if self.heads[arc] == at64(mate, v):
                if chosen[v] < 0 or self.weights[arc] < self.weights[chosen[v]]:
                    chosen[v] = arc
        for v in range(mate.count):
            if chosen[v] < 0:
                raise RuntimeError(f"node {v} has no arc to its mate")
            total += self.weights[chosen[v]]
        self.matched = column(chosen, mate.count, 8)
        return total

    cdef Py_ssize_t arc_of(self, left_node) except -1:
        cdef Py_ssize_t node = position(left_node, self.node_count, "node")
        if node >= self.matched.count:
            raise RuntimeError(f"node {node} has no mate until a solve returns OPTIMAL")
        return at64(self.matched, node)

    def add_arc_with_cost(self, left_node, right_node, cost):
        """Allow a pair. Each side numbers its own nodes from 0.

        Parameters
        ----------
        left_node, right_node : int
            The pair.
        cost : int
            What it costs to match them.

        Returns
        -------
        int
            The arc's index.

        Raises
        ------
        InputError
            If a node is not within 0 and 2**31 - 2.

        Examples
        --------
        >>> SimpleLinearSumAssignment().add_arc_with_cost(0, 0, 5)
        0
        """
        cdef Py_ssize_t left = node_number(left_node, "left_node")
        return self.add(left, node_number(right_node, "right_node"), integer(cost, "cost"))

    def num_nodes(self):
        """The number of nodes on each side.

        Returns
        -------
        int
            One more than the largest node named so far.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.num_nodes()
        1
        """
        return self.node_count

    def num_arcs(self):
        """The number of arcs.

        Returns
        -------
        int
            How many were added so far.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.num_arcs()
        1
        """
        return self.arc_count

    def left_node(self, arc):
        """The left node of an arc.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The node's number.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.left_node(arc)
        0
        """
        return self.tails[position(arc, self.arc_count, "arc")]

    def right_node(self, arc):
        """The right node of an arc.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The node's number.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.right_node(arc)
        0
        """
        return self.heads[position(arc, self.arc_count, "arc")]

    def cost(self, arc):
        """The cost of an arc.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            As it was given.

        Raises
        ------
        IndexError
            If there is no such arc.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.cost(arc)
        5
        """
        return self.weights[position(arc, self.arc_count, "arc")]

    def right_mate(self, left_node):
        """The right node that the last solve gave a left one.

        Parameters
        ----------
        left_node : int
            Its number.

        Returns
        -------
        int
            The node's number.

        Raises
        ------
        IndexError
            If there is no such node.
        RuntimeError
            Unless the last solve returned OPTIMAL, and had this node.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.solve().name, lsa.right_mate(0)
        ('OPTIMAL', 0)
        """
        cdef Py_ssize_t arc = self.arc_of(left_node)
        return self.heads[arc]

    def assignment_cost(self, left_node):
        """The cost of the arc that the last solve gave a left node.

        Parameters
        ----------
        left_node : int
            Its number.

        Returns
        -------
        int
            As it was given.

        Raises
        ------
        IndexError
            If there is no such node.
        RuntimeError
            Unless the last solve returned OPTIMAL, and had this node.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.solve().name, lsa.assignment_cost(0)
        ('OPTIMAL', 5)
        """
        cdef Py_ssize_t arc = self.arc_of(left_node)
        return self.weights[arc]


def less_transpose(const int32_t[::1] tail, const int32_t[::1] head, const int64_t[::1] weight,
                   Py_ssize_t nodes):
    """The matrix of a Network's arcs less its transpose, as (data, indices, indptr) of the CSR
    format, with sorted rows that keep their zeros."""
    cdef Py_ssize_t arc, v, w, k, size = 2 * tail.shape[0]
    cdef int32_t[::1] start = np.zeros(nodes + 1, INT32), stop = empty(nodes, INT32)
    cdef int32_t[::1] incident = empty(size, INT32), index = empty(size, INT32)
    cdef int64_t[::1] entry = empty(size, INT64)
    with nogil:
        for arc in range(tail.shape[0]):
            start[tail[arc] + 1] += 1
            start[head[arc] + 1] += 1
        for v in range(nodes):
            stop[v] = start[v]
            start[v + 1] += start[v]
        for k in range(size):  # 2 * arc stands at the tail, and 2 * arc + 1 at the head.
            v = head[k >> 1] if k & 1 else tail[k >> 1]
            incident[stop[v]] = k
            stop[v] += 1
        for v in range(nodes):
            stop[v] = start[v]
        for w in range(nodes):  # Column by column, so that each row comes out in order.
            for k in range(start[w], start[w + 1]):
                arc = incident[k] >> 1
                v = tail[arc] ^ head[arc] ^ w
                if stop[v] == start[v] or index[stop[v] - 1] != w:
                    index[stop[v]], entry[stop[v]] = w, 0
                    stop[v] += 1
                entry[stop[v] - 1] += weight[arc] if incident[k] & 1 else -weight[arc]
        size = 0
        for v in range(nodes):
            w, start[v] = start[v], size
            for k in range(w, stop[v]):
                index[size], entry[size] = index[k], entry[k]
                size += 1
        start[nodes] = size
    return entry.base[:size], index.base[:size], start.base
