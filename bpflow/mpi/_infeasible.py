"""The cut of an infeasible network, and the cheapest way to route as much as can be routed.

Each source gets an arc on which to leave supply unsent, and each sink one to make up what it
misses. A first finish pays only for what is unsent, and its prices give a minimum cut. A second
holds that amount fixed, and pays the real costs.
"""

import numpy as np

from bpflow._base.problem import Integers
from bpflow._model import Status
from bpflow._model.arrays import Numbers, repeated
from bpflow._model.outcome import Outcome

from ._finish import Finished, Finisher, added_arcs
from ._shares import Arcs, Share


def explain(
    finisher: Finisher, share: Share, flow: Integers | None
) -> tuple[Outcome, Numbers | None]:
    """The outcome on this rank's split network, and the minimum cut that proves its value.

    `flow` is the closest to feasible so far.
    """
    arcs, supply, limits = share.arcs, share.supply, share.split.supply
    free = arcs._replace(cost=repeated(np.zeros((), np.int64), len(arcs.tail)), path_cost=0)
    least = _with_leftovers(finisher, free, supply, supply, flow)
    stuck = least.potential[:-2] > least.potential[-2]
    cut = stuck if least.added_cost else ~stuck
    if not np.array_equal(supply, limits):
        # That took the lower bounds for supplies, which may be left unsent. They may not.
        within_bounds = share.postsolve(least.flow)
        least = _with_leftovers(finisher, free, supply, limits, least.flow.copy())
        if least.status is Status.INFEASIBLE:
            return Outcome(Status.INFEASIBLE, within_bounds, cut=cut), None
    best = _with_leftovers(finisher, arcs, supply, limits, least.flow, least.added_cost)
    value = int(limits[limits > 0].sum()) - least.added_cost
    outcome = Outcome(Status.INFEASIBLE, share.postsolve(best.flow), cut=cut, value=value)
    return outcome, least.potential[:-2] > least.potential[-2]


def _with_leftovers(
    finisher: Finisher,
    arcs: Arcs,
    supply: Integers,
    limits: Integers,
    flow: Integers | None,
    unsent: int | None = None,
) -> Finished:
    """Let each node keep up to its limit: `unsent` at the sources in all, or the least possible."""
    dummy_sink, dummy_source = len(supply), len(supply) + (unsent is not None)
    sources, sinks = np.flatnonzero(limits > 0), np.flatnonzero(limits < 0)
    supply = np.append(supply, [0, 0])
    supply[dummy_sink] = -(unsent or 0)
    supply[dummy_source] -= supply.sum()
    kept = added_arcs(sources, dummy_sink, int(unsent is None), limits[sources])
    missed = added_arcs(dummy_source, sinks, 0, -limits[sinks])
    return finisher.solve(arcs, supply, flow=flow, added=np.concatenate([kept, missed]))
