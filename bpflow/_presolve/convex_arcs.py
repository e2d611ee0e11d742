"""Convex arcs as parallel linear ones, which is how the finishers see them."""

import numpy as np

from bpflow._base.problem import Integers, Problem


def as_parallel_arcs(problem: Problem) -> Problem:
    if problem.first_piece is None:
        return problem
    pieces = np.diff(problem.first_piece)
    return problem._replace(
        tail=problem.tail.repeat(pieces), head=problem.head.repeat(pieces), first_piece=None
    )


def to_pieces(problem: Problem, flow: Integers) -> Integers:
    """Each arc's flow poured into its pieces. It may overrun their bounds."""
    first = problem.first_piece
    if first is None:
        return flow
    # The running sum may wrap round, but its differences within one arc are right.
    ahead = problem.capacity.cumsum() - problem.capacity
    return (flow + ahead[first[:-1]]).repeat(np.diff(first)) - ahead


def from_pieces(problem: Problem, flow: Integers) -> Integers:
    """Each arc's flow, from that of its pieces."""
    if problem.first_piece is None or not len(flow):
        return flow
    return np.add.reduceat(flow, problem.first_piece[:-1])
