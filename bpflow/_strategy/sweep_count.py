"""How many short sweeps to run, judged by their progress. It never looks at the clock."""

from enum import Enum, auto
from math import sqrt

from bpflow._base.problem import Problem
from bpflow._base.watch import Watch
from bpflow._bp.sweep import Sweeper

from .structure import is_expander

# What a disputed arc costs the simplex, in slots scanned, over the square root of the node count.
# Measured on random, bipartite and tracking networks; the total time is flat near this value.
_DISPUTE = 160
_MOST_SWEEPS = 64


class Estimate(Enum):
    GOOD = auto()
    DOUBTFUL = auto()
    USELESS = auto()


def sweep_while_it_pays(sweeper: Sweeper, problem: Problem, watch: Watch) -> Estimate:
    """Sweep until one more would cost more than it saves, and judge the result."""
    tension, disputed, peak, verdict = 0.0, 0, 0, Estimate.GOOD
    for count in range(1, _MOST_SWEEPS + 1):
        sweeper.sweep()
        watch.swept()
        last_tension, tension = tension, sweeper.tension()
        last_disputed, disputed = disputed, sweeper.disputed
        # Where flow travels far, it creeps on as a front of steady width, and the price between
        # sources and sinks moves in step with the sweeps. Elsewhere that price soon levels off.
        steady = 0.8 * peak < disputed < 1.2 * last_disputed
        peak = max(peak, disputed)
        creeping = steady and abs(tension - last_tension) > 0.4 / count * abs(tension)
        if creeping and verdict is Estimate.GOOD:
            if not is_expander(problem, watch):
                return Estimate.USELESS
            verdict = Estimate.DOUBTFUL
        # Disputes fall as 1 / count**2, so the next sweep settles about 2 / count of them.
        saving = 2 * disputed / count * _DISPUTE * sqrt(len(problem.supply))
        rising = disputed > 1.2 * last_disputed
        if saving < sweeper.work and not rising:
            break
    return Estimate.GOOD if disputed < peak / 2 else verdict
