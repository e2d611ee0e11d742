# cython: auto_pickle=False
"""A network that grows and is read one arc at a time, under OR-Tools' method names.

Callers make millions of these calls, and checking their arguments in Python would cost more than
solving. Every index is checked here.
"""

import numpy as np

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.number cimport PyIndex_Check
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t, uint64_t

from bpflow import InputError

# Arrays at least double when they grow, and start large enough that a small network never does.
cdef Py_ssize_t FIRST_ROOM = 128


cdef inline int64_t integer(value, str what) except? -1:
    cdef int overflow = 0
    if type(value) is not int and not PyIndex_Check(value):
        # OR-Tools refuses Python's floats, but takes NumPy's booleans and single-precision floats.
        if isinstance(value, float) or not hasattr(value, "__int__") or int(value) != value:
            raise TypeError(f"{what} must be an integer, not {value!r}")
        value = int(value)
    cdef int64_t result = PyLong_AsLongLongAndOverflow(value, &overflow)
    if overflow:
        raise TypeError(f"{what} must fit in 64 bits, and {value} does not")
    return result


cdef inline Py_ssize_t node_number(value, str what) except -1:
    cdef int64_t node = integer(value, what)
    if not 0 <= node < INT32_MAX:
        raise InputError(f"{what} is {node}, but nodes are numbered from 0 to 2**31 - 2")
    return node


cdef inline Py_ssize_t position(value, Py_ssize_t count, str what) except -1:
    cdef int64_t index = integer(value, what)
    if not 0 <= index < count:
        raise IndexError(f"there is no {what} {index}: the network has {count}")
    return index


cdef grown(old, Py_ssize_t used, Py_ssize_t room, dtype):
    new = np.zeros(room, dtype)
    if used:
        new[:used] = old[:used]
    return new


cdef class ArcList:
    cdef Py_ssize_t arc_count, arc_room, node_count, node_room
    cdef int32_t[::1] tails, heads
    cdef int64_t[::1] capacities, costs, supplies
    cdef const int64_t[::1] last_flow
    # The arrays behind the views, for the calls that handle many arcs at once.
    cdef readonly object _tail, _head, _capacity, _cost, _supply, _flow

    def __cinit__(self):
        self.reserve_arcs(FIRST_ROOM)
        self.reserve_nodes(FIRST_ROOM)

    cdef int reserve_arcs(self, Py_ssize_t count) except -1:
        if count > INT32_MAX:
            raise InputError("a network holds at most 2**31 - 1 arcs")
        cdef Py_ssize_t room = min(max(count, 2 * self.arc_room), INT32_MAX)
        self.tails = self._tail = grown(self._tail, self.arc_count, room, np.int32)
        self.heads = self._head = grown(self._head, self.arc_count, room, np.int32)
        self.capacities = self._capacity = grown(self._capacity, self.arc_count, room, np.int64)
        self.costs = self._cost = grown(self._cost, self.arc_count, room, np.int64)
        self.arc_room = room
        return 0

    cdef int reserve_nodes(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t room = max(count, 2 * self.node_room)
        self.supplies = self._supply = grown(self._supply, self.node_count, room, np.int64)
        self.node_room = room
        return 0

    cpdef int _extend(self, Py_ssize_t arcs, Py_ssize_t last_node) except -1:
        """Add `arcs` arcs for the caller to fill in, and any missing nodes up to `last_node`."""
        if self.arc_count + arcs > self.arc_room:
            self.reserve_arcs(self.arc_count + arcs)
        if last_node >= self.node_room:
            self.reserve_nodes(last_node + 1)
        self.arc_count += arcs
        self.node_count = max(self.node_count, last_node + 1)
        return 0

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
        self.last_flow = self._flow = flow

    def add_arc_with_capacity_and_unit_cost(self, tail, head, capacity, unit_cost):
        """Add an arc, and return its index. Nodes come into being when they are first named."""
        cdef Py_ssize_t start = node_number(tail, "tail"), end = node_number(head, "head")
        cdef int64_t limit = integer(capacity, "capacity"), cost = integer(unit_cost, "unit_cost")
        cdef Py_ssize_t arc = self.arc_count
        ArcList._extend(self, 1, max(start, end))
        self.tails[arc] = <int32_t>start
        self.heads[arc] = <int32_t>end
        self.capacities[arc] = limit
        self.costs[arc] = cost
        return arc

    def set_arc_capacity(self, arc, capacity):
        """Change the capacity of an arc."""
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        cdef int64_t limit = integer(capacity, "capacity")
        self.capacities[index] = limit

    def set_node_supply(self, node, supply):
        """Set the supply of a node. A demand is a negative supply."""
        cdef Py_ssize_t index = node_number(node, "node")
        cdef int64_t amount = integer(supply, "supply")
        ArcList._extend(self, 0, index)
        self.supplies[index] = amount

    def num_nodes(self):
        """One more than the largest node named so far."""
        return self.node_count

    def num_arcs(self):
        """The number of arcs added so far."""
        return self.arc_count

    def tail(self, arc):
        """The node that an arc leaves."""
        return self.tails[position(arc, self.arc_count, "arc")]

    def head(self, arc):
        """The node that an arc enters."""
        return self.heads[position(arc, self.arc_count, "arc")]

    def capacity(self, arc):
        """The capacity of an arc."""
        return self.capacities[position(arc, self.arc_count, "arc")]

    def unit_cost(self, arc):
        """The cost of one unit of flow on an arc."""
        return self.costs[position(arc, self.arc_count, "arc")]

    def supply(self, node):
        """The supply of a node."""
        return self.supplies[position(node, self.node_count, "node")]

    def flow(self, arc):
        """The flow on an arc in the last solve, which must have returned OPTIMAL."""
        cdef Py_ssize_t index = position(arc, self.arc_count, "arc")
        if self._flow is None:
            raise RuntimeError("there is no flow to read until a solve returns OPTIMAL")
        if index >= self.last_flow.shape[0]:
            raise RuntimeError(f"arc {index} has no flow: it was added after the last solve")
        return self.last_flow[index]
