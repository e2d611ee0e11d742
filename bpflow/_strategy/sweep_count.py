"""How many short sweeps to run, judged by their progress. It never looks at the clock."""

from enum import Enum
from math import sqrt

from bpflow._base.problem import Problem
from bpflow._base.watch import Watch
from bpflow._bp.sweep import Sweeper

from . import thresholds
from .structure import is_expander


class Estimate(Enum):
    GOOD = "one more sweep would cost more than it saves"
    DOUBTFUL = "the disputes did not fall by half"
    USELESS = "the flow creeps on as a front, so the estimate is dropped"


def sweep_pays(count: int, disputed: int, work: int, nodes: int) -> bool:
    """Whether a sweep of this much work, after `count` others, would save the finisher more.

    Disputes fall as 1 / count**2, so the next sweep settles about 2 / count of them.
    """
    return 2 * disputed / count * thresholds.DISPUTE_WORK * sqrt(nodes) >= work


def sweep_while_it_pays(sweeper: Sweeper, problem: Problem, watch: Watch) -> Estimate:
    """Sweep until one more would cost more than it saves, and judge the result."""
    value, disputed, peak, verdict = 0.0, 0, 0, Estimate.GOOD
    for count in range(1, thresholds.MOST_SWEEPS + 1):
        sweeper.sweep()
        watch.swept()
        last_value, value = value, sweeper.supply_value()
        last_disputed, disputed = disputed, sweeper.disputed
        # Where flow travels far, it creeps on as a front of steady width, and the price between
        # sources and sinks moves in step with the sweeps. Elsewhere that price soon levels off.
        steady = (1 - thresholds.STEADY) * peak < disputed < (1 + thresholds.STEADY) * last_disputed
        peak = max(peak, disputed)
        creeping = steady and abs(value - last_value) > thresholds.CREEP / count * abs(value)
        if creeping and verdict is Estimate.GOOD:
            if not is_expander(problem, watch):
                return Estimate.USELESS
            verdict = Estimate.DOUBTFUL
        rising = disputed > (1 + thresholds.STEADY) * last_disputed
        if not (rising or sweep_pays(count, disputed, sweeper.work, len(problem.supply))):
            break
    return Estimate.GOOD if disputed < peak / 2 else verdict
