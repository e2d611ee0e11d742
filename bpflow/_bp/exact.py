"""The optimum from exact messages alone: what `solve(method="bp")` runs."""

import numpy as np

from bpflow._base.problem import Answer, Problem, Start
from bpflow._base.watch import Watch

from .perturbation import Search

DEFAULT_SWEEPS = 20_000
# Noise of an eighth of the least difference between costs breaks the ties, and seldom adds up
# around a cycle to enough to change the optimum. Where it does, finer noise follows.
_LEVELS_BELOW_UNIT = 3


def optimise_by_bp(
    problem: Problem,
    watch: Watch,
    *,
    sweeps: int | None = None,
    seed: int = 0,
    start: Start | None = None,
) -> Answer:
    """Return the first estimate of BP that is optimal for the true costs.

    The potentials are BP's prices, corrected against that flow. Raises Stopped after `sweeps`.
    """
    watch.enter("sweeps")
    watch.begin("exact BP")
    unit = int(np.gcd.reduce(problem.cost, initial=0)) or 1
    search = Search(
        problem,
        watch,
        np.random.default_rng(seed),
        level=unit.bit_length() - 1 - _LEVELS_BELOW_UNIT,
        potential=None if start is None else start.potential,
        sweeps=DEFAULT_SWEEPS if sweeps is None else sweeps,
    )
    for flow in search.refine():
        search.residual.load(flow, problem.cost, capped=True)
        potential = search.residual.potentials(search.prices())
        if potential is not None:
            watch.end("optimal")
            return Answer(True, flow, potential, None)
    watch.end("infeasible")
    return Answer(False, search.flow, search.prices(), None)
