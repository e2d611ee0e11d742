"""OR-Tools' SimpleLinearSumAssignment, solved by bpflow. OR-Tools itself is not needed."""

from __future__ import annotations  # so that help() does not spell out ArrayLike

from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bpflow
from bpflow._api.small_matrices import small_pairs
from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays, default_bounds
from bpflow._presolve.range_sums import plain_problem
from bpflow._strategy.methods import by_auction
from bpflow._strategy.routes import is_small, optimise
from bpflow._verify import proven_cost

from ._broadcast import Batch
from ._weighted_arcs import AssignmentArcs

# With more arcs than this a node, the matrix kernels and sifting may be quicker than the auction.
_MOST_SPARSE = 16


class SimpleLinearSumAssignment(AssignmentArcs):
    """Add the pairs that are allowed, solve, and read each left node's mate.

    Both sides have `num_nodes` nodes, and all must be matched. Numbers are 64-bit integers. Where a
    method takes one, anything else is a TypeError.

    Examples
    --------
    >>> lsa = SimpleLinearSumAssignment()
    >>> arcs = lsa.add_arcs_with_cost([0, 0, 1, 1], [0, 1, 0, 1], [4, 1, 2, 6])
    >>> lsa.solve() == lsa.OPTIMAL, lsa.optimal_cost(), lsa.right_mate(0)
    (True, 3, 1)
    """

    class Status(IntEnum):
        """How a solve ended.

        Examples
        --------
        >>> SimpleLinearSumAssignment().solve().name
        'OPTIMAL'
        """

        OPTIMAL = 0
        INFEASIBLE = 1
        POSSIBLE_OVERFLOW = 2

        __str__ = Enum.__str__

    OPTIMAL = Status.OPTIMAL
    INFEASIBLE = Status.INFEASIBLE
    POSSIBLE_OVERFLOW = Status.POSSIBLE_OVERFLOW

    _optimal_cost = 0

    def add_arcs_with_cost(
        self, left_nodes: ArrayLike, right_nodes: ArrayLike, costs: ArrayLike
    ) -> Any:
        """Allow many pairs.

        Parameters
        ----------
        left_nodes, right_nodes, costs : array_like of int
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
        >>> SimpleLinearSumAssignment().add_arcs_with_cost(0, [1, 2], 5).tolist()
        [0, 1]
        """
        if (arcs := self._add_arcs(left_nodes, right_nodes, costs)) is not None:
            return arcs
        batch = Batch(left_nodes=left_nodes, right_nodes=right_nodes, costs=costs)
        batch.check_nodes("left_nodes")
        batch.check_nodes("right_nodes")
        return batch.shaped(self._add_arcs(*batch.columns()))

    def optimal_cost(self) -> int:
        """The cost of the last solve.

        Returns
        -------
        int
            Exact at any size if that returned OPTIMAL, and otherwise 0.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.solve().name, lsa.optimal_cost()
        ('OPTIMAL', 5)
        """
        return self._optimal_cost

    def solve(self) -> Status:
        """Match every node at the least cost.

        Returns
        -------
        SimpleLinearSumAssignment.Status
            OPTIMAL or INFEASIBLE. No cost is too large, so never POSSIBLE_OVERFLOW.

        Examples
        --------
        >>> lsa = SimpleLinearSumAssignment()
        >>> arc = lsa.add_arc_with_cost(0, 0, 5)
        >>> lsa.solve() == lsa.OPTIMAL
        True
        """
        self._optimal_cost, nodes = self._set_mates(None), self.num_nodes()
        if not 0 < nodes <= self.num_arcs():
            return self.INFEASIBLE if nodes else self.OPTIMAL
        if (matrix := self._as_matrix()) is not None and (pairs := small_pairs(matrix, False)):
            self._optimal_cost = self._set_mates(pairs[1])
            return self.OPTIMAL
        tail, head, cost, supply = self._question()
        found = _proven(Arrays(tail, head, cost, *default_bounds(len(tail)), supply))
        if found is None:
            return self.INFEASIBLE
        used, mates = found[1].nonzero()[0], np.empty(nodes, np.int64)
        mates[tail[used]] = head[used] - nodes
        self._set_mates(mates)
        self._optimal_cost = found[0]
        return self.OPTIMAL


def _proven(net: Arrays) -> tuple[int, Integers] | None:
    """The least cost and its flow, or None if the network is infeasible."""
    watch, arcs, nodes = Watch(), len(net.tail), len(net.supply)
    if (problem := plain_problem(net)) is not None:
        # Finding out that it is a sparse assignment would take as long as solving a middling one.
        sparse = not is_small(arcs, None) and arcs <= _MOST_SPARSE * nodes
        answer = by_auction(problem, watch) if sparse else optimise(problem, watch)
        if answer and answer.feasible:
            if (cost := proven_cost(net, answer.flow, answer.potential, watch)) is not None:
                return cost, answer.flow
        elif _largest_matching(net) < nodes // 2:
            return None
    sol = bpflow.solve(bpflow.Network(net.tail, net.head, net.slope, supply=net.supply))
    return None if sol.cost is None else (int(sol.cost), sol.flow)


def _largest_matching(net: Arrays) -> float:
    """Its size, with a proof, much sooner than `solve` would explain an infeasible network."""
    source, sink = len(net.supply), len(net.supply) + 1
    left, right = np.arange(source, dtype=np.int32).reshape(2, -1)
    tail = np.concatenate([net.tail, np.full_like(left, source), right])
    head = np.concatenate([net.head, left, np.full_like(right, sink)])
    sol = bpflow.max_flow(bpflow.Network(tail, head, 0, np.ones(len(tail), np.int64)), source, sink)
    assert sol.value is not None
    return sol.value
