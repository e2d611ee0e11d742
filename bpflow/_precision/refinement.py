"""Add digits to an optimum found on a coarse grid, by solving for what is still wrong with it.

Both steps are warm kernel runs on floats. They can fail, and the exact grid is there if they do.
"""

from math import inf

import numpy as np

from bpflow._base.log import logger
from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import Arrays, Numbers, floated
from bpflow._model.outcome import Guess, Outcome
from bpflow._strategy.run import Run
from bpflow._verify.flows import node_sums

from .fixed_point import Grid, Pass, coarse_amounts, with_coarse_costs
from .integers import optimum


def with_reduced_costs(grid: Grid, potential: Numbers, watch: Watch) -> Grid:
    """The grid for solving again on the reduced costs.

    None is wrong by more than a unit, of the grid or of the potentials' last digit, so an arc that
    is n units from zero keeps its flow. Clipping there leaves all the bits for the other arcs.
    """
    net = grid.floats
    arcs = slice(None) if net.first_piece is None else net.arc_of_piece()
    leave, enter = potential[net.tail[arcs]], potential[net.head[arcs]]
    watch.check()
    # What the first difference loses is added back, or it would swamp the cheap arcs' costs.
    drop = leave - enter
    share = drop - leave
    reduced = net.slope - drop - ((leave - (drop - share)) - (enter + share))
    unit = np.ldexp(1.0, grid.cost_unit) + np.spacing(np.abs(potential).max())
    top = float(4 * len(net.supply) * unit)
    finer = with_coarse_costs(grid._replace(floats=net._replace(slope=reduced)), top, watch)
    return finer._replace(floats=net, kind=Pass.REDUCED, base=potential)


def refined(grid: Grid, outcome: Outcome, run: Run) -> Outcome | None:
    """An outcome with every node balanced and its potentials whole again; None if that fails."""
    if outcome.status is not Status.OPTIMAL or outcome.value is not None:
        return outcome
    found = outcome if grid.exact_amounts else _finer_flow(grid, outcome, run)
    if found is None or grid.base is None:
        return found
    return found._replace(potential=grid.base + found.potential)


def _finer_flow(grid: Grid, outcome: Outcome, run: Run) -> Outcome | None:
    """Balance the nodes whose amounts are too small for the grid; None if that fails.

    The other nodes give or take the difference, which is far below their own last digits.
    """
    net, watch, last_miss = grid.floats, run.watch, inf
    while True:
        sums = node_sums(net, outcome.flow, watch, grid.rounding)
        excess = net.supply - sums.sent
        excess[np.abs(excess) <= sums.error / 2] = 0
        miss = float(np.abs(excess).sum())
        if miss == 0:
            return outcome
        if net.first_piece is not None or not miss < last_miss / 2**8:
            return None
        logger.info("pass: balancing the nodes whose amounts were rounded")
        slack = np.where(excess == 0, np.minimum(sums.error / 2**6, miss), 0)
        step = coarse_amounts(_changes(grid, outcome.flow, excess, slack), watch)
        step = step._replace(cost_unit=grid.cost_unit)
        potential = np.append(outcome.potential, 0)
        start = step.guess(Guess(np.zeros(len(step.floats.tail), np.int64), potential), watch)
        supply = step.integers.supply.copy()
        supply[-1] -= supply.sum()
        change = step.restore(optimum(step.integers._replace(supply=supply), run, start), watch)
        if change.status is not Status.OPTIMAL:
            return None
        flow = (outcome.flow + change.flow[: len(net.tail)]).clip(net.lower, net.capacity)
        outcome, last_miss = outcome._replace(flow=flow, potential=change.potential[:-1]), miss


def _changes(grid: Grid, flow: Numbers, excess: Numbers, slack: Numbers) -> Arrays:
    """The network of changes to a flow, at the grid's integer costs, with a node for the slack."""
    net, loose = floated(grid.floats), np.flatnonzero(slack)
    reach = 2 * (np.abs(excess).sum() + slack.sum())
    lower, capacity = net.lower - flow, net.capacity - flow
    lower[lower < -reach], capacity[capacity > reach] = -inf, inf
    supply = np.append(excess, -excess.sum())
    changes = Arrays(net.tail, net.head, grid.integers.slope, lower, capacity, supply)
    return changes.with_arcs(loose, len(excess), 0, -slack[loose], slack[loose])
