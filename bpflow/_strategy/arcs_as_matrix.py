"""A cost matrix that was written as arcs, handed to the matrix kernels.

Arcs lead from rows to columns, and their capacities cannot bind. A row may get its supply by one
arc from a super-source, and a column may pass its demand by one arc to a super-sink. With those
arcs reversed, the super-source is one more column and the super-sink one more row.
"""

import numpy as np

from bpflow._base.problem import MAX_FLOW, Answer, Integers, Nodes, Problem
from bpflow._base.watch import Watch
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.marginals import Marginals, is_one_to_one
from bpflow._model.arrays import Numbers
from bpflow._presolve import arc_passes
from bpflow._presolve.two_sided import Marks, Reversed, mirrored, reverse_arcs

from . import thresholds
from .matrix_routes import optimise_matrix, solve_whole_matrix

# Doubles hold every sum of a few path costs below this.
EXACT_IN_DOUBLES = 2**50

Pairs = tuple[Integers, Integers, Integers, Integers, Integers]


def is_two_sided(leaving: Nodes, entering: Nodes) -> bool:
    """Whether no node has several arcs both in and out."""
    return not ((leaving > 1) & (entering > 1)).any()


def by_matrix_kernels(
    problem: Problem, leaving: Nodes, entering: Nodes, watch: Watch
) -> Answer | None:
    """None unless the problem, whose nodes have these degrees, is a matrix that has a plan."""
    if problem.path_cost > EXACT_IN_DOUBLES or not is_two_sided(leaving, entering):
        return None
    fed, drained = (entering == 1) & (leaving > 1), (leaving == 1) & (entering > 1)
    height = int(np.count_nonzero(fed | (entering == 0) & (leaving > 0)))
    width = int(np.count_nonzero(drained | (leaving == 0) & (entering > 0)))
    # A limit beside a node's own supply is a capacity that can bind.
    if (
        height * width > thresholds.ENTRIES_PER_ARC * len(problem.tail)
        or problem.supply[fed | drained].any()
    ):
        return None
    inward = arc_passes.arcs_at(problem.head, fed, watch)
    outward = arc_passes.arcs_at(problem.tail, drained, watch)
    limits = np.concatenate([inward, outward[~fed[problem.head[outward]]]])
    turned = reverse_arcs(problem, limits, MAX_FLOW // 4)
    if turned is None:
        return None
    change = np.bincount(turned.part.tail, minlength=len(leaving))
    change -= np.bincount(turned.part.head, minlength=len(leaving))
    row, column, supply = leaving + change > 0, entering - change > 0, turned.part.supply
    if (row & column).any() or (supply[~row] > 0).any() or (supply[~column] < 0).any():
        return None
    if not 0 < min(supply.max(), -supply.min()) <= problem.ceiling:
        return None
    # The kernels let only columns stay unfilled. With slack on both sides they took 8 times as
    # long as sifting.
    spare_supply = supply[column & (entering == 0)].any()
    if spare_supply and supply[row & (leaving == 0)].any():
        return None
    parts = problem._replace(supply=supply), turned.part
    if any(arc_passes.can_bind(part, watch) for part in parts):
        return None

    watch.enter("finish")
    flow, potential = np.zeros(len(problem.tail), np.int64), np.zeros(len(supply), np.int64)
    complete = not len(limits) and height * width == len(flow) and bool(problem.capacity.all())
    if complete and arc_passes.is_row_major(problem, width, watch):
        used = _in_place(problem, width, flow, potential, watch)
    elif complete and arc_passes.is_row_major(mirrored(problem), height, watch):
        used = _in_place(mirrored(problem), height, flow, potential, watch)
        potential = -potential
    elif spare_supply:
        turned_back = turned._replace(part=mirrored(turned.part))
        used = _in_a_copy(mirrored(parts[0]), turned_back, column, flow, potential, watch)
        potential = -potential
    else:
        used = _in_a_copy(parts[0], turned, row, flow, potential, watch)
    if used is None:
        return None
    answer = Answer(True, turned.postsolve(flow), potential, watch.attempts[-1].method)
    if not _is_proven(problem, np.concatenate([used, limits]), answer, watch):
        watch.reject("its prices are not exact")
        return None
    return answer


def _in_place(
    problem: Problem, width: int, flow: Integers, potential: Integers, watch: Watch
) -> Integers | None:
    """Fill in the answer to a row-major list of all pairs, and return the arcs in use."""
    rows, columns, supply = problem.tail[::width], problem.head[:width], problem.supply
    # Runs that are alike need not be distinct rows, nor their heads distinct columns.
    if np.bincount(rows).max() > 1 or np.bincount(columns).max() > 1:
        return None
    matrix = problem.cost.reshape(-1, width)
    pairs = solve_whole_matrix(matrix, supply[rows], -supply[columns], watch)
    if pairs is None:
        return None
    used = pairs[0] * width + pairs[1]
    flow[used], potential[rows], potential[columns] = pairs[2], pairs[3], -pairs[4]
    return used


def _in_a_copy(
    problem: Problem,
    turned: Reversed,
    row: Marks,
    flow: Integers,
    potential: Integers,
    watch: Watch,
) -> Integers | None:
    """Fill in the answer by way of a matrix of the nodes with mass, and return the arcs in use."""
    supply, parts, arcs = problem.supply, (problem, turned.part), len(problem.tail)
    rows, columns = np.flatnonzero(supply > 0), np.flatnonzero(supply < 0)
    hubs = np.bincount(turned.part.tail, minlength=len(supply))[rows] >= max(2, len(columns))
    rows = np.concatenate([rows[~hubs], rows[hubs]])
    row_of, column_of = np.full((2, len(supply)), -1, np.int32)
    row_of[rows], column_of[columns] = np.arange(len(rows)), np.arange(len(columns))
    matrix = np.full((len(rows), len(columns)), np.inf)
    arc_of = np.empty(matrix.shape, np.int32)
    for part, first in zip(parts, (0, arcs), strict=True):
        arc_passes.fill_matrix(part, row_of, column_of, matrix, arc_of, first, watch)
    slack = hubs.any() and len(rows) > 1 and np.isfinite(matrix[-1]).all()
    solve = _with_slack if slack else solve_whole_matrix
    pairs = solve(matrix, supply[rows], -supply[columns], watch)
    if pairs is None or not np.isfinite(matrix[pairs[:2]]).all():
        return None
    used = arc_of[pairs[:2]].astype(np.int64)
    del matrix, arc_of
    used[used >= arcs] = turned.arcs[used[used >= arcs] - arcs]
    flow[used], potential[rows], potential[columns] = pairs[2], pairs[3], -pairs[4]
    # Nodes without mass are priced so that none of their arcs is worth using.
    for tail, head, cost, *_ in parts:
        idle = arc_passes.arcs_at(head, ~row & (supply == 0), watch)
        np.maximum.at(potential, head[idle], potential[tail[idle]] - cost[idle])
    for tail, head, cost, *_ in parts:
        idle = arc_passes.arcs_at(tail, row & (supply == 0), watch)
        np.minimum.at(potential, tail[idle], potential[head[idle]] + cost[idle])
    return used


def _with_slack(matrix: Numbers, supply: Integers, demand: Integers, watch: Watch) -> Pairs | None:
    """As solve_whole_matrix, where the last row stands for what the columns do not get."""
    rest, last = matrix[:-1], matrix[-1]
    if last.any():
        rest -= last
    costs, marginals = Costs(rest, 1, watch), Marginals(supply[:-1], demand, slack=True)
    plan = optimise_matrix(costs, marginals, is_one_to_one(marginals), watch)
    if plan is None:
        return None
    prices = np.concatenate(
        [costs.row_prices(plan.column_price, watch), [0], plan.column_price + last]
    )
    if not (np.abs(prices) < 2 * EXACT_IN_DOUBLES).all():
        return None
    unfilled = demand.copy()
    np.subtract.at(unfilled, plan.columns, plan.flow)
    rows = np.append(plan.rows, np.full(len(demand), len(rest)))
    columns = np.append(plan.columns, np.arange(len(demand)))
    row_price, column_price = np.split(prices.astype(np.int64), [len(supply)])
    return rows, columns, np.append(plan.flow, unfilled), row_price, column_price


def _is_proven(problem: Problem, arcs: Integers, answer: Answer, watch: Watch) -> bool:
    """The matrix kernels compute in doubles, and forgive what looks like rounding.

    Only `arcs` carry flow, and they may repeat.
    """
    arcs = np.sort(arcs)
    arcs = arcs[np.diff(arcs, prepend=-1) > 0]
    tail, head, flow = problem.tail[arcs], problem.head[arcs], answer.flow[arcs]
    excess = problem.supply.copy()
    np.subtract.at(excess, tail, flow)
    np.add.at(excess, head, flow)
    reduced = problem.cost[arcs] - answer.potential[tail] + answer.potential[head]
    wrong = (flow < 0) | (flow > problem.capacity[arcs]) | (flow > 0) & (reduced > 0)
    if excess.any() or wrong.any():
        return False
    return not arc_passes.has_negative_arc(problem, answer.flow, answer.potential, watch)
