"""OR-Tools' SimpleMaxFlow, solved by bpflow. OR-Tools itself is not needed."""

from __future__ import annotations  # so that help() does not spell out ArrayLike

from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bpflow
from bpflow._base.problem import UNBOUNDED, Integers, Nodes

from ._broadcast import Batch
from ._weighted_arcs import MaxFlowArcs


class SimpleMaxFlow(MaxFlowArcs):
    """Add arcs, solve between two nodes, and read the flows and the minimum cuts.

    Numbers are 64-bit integers. Where a method takes one, anything else is a TypeError.

    Examples
    --------
    >>> smf = SimpleMaxFlow()
    >>> arcs = smf.add_arcs_with_capacity([0, 0, 1], [1, 2, 2], [5, 1, 2])
    >>> smf.solve(0, 2) == smf.OPTIMAL, smf.optimal_flow(), smf.flows(arcs).tolist()
    (True, 3, [2, 1, 2])
    """

    class Status(IntEnum):
        """How a solve ended. BAD_RESULT is never returned.

        Examples
        --------
        >>> SimpleMaxFlow().solve(0, 0) is SimpleMaxFlow.Status.BAD_INPUT
        True
        """

        OPTIMAL = 0
        POSSIBLE_OVERFLOW = 1
        BAD_INPUT = 2
        BAD_RESULT = 3

        __str__ = Enum.__str__

    OPTIMAL = Status.OPTIMAL
    POSSIBLE_OVERFLOW = Status.POSSIBLE_OVERFLOW
    BAD_INPUT = Status.BAD_INPUT
    BAD_RESULT = Status.BAD_RESULT

    _optimal_flow = 0

    def add_arcs_with_capacity(
        self, tails: ArrayLike, heads: ArrayLike, capacities: ArrayLike
    ) -> Any:
        """Add many arcs.

        Parameters
        ----------
        tails, heads, capacities : array_like of int
            They broadcast against each other.

        Returns
        -------
        ndarray of int32
            The new indices, in the common shape; an int if all arguments are scalars.

        Raises
        ------
        InputError
            If a node is negative, or a number is not a 64-bit integer. Nothing is added then.

        Examples
        --------
        >>> SimpleMaxFlow().add_arcs_with_capacity(0, [1, 2], 5).tolist()
        [0, 1]
        """
        if (arcs := self._add_arcs(tails, heads, capacities)) is not None:
            return arcs
        batch = Batch(tails=tails, heads=heads, capacities=capacities)
        batch.check_nodes("tails")
        batch.check_nodes("heads")
        return batch.shaped(self._add_arcs(*batch.columns()))

    def set_arcs_capacity(self, arcs: ArrayLike, capacities: ArrayLike) -> None:
        """Change the capacities of many arcs.

        Parameters
        ----------
        arcs, capacities : array_like of int
            They broadcast against each other. For an arc named twice, the last counts.

        Raises
        ------
        IndexError
            If there is no such arc. Nothing is changed then.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.set_arcs_capacity([arc], [9])
        >>> smf.capacity(arc)
        9
        """
        if not self._set_capacities(arcs, capacities):
            batch = Batch(arcs=arcs, capacities=capacities)
            batch.last_arc("arcs", self.num_arcs())
            self._set_capacities(*batch.columns())

    def flows(self, arcs: ArrayLike) -> Any:
        """The flows on many arcs in the last solve.

        Parameters
        ----------
        arcs : array_like of int
            Their indices.

        Returns
        -------
        ndarray of int64
            In the shape of `arcs`.

        Raises
        ------
        IndexError, RuntimeError
            As from `flow`.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.solve(0, 1).name, smf.flows([arc]).tolist()
        ('OPTIMAL', [5])
        """
        if (flows := self._flows(arcs)) is not None:
            return flows
        batch = Batch(arcs=arcs)
        if batch.size:
            self.flow(batch.last_arc("arcs", self.num_arcs()))  # It raises if any has no flow.
        return batch.shaped(self._flows(*batch.columns()))

    def optimal_flow(self) -> int:
        """The amount that the last solve sent.

        Returns
        -------
        int
            Exact at any size, and 0 after BAD_INPUT.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.solve(0, 1).name, smf.optimal_flow()
        ('OPTIMAL', 5)
        """
        return self._optimal_flow

    def solve(self, source: int, sink: int) -> Status:
        """Send as much as possible between two nodes.

        Parameters
        ----------
        source, sink : int
            One that is beyond the network's nodes gives a flow of zero.

        Returns
        -------
        SimpleMaxFlow.Status
            BAD_INPUT if the two are equal, or one of them or a capacity is negative.
            POSSIBLE_OVERFLOW if the amount is over 2**63 - 1; the answer is exact even then.

        Examples
        --------
        >>> smf = SimpleMaxFlow()
        >>> arc = smf.add_arc_with_capacity(0, 1, 5)
        >>> smf.solve(0, 1) == smf.OPTIMAL
        True
        """
        self._optimal_flow = 0
        if (value := self._solve(source, sink)) is None:
            return self.BAD_INPUT
        self._optimal_flow = value
        return self.OPTIMAL if value <= UNBOUNDED else self.POSSIBLE_OVERFLOW

    @staticmethod
    def _solve_at_any_size(
        tail: Nodes, head: Nodes, capacity: Integers, nodes: int, source: int, sink: int
    ) -> tuple[int, Integers, Integers]:
        """To bpflow a capacity of 2**63 - 1 is infinite, so one unit of it gets its own arc."""
        widest = np.flatnonzero(capacity == UNBOUNDED)
        ends = np.append(tail, tail[widest]), np.append(head, head[widest])
        limits = np.append(np.minimum(capacity, UNBOUNDED - 1), np.ones(len(widest), np.int64))
        side = np.zeros(nodes, np.int64)
        sol = bpflow.max_flow(bpflow.Network(ends[0], ends[1], 0, limits, side), source, sink)
        back = bpflow.max_flow(bpflow.Network(ends[1], ends[0], 0, limits, side), sink, source)
        side[sol.cut], side[back.cut] = 1, -1
        flow = sol.flow[: len(tail)].copy()
        flow[widest] += sol.flow[len(tail) :]
        assert sol.value is not None
        return int(sol.value), flow, side
