"""How many short sweeps to run, judged by their progress. It never looks at the clock."""

from math import sqrt

from bpflow._watch import Watch

from .sweep import Sweeper

# What a disputed arc costs the simplex, in slots scanned, over the square root of the node count.
# Measured on random, bipartite and tracking networks; the total time is flat near this value.
_DISPUTE = 160
_MOST_SWEEPS = 64


def sweep_while_it_pays(sweeper: Sweeper, nodes: int, watch: Watch) -> bool:
    """Sweep until one more would cost more than it saves. Say whether the estimate is of use."""
    tension, disputed, peak = 0.0, 0, 0
    for count in range(1, _MOST_SWEEPS + 1):
        sweeper.sweep()
        watch.swept()
        last_tension, tension = tension, sweeper.tension()
        last_disputed, disputed = disputed, sweeper.disputed
        # Where flow travels far, it creeps on as a front of steady width, and the price between
        # sources and sinks rises in step with the sweeps. Elsewhere that price levels off at once.
        steady = 0.8 * peak < disputed < 1.2 * last_disputed
        peak = max(peak, disputed)
        if steady and tension - last_tension > 0.4 / count * abs(tension):
            return False
        # Disputes fall as 1 / count**2, so the next sweep settles about 2 / count of them.
        saving = 2 * disputed / count * _DISPUTE * sqrt(nodes)
        rising = disputed > 1.2 * last_disputed
        if saving < sweeper.work and not rising:
            break
    return True
