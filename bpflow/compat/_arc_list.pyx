# cython: auto_pickle=False, binding=True
"""A network that grows and is read by the arc or by the array, under OR-Tools' method names.

Callers make millions of these calls, and checking their arguments in Python would cost more than
solving. Every index is checked here. The array calls take only flat arrays of 32- or 64-bit
integers that are in range; they decline anything else, and change nothing.
"""

import numpy as np

from libc.stdint cimport int32_t, uint32_t

include "_integer_arguments.pxi"

# Arrays at least double when they grow, and start large enough that a small network never does.
cdef Py_ssize_t FIRST_ALLOCATION = 128
cdef object zeros = np.zeros


cdef grown(old, Py_ssize_t used, Py_ssize_t allocated, dtype):
    new = zeros(allocated, dtype)
    if used:
        new[:used] = old[:used]
    return new


cdef class ArcList:
    cdef Py_ssize_t arc_count, arcs_allocated, node_count, nodes_allocated
    cdef object tail_array, head_array, capacity_array, cost_array, supply_array, flow_array
    # Into those arrays: memoryviews take longer to set up than a small network does to fill.
    cdef int32_t *tails
    cdef int32_t *heads
    cdef int64_t *capacities
    cdef int64_t *costs
    cdef int64_t *supplies
    cdef Column last_flow

    def __cinit__(self):
        self.reserve_arcs(FIRST_ALLOCATION)
        self.reserve_nodes(FIRST_ALLOCATION)

    cdef int reserve_arcs(self, Py_ssize_t count) except -1:
        if count > INT32_MAX:
            raise InputError("a network holds at most 2**31 - 1 arcs")
        cdef Py_ssize_t allocated = min(max(count, 2 * self.arcs_allocated), INT32_MAX)
        self.tail_array = grown(self.tail_array, self.arc_count, allocated, INT32)
        self.tails = <int32_t*>data(self.tail_array, INT32)
        self.head_array = grown(self.head_array, self.arc_count, allocated, INT32)
        self.heads = <int32_t*>data(self.head_array, INT32)
        self.capacity_array = grown(self.capacity_array, self.arc_count, allocated, INT64)
        self.capacities = <int64_t*>data(self.capacity_array, INT64)
        self.cost_array = grown(self.cost_array, self.arc_count, allocated, INT64)
        self.costs = <int64_t*>data(self.cost_array, INT64)
        self.arcs_allocated = allocated
        return 0

    cdef int reserve_nodes(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t allocated = max(count, 2 * self.nodes_allocated)
        self.supply_array = grown(self.supply_array, self.node_count, allocated, INT64)
        self.supplies = <int64_t*>data(self.supply_array, INT64)
        self.nodes_allocated = allocated
        return 0

    cdef int extend(self, Py_ssize_t arcs, Py_ssize_t nodes) except -1:
        """Add `arcs` arcs for the caller to fill in, and have at least `nodes` nodes."""
        if self.arc_count + arcs > self.arcs_allocated:
            self.reserve_arcs(self.arc_count + arcs)
        if nodes > self.nodes_allocated:
            self.reserve_nodes(nodes)
        self.arc_count += arcs
        self.node_count = max(self.node_count, nodes)
        return 0

    def _columns(self):
        """Views of tail, head, cost, capacity and supply."""
        arcs = slice(self.arc_count)
        return (
            self.tail_array[arcs], self.head_array[arcs], self.cost_array[arcs],
            self.capacity_array[arcs], self.supply_array[:self.node_count],
        )

    def _supply_and_demand(self):
        """The total of each, exact past 64 bits: the high and low halves are summed apart."""
        cdef uint64_t[2] high = [0, 0]
        cdef uint64_t[2] low = [0, 0]
        cdef uint64_t amount
        cdef Py_ssize_t node, side
        for node in range(self.node_count):
            side = self.supplies[node] < 0
            amount = -<uint64_t>self.supplies[node] if side else <uint64_t>self.supplies[node]
            high[side] += amount >> 32
            low[side] += <uint32_t>amount
        return [(<object>high[side] << 32) + low[side] for side in range(2)]

    def _set_flow(self, flow):
        self.last_flow.count = 0
        if flow is not None and not view(flow, INT64, &self.last_flow):
            raise TypeError("a flow must be a flat array of int64")
        self.flow_array = flow

    def _add_arcs(self, tails, heads, capacities, unit_costs):
        """The indices of the new arcs, or None on declining."""
        cdef Argument tail, head, capacity, cost
        if not (read(tails, &tail) and read(heads, &head)):
            return None
        if not (read(capacities, &capacity) and read(unit_costs, &cost)):
            return None
        cdef Py_ssize_t k, first = self.arc_count, count = tail.column.count
        cdef Py_ssize_t nodes = max(extent(tail), extent(head))
        if not count == head.column.count == capacity.column.count == cost.column.count:
            return None
        if nodes > INT32_MAX:
            return None
        arcs = empty(count, INT32)
        cdef int32_t* index = <int32_t*>data(arcs, INT32)
        self.extend(count, nodes)
        for k in range(count):
            index[k] = first + k
            self.tails[first + k], self.heads[first + k] = at(tail, k), at(head, k)
            self.capacities[first + k], self.costs[first + k] = at(capacity, k), at(cost, k)
        return arcs

    def _set_capacities(self, arcs, capacities):
        """False on declining."""
        cdef Argument arc, capacity
        if not (read(arcs, &arc) and read(capacities, &capacity)):
            return False
        if arc.column.count != capacity.column.count or extent(arc) > self.arc_count:
            return False
        scatter(self.capacities, self.arc_count, arc, capacity)
        return True

    def _set_supplies(self, nodes, supplies):
        """False on declining."""
        cdef Argument node, supply
        if not (read(nodes, &node) and read(supplies, &supply)):
            return False
        cdef Py_ssize_t count = extent(node)
        if node.column.count != supply.column.count or count > INT32_MAX:
            return False
        self.extend(0, count)
        scatter(self.supplies, self.node_count, node, supply)
        return True

    def _flows(self, arcs):
        """The flows of the last solve, or None on declining."""
        return gathered(self.last_flow, arcs)

    def add_arc_with_capacity_and_unit_cost(self, tail, head, capacity, unit_cost):
        """Add an arc. Nodes come into being when they are first named.

        Parameters
        ----------
        tail, head : int
            The nodes that it leaves and enters.
        capacity, unit_cost : int
            The most that it may carry, and the cost of each unit.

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
        >>> SimpleMinCostFlow().add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        0
        """
        cdef Py_ssize_t start = node_number(tail, "tail"), end = node_number(head, "head")
        cdef int64_t limit = integer(capacity, "capacity"), cost = integer(unit_cost, "unit_cost")
        cdef Py_ssize_t arc = self.arc_count
        self.extend(1, max(start, end) + 1)
        self.tails[arc] = <int32_t>start
        self.heads[arc] = <int32_t>end
        self.capacities[arc] = limit
        self.costs[arc] = cost
        return arc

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
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_arc_capacity(arc, 9)
        >>> smcf.capacity(arc)
        9
        """
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        cdef int64_t limit = integer(capacity, "capacity")
        self.capacities[index] = limit

    def set_node_supply(self, node, supply):
        """Set the supply of a node.

        Parameters
        ----------
        node, supply : int
            Its number, and what it sends. A demand is a negative supply.

        Raises
        ------
        InputError
            If the node is not within 0 and 2**31 - 2.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> smcf.set_node_supply(4, -3)
        >>> smcf.num_nodes(), smcf.supply(4)
        (5, -3)
        """
        cdef Py_ssize_t index = node_number(node, "node")
        cdef int64_t amount = integer(supply, "supply")
        self.extend(0, index + 1)
        self.supplies[index] = amount

    def num_nodes(self):
        """The number of nodes.

        Returns
        -------
        int
            One more than the largest node named so far.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.num_nodes()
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
        >>> SimpleMinCostFlow().num_arcs()
        0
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
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.tail(arc)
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
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.head(arc)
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
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.capacity(arc)
        5
        """
        return self.capacities[position(arc, self.arc_count, "arc")]

    def unit_cost(self, arc):
        """The cost of one unit of flow on an arc.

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
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.unit_cost(arc)
        2
        """
        return self.costs[position(arc, self.arc_count, "arc")]

    def supply(self, node):
        """The supply of a node.

        Parameters
        ----------
        node : int
            Its number.

        Returns
        -------
        int
            0 unless it was set.

        Raises
        ------
        IndexError
            If there is no such node.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.supply(1)
        0
        """
        return self.supplies[position(node, self.node_count, "node")]

    def flow(self, arc):
        """The flow on an arc in the last solve.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        int
            The amount.

        Raises
        ------
        IndexError
            If there is no such arc.
        RuntimeError
            Unless the last solve returned OPTIMAL, and had this arc.

        Examples
        --------
        >>> smcf = SimpleMinCostFlow()
        >>> arc = smcf.add_arc_with_capacity_and_unit_cost(0, 1, 5, 2)
        >>> smcf.set_nodes_supplies([0, 1], [3, -3])
        >>> smcf.solve().name, smcf.flow(arc)
        ('OPTIMAL', 3)
        """
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        if self.flow_array is None:
            raise RuntimeError("there is no flow to read until a solve returns OPTIMAL")
        if index >= self.last_flow.count:
            raise RuntimeError(f"arc {index} has no flow: it was added after the last solve")
        return at64(self.last_flow, index)
