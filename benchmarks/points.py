"""Transport between points: `PointCosts` against POT's solver from coordinates, `emd2_lazy`.

    python benchmarks/points.py [--size 1000] [--large 50000] [--patience 40] [--cpu]

Each solver runs in a process of its own, whose peak memory is shown. POT is stopped after
`--patience` seconds, and the speed-up is then a lower bound. Costs are compared where it finishes.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

import bpflow


def clusters(rng: np.random.Generator, count: int) -> Any:
    return rng.random((8, 2))[rng.integers(8, size=count)] + rng.normal(0, 0.02, (count, 2))


def colours(rng: np.random.Generator, count: int) -> Any:
    mixed = rng.normal(0, 25, (count, 3)) @ rng.normal(size=(3, 3))
    return (mixed + rng.integers(80, 170, 3)).clip(0, 255).round()


CLOUDS: dict[str, Callable[[np.random.Generator, int], Any]] = {
    "unit square": lambda rng, count: rng.random((count, 2)),
    "shifted squares": lambda rng, count: rng.random((count, 2)) + rng.random(2),
    "clusters": clusters,
    "colours": colours,
    "12 x 12 places": lambda rng, count: rng.integers(12, size=(count, 2)).astype(float),
    "a line": lambda rng, count: rng.normal(rng.normal(), 1, (count, 1)),
    "64 dimensions": lambda rng, count: rng.normal(size=(count, 64)),
}


class Case(NamedTuple):
    cloud: str
    height: int
    width: int
    metric: str = "sqeuclidean"
    masses: str = "equal"


def work(solver: str, case: Case, cpu: bool, pipe: Connection) -> None:
    """Sends a word when the solver starts, and then its seconds, its cost and the peak in MB."""
    rng, clock = np.random.default_rng(0), time.process_time if cpu else time.perf_counter
    x, y = (CLOUDS[case.cloud](rng, count) for count in (case.height, case.width))
    sides = (np.ones(len(s)) if case.masses == "equal" else rng.random(len(s)) for s in (x, y))
    a, b = (side / side.sum() for side in sides)
    if solver == "POT":
        import ot
    else:
        bpflow.transport(1, 1, bpflow.PointCosts([0], [1]))  # The first call imports.
    pipe.send("started")
    started = clock()
    if solver == "POT":
        cost = ot.lp.emd2_lazy(x, y, a, b, case.metric, numItermax=2**31 - 1, return_matrix=False)
    else:
        cost = bpflow.transport(a, b, bpflow.PointCosts(x, y, case.metric)).cost
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pipe.send(
        (clock() - started, float(cost), peak / 2 ** (20 if sys.platform == "darwin" else 10))
    )


def measure(solver: str, case: Case, cpu: bool, patience: float | None) -> Any:
    """What `work` sends, or None if the patience runs out."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(solver, case, cpu, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(patience) else None
    finally:
        process.kill()
        process.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000, help="points a side, for each kind")
    parser.add_argument("--large", type=int, nargs="*", default=[4000, 50_000])
    parser.add_argument("--patience", type=float, default=40, help="POT's seconds for a problem")
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    args = parser.parse_args()
    size = args.size
    cases = [Case(cloud, size, size) for cloud in CLOUDS]
    cases += [
        Case("unit square", size, size, "euclidean"),
        Case("unit square", size, size, "cityblock"),
        Case("clusters", size, size * 3 // 2, masses="random"),
        *(Case("unit square", count, count) for count in args.large),
    ]
    print("| Points | Metric | Masses | bpflow, s | bpflow, MB | POT, s | Speed-up |")
    print("|---|---|---|--:|--:|--:|--:|")
    for case in cases:
        title = f"{case.cloud}, {case.height:,} x {case.width:,}"
        seconds, cost, peak = measure("bpflow", case, args.cpu, None)
        rival = measure("POT", case, args.cpu, args.patience)
        if rival and abs(rival[1] - cost) > 1e-8 * cost:
            raise SystemExit(f"{title}: bpflow found {cost}, and POT found {rival[1]}")
        over, other = ("", rival[0]) if rival else ("over ", args.patience)
        cells = f"{seconds:.3f} | {peak:.0f} | {over}{other:.2f} | {over}{other / seconds:.1f}"
        print(f"| {title} | {case.metric} | {case.masses} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
