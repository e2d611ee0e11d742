# cython: auto_pickle=False, binding=True
"""Growing lists of arcs with one number each, under the method names of OR-Tools' two classes.

Callers make a call for each arc, and every index is checked here. The array calls take only flat
arrays of 32- or 64-bit integers that are in range; they decline anything else, and change nothing.
"""

include "_integer_arguments.pxi"

from libc.stdint cimport int32_t
from libc.string cimport memcpy

cdef Py_ssize_t FIRST_ALLOCATION = 64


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

    cdef used(self, array):
        return array if self.arc_count == self.allocated else array[:self.arc_count]


cdef void *moved(const void *old, size_t size, new, dtype) except NULL:
    cdef void *start = data(new, dtype)
    if size:
        memcpy(start, old, size)
    return start


cdef class MaxFlowArcs(WeightedArcs):
    cdef object flow_array, side_array
    cdef Column last_flow, side
    cdef Py_ssize_t source, sink

    def _question(self, source, sink):
        """(tail, head, capacity, nodes, source, sink), with None for the arrays if there are no
        arcs; or None if the terminals are negative or equal, or a capacity is negative."""
        cdef int64_t start = integer(source, "source"), end = integer(sink, "sink"), signs = 0
        cdef Py_ssize_t arc
        if not (-INT32_MAX - 1 <= min(start, end) and max(start, end) <= INT32_MAX):
            raise TypeError(f"source and sink must fit in 32 bits, and are {start} and {end}")
        for arc in range(self.arc_count):
            signs |= self.weights[arc]
        if (signs | start | end) < 0 or start == end:
            return None
        if not self.arc_count:
            return None, None, None, 0, start, end
        tail, head = self.used(self.tail_array), self.used(self.head_array)
        return tail, head, self.used(self.weight_array), self.node_count, start, end

    def _set_answer(self, flow, side, Py_ssize_t source, Py_ssize_t sink):
        """`side` is 1 on the source's side and -1 on the sink's. Either array may be None."""
        self.last_flow.count = self.side.count = 0
        self.flow_array, self.side_array, self.source, self.sink = flow, side, source, sink
        if flow is not None and not view(flow, INT64, &self.last_flow):
            raise TypeError("a flow must be a flat array of int64")
        if side is not None and not view(side, INT64, &self.side):
            raise TypeError("the sides must be a flat array of int64")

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
        There are arcs, and fewer than 2**30 nodes a side."""
        cdef Py_ssize_t k, nodes = self.node_count
        head, supply = empty(self.arc_count, INT32), empty(2 * nodes, INT64)
        cdef int32_t *heads = <int32_t*>data(head, INT32)
        cdef int64_t *supplies = <int64_t*>data(supply, INT64)
        for k in range(self.arc_count):
            heads[k] = self.heads[k] + nodes
        for k in range(nodes):
            supplies[k], supplies[nodes + k] = 1, -1
        return self.used(self.tail_array), head, self.used(self.weight_array), supply

    def _set_answer(self, flow):
        """Keep the arcs that a proven flow of the `_question` uses, or forget them for None."""
        cdef Column flows
        cdef Py_ssize_t arc
        self.matched.count = 0
        if flow is None:
            return
        if not view(flow, INT64, &flows) or flows.count != self.arc_count:
            raise RuntimeError("arcs were added during the solve")
        self.matched_array = empty(self.node_count, INT64)
        view(self.matched_array, INT64, &self.matched)
        for arc in range(flows.count):
            if at64(flows, arc):
                (<int64_t*>self.matched.data)[self.tails[arc]] = arc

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
