"""The default solver for an integer problem: short BP sweeps, then an exact finish."""

import numpy as np

from bpflow._problem import Answer, Problem, Start
from bpflow._watch import Watch

from . import simplex


def optimise(
    problem: Problem,
    watch: Watch,
    *,
    sweeps: int | None = None,
    threads: int | None = None,
    start: Start | None = None,
) -> Answer:
    """Solve a bounded problem exactly."""
    first = problem.first_piece
    if first is not None:
        pieces = np.diff(first)
        problem = problem._replace(
            tail=problem.tail.repeat(pieces), head=problem.head.repeat(pieces), first_piece=None
        )
    flow = np.zeros(len(problem.tail), np.int64)
    potential = np.zeros(len(problem.supply), np.int64)
    step = 0
    if start is not None and first is None and len(flow) and problem.ceiling * len(flow) < 2**62:
        if problem.path_cost < 2**54 and np.abs(start.potential).max() < 2**56:
            flow[:], potential[:] = start
            step = 1 + int(np.abs(problem.cost).mean()) // 64
    watch.enter("finish")
    feasible = simplex.finish(problem, flow, potential, step, watch)
    if first is not None and len(flow):
        flow = np.add.reduceat(flow, first[:-1])
    return Answer(feasible, flow, potential, "simplex")
