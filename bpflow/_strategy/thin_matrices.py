"""A matrix with one short side, as arcs for the simplex whose bases are nearly all leaves.

The transportation simplex would reprice a share of the long side at every pivot.
"""

from math import frexp, inf, ldexp

import numpy as np

from bpflow._base.problem import MAX_SIZE, Integers, Nodes, Problem
from bpflow._base.watch import Watch
from bpflow._dense.cost_matrix import HUGE, Costs
from bpflow._dense.marginals import Marginals
from bpflow._dense.outcomes import PricedPlan, Prices
from bpflow._flow.leaf_simplex import MAX_CEILING, MAX_PATH_COST
from bpflow._presolve.two_sided import mirrored

from . import thresholds
from .bipartite_routes import from_cheapest_sinks
from .matrix_routes import price_idle_columns

# Listing the arcs eats up the leaf simplex's lead at about this many a row.
_SHORT_SIDE = 64


def is_thin(height: int, width: int) -> bool:
    short, long = sorted((height, width))
    return (
        short < _SHORT_SIDE
        and long >= thresholds.SOURCES_PER_SINK * (short + 1)
        and thresholds.BIPARTITE_ARCS <= short * long <= MAX_SIZE // 4
    )


def optimise_thin(costs: Costs, marginals: Marginals, watch: Watch) -> PricedPlan | None:
    """A plan that is optimal for the costs rounded to 45 bits or more, or None if none was found.
    No row or column may have a ceiling of its own."""
    height, width, matrix = costs.height, costs.width, costs.clipped(inf, watch)
    allowed = matrix != inf
    if allowed.all():
        tail = np.arange(height, dtype=np.int32).repeat(width)
        head, cost = np.tile(np.arange(width, dtype=np.int32), height), matrix.ravel()
    else:
        tail, head = (ends.astype(np.int32) for ends in allowed.nonzero())
        cost = matrix[allowed]
    largest = max(cost.max(initial=0), -cost.min(initial=0))
    if not (len(cost) and (largest == 0 or 1 / HUGE < largest < HUGE)):
        return None
    longest = 2 * min(height, width) + 4
    unit = _unit(cost, largest * longest)
    cost /= unit
    head += height
    problem = _with_border(tail, head, np.rint(cost, out=cost).astype(np.int64), marginals)
    del matrix, allowed, cost
    if problem.ceiling > MAX_CEILING:
        return None
    problem = problem._replace(path_cost=longest * round(largest / unit))
    leaves = np.zeros(len(problem.supply), bool)
    leaves[slice(height) if height > width else slice(height, height + width)] = True
    feasible, flow, potential = from_cheapest_sinks(
        problem if height > width else mirrored(problem), leaves, "leaf simplex", watch
    )
    if not feasible:
        return None
    potential = potential if height > width else -potential
    used, columns = np.flatnonzero(flow[: len(tail)]), potential[height : height + width]
    origin = potential[-1] if marginals.slack else columns[marginals.demand > 0].min()
    rows, heads = tail[used].astype(np.int64), head[used].astype(np.int64)
    plan = PricedPlan(rows, heads - height, flow[used], (origin - columns) * unit, "simplex")
    return price_idle_columns(costs, marginals, plan, watch)


def _unit(cost: Prices, path_cost: float) -> float:
    """The power of two in which costs are counted: no less than 1 if they are whole."""
    unit = ldexp(1, frexp(path_cost / (MAX_PATH_COST - 2**10))[1])
    whole = all((part == np.rint(part)).all() for part in (cost[:256], cost))
    return max(unit, 1.0) if whole else unit


def _with_border(tail: Nodes, head: Nodes, cost: Integers, marginals: Marginals) -> Problem:
    """After the rows and columns, a node for what the rows keep and one for what the columns lack,
    as far as they are needed."""
    height, width = len(marginals.supply), len(marginals.demand)
    tails, heads, supply = [tail], [head], [marginals.supply, -marginals.demand]
    sent = int(marginals.supply.sum())
    if marginals.kept:
        tails.append(np.arange(height, dtype=np.int32))
        heads.append(np.full(height, height + width, np.int32))
        supply.append(np.array([-marginals.kept]))
    if marginals.slack:
        lacking = int(marginals.demand.sum()) - sent + marginals.kept
        tails.append(np.full(width, height + width + bool(marginals.kept), np.int32))
        heads.append(np.arange(height, height + width, dtype=np.int32))
        supply.append(np.array([lacking]))
        tail, head, sent = np.concatenate(tails), np.concatenate(heads), sent + lacking
        cost = np.concatenate([cost, np.zeros(len(tail) - len(cost), np.int64)])
    return Problem(
        tail, head, cost, np.full(len(tail), sent + 1), np.concatenate(supply), sent + 1, 0
    )
