"""The short sweep's time a message on one thread, beside a plain gather over the same arcs.

python benchmarks/sweep.py [ARCS]

A sweep has two messages an arc. The gather is NumPy's `take` of one 32-bit number a message, in the
order of the sweep's rows, which no sweep can beat by much.
"""

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np

from bpflow._base.watch import Watch
from bpflow._bench.families import generate
from bpflow._bench.markdown import markdown
from bpflow._bp.sweep import Sweeper
from bpflow._presolve.presolved import presolve
from bpflow._strategy.structure import typical_cost

SWEEPS = 32


def times(action: Callable[[], object]) -> list[float]:
    seconds = []
    for _ in range(SWEEPS):
        start = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - start)
    return seconds


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
    problem = presolve(generate("netgen-8", size).network()).problem
    order = np.argsort(np.r_[problem.tail, problem.head], kind="stable")
    columns = np.r_[2 * problem.head, 2 * problem.tail + 1][order].astype(np.intp)
    slopes, heard = np.ones(2 * len(problem.supply), np.int32), np.empty(len(columns), np.int32)
    sweeper = Sweeper(problem, typical_cost(problem.cost), False, 1, Watch())
    sweeps = times(sweeper.sweep)
    gather = statistics.median(times(lambda: slopes.take(columns, out=heard, mode="wrap")))
    rows = {
        "plain gather": gather,
        "scan of the idle arcs": statistics.median(times(sweeper.scan_all)),
        f"whole sweep, mean of the first {SWEEPS}": statistics.mean(sweeps),
        "whole sweep, mean of the first 8": statistics.mean(sweeps[:8]),
    }
    cells = [
        [name, f"{1e9 * seconds / len(columns):.1f}", f"{seconds / gather:.1f}"]
        for name, seconds in rows.items()
    ]
    print(markdown([f"netgen-8, {size:,} arcs", "ns a message", "gathers"], cells))
