"""Solve as a network with an arc for each allowed pair."""

import numpy as np

from bpflow._base.watch import Stopped
from bpflow._model import Network, Status
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem, PairList, allowed_pairs
from bpflow._model.plan import as_terms
from bpflow._strategy.run import Run

from .min_cost_flow import cheapest_flow


def solve_as_network(problem: MatrixProblem, run: Run) -> MatrixAnswer:
    """An answer that has passed the check of a network, but not yet that of a plan."""
    run.watch.enter("prepare")
    pairs = allowed_pairs(problem)
    net = _network(problem, pairs)
    run.watch.check()
    sol = cheapest_flow(net, run)
    if sol.status is Status.LIMIT:
        raise Stopped(sol.message)
    used = np.flatnonzero(sol.flow[: len(pairs.cost)])
    rows, columns = (side[used].astype(np.int64) for side in pairs[:2])
    if sol.status is Status.OPTIMAL:
        # Beside float masses, the potentials of whole costs are shown rounded.
        rounded = net.cost.dtype.kind == "i" and sol._exact is not None and sol._exact[2] == 0
        potential = sol._exact[0] if rounded else sol.potential
        return MatrixAnswer(rows, columns, sol.flow[used], _prices(problem, potential))
    cut = sol.cut[sol.cut < sum(problem.matrix.shape)]
    return MatrixAnswer(rows, columns, sol.flow[used], None, cut=cut)


def _network(problem: MatrixProblem, pairs: PairList) -> Network:
    """Rows, then columns. A last node takes up the longer side of a rectangular assignment."""
    height, width = problem.matrix.shape
    tail, head, cost = pairs.rows, pairs.columns + height, pairs.cost
    if problem.sign < 0:
        cost = -(cost if cost.dtype.kind == "f" else cost.astype(np.int64))
    if problem.supply is not None and problem.demand is not None:
        supply = np.concatenate([problem.supply, -problem.demand], dtype=problem.mass_dtype)
    else:
        supply = np.repeat([1, -1], [height, width])
    if problem.supply is None and height != width:
        spare = np.full(max(height, width), height + width)
        ends = (spare, np.arange(width) + height) if height < width else (np.arange(height), spare)
        tail, head = np.concatenate([tail, ends[0]]), np.concatenate([head, ends[1]])
        cost = np.concatenate([cost, np.zeros(len(spare), cost.dtype)])
        supply = np.append(supply, width - height)
    return Network._adopt(tail=tail, head=head, cost=cost, supply=supply)


def _prices(problem: MatrixProblem, potential: Numbers) -> Numbers:
    """From potentials, with the spare node's as zero, so that unmatched nodes are free."""
    height, width = problem.matrix.shape
    if len(potential) > height + width:
        potential = potential[:-1] - potential[-1]
    terms = as_terms(potential)
    return np.hstack([terms[:, :height], 0 - terms[:, height:]])
