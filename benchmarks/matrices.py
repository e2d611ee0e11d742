"""Cost matrices: the drop-ins against SciPy, lap and POT, each through its own interface.

    python benchmarks/matrices.py [--sizes 320 1000 2000] [--cpu]

Every answer's cost is compared. The last column is the fastest peer's time over bpflow's. A second
table has matrices of huge costs, each as a multiple of the time for an ordinary one.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from typing import Any

import lap
import numpy as np
import ot
import scipy.optimize
import scipy.sparse
import scipy.sparse.csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import bpflow.compat.pot
import bpflow.compat.scipy

SOLVERS = ("bpflow", "SciPy", "lap", "POT")
# A solver's call, and how to get the cost from what it returned. Only the call is timed.
Entry = tuple[Callable[[], Any], Callable[[Any], float]]
Case = tuple[str, dict[str, Entry]]
# POT's default stops it before the optimum on the larger matrices.
PIVOTS = 10**9


def matrices(rng: np.random.Generator, height: int, width: int) -> dict[str, Callable[[], Any]]:
    def clouds(metric: str, dimensions: int = 2, shift: float = 0) -> Any:
        ends = rng.random((height, dimensions)), rng.random((width, dimensions)) + shift
        return cdist(*ends, metric)

    return {
        "uniform": lambda: rng.random((height, width)),
        "integers to 1,000": lambda: rng.integers(0, 1000, (height, width)),
        "tied": lambda: rng.integers(1, 10, (height, width)).astype(float),
        "distances": lambda: clouds("euclidean"),
        "squared distances": lambda: clouds("sqeuclidean"),
        "shifted clouds": lambda: clouds("sqeuclidean", shift=0.5),
        "32 dimensions": lambda: clouds("sqeuclidean", 32),
    }


def by_pairs(name: str, peer: Any, costs: Any) -> dict[str, Entry]:
    def total(pairs: Any) -> float:
        return costs[pairs].sum()

    return {
        "bpflow": (lambda: getattr(bpflow.compat.scipy, name)(costs), total),
        "SciPy": (lambda: getattr(peer, name)(costs), total),
    }


def dense_assignment(costs: Any) -> dict[str, Entry]:
    entries = by_pairs("linear_sum_assignment", scipy.optimize, costs)
    # lap pads a rectangle to a square, which leaves it far behind SciPy.
    if costs.shape[0] == costs.shape[1]:
        ones = np.ones(len(costs))
        entries["lap"] = (lambda: lap.lapjv(costs), lambda found: found[0])
        entries["POT"] = (lambda: ot.emd2(ones, ones, costs, numItermax=PIVOTS), float)
    return entries


def transport(a: Any, b: Any, costs: Any) -> dict[str, Entry]:
    def total(plan: Any) -> float:
        return (plan * costs).sum()

    return {
        "bpflow": (lambda: bpflow.compat.pot.emd(a, b, costs), total),
        "POT": (lambda: ot.emd(a, b, costs, numItermax=PIVOTS), total),
    }


def dense_cases(rng: np.random.Generator, size: int) -> Iterator[Case]:
    for kind, make in matrices(rng, size, size).items():
        yield f"assignment, {kind}, {size} x {size}", dense_assignment(make())
    for height, width in ((size, 2 * size), (2 * size, size)):
        for kind in ("uniform", "distances"):
            costs = matrices(rng, height, width)[kind]()
            yield f"assignment, {kind}, {height} x {width}", dense_assignment(costs)
    for kind in ("uniform", "distances", "squared distances", "shifted clouds"):
        a, b = (side / side.sum() for side in rng.random((2, size)))
        costs = matrices(rng, size, size)[kind]()
        yield f"transport, random masses, {kind}, {size} x {size}", transport(a, b, costs)
    for width in (size, size * 3 // 2):
        costs = matrices(rng, size, width)["squared distances"]()
        yield (
            f"transport, equal masses, squared distances, {size} x {width}",
            transport([], [], costs),
        )


def partial_cases(rng: np.random.Generator, size: int) -> Iterator[Case]:
    """The peers pad the matrix to leave mass where it is."""
    for kind, limit in (("uniform", 0.002), ("squared distances", 0.002), ("shifted clouds", 0.2)):
        costs = matrices(rng, size, size)[kind]()
        yield f"assignment, unmatched cost, {kind}, {size} x {size}", unmatched(costs, limit)
        a, b = (side / side.sum() for side in rng.random((2, size)))
        yield f"transport, half the mass, {kind}, {size} x {size}", part(a, b, costs, 0.5)


def unmatched(costs: Any, limit: float) -> dict[str, Entry]:
    def total(found: Any) -> float:
        return found[0] + limit / 2 * sum((ends < 0).sum() for ends in found[1:])

    return {
        "bpflow": (lambda: bpflow.assignment(costs, unmatched_cost=limit / 2).cost, float),
        "lap": (lambda: lap.lapjv(costs, extend_cost=True, cost_limit=limit), total),
    }


def part(a: Any, b: Any, costs: Any, amount: float) -> dict[str, Entry]:
    return {
        "bpflow": (lambda: bpflow.transport(a, b, costs, amount=amount).cost, float),
        "POT": (
            lambda: ot.partial.partial_wasserstein(a, b, costs, amount, numItermax=PIVOTS),
            lambda plan: (plan * costs).sum(),
        ),
    }


def thin_cases(rng: np.random.Generator, height: int, width: int = 20) -> Iterator[Case]:
    for kind in ("uniform", "squared distances"):
        a, b = (side / side.sum() for side in map(rng.random, (height, width)))
        costs = matrices(rng, height, width)[kind]()
        yield f"transport, random masses, {kind}, {height} x {width}", transport(a, b, costs)


def sparse_cases(rng: np.random.Generator, size: int, degree: int = 10) -> Iterator[Case]:
    rows = np.arange(size).repeat(degree)
    columns = rng.integers(0, size, (size, degree))
    columns[:, 0] = rng.permutation(size)
    points = rng.random((size, 2))
    moved = points + rng.normal(0, 0.3 / size**0.5, points.shape)
    distances, near = KDTree(moved).query(points, degree)
    near[:, -1] = np.where((near == np.arange(size)[:, None]).any(1), near[:, -1], np.arange(size))
    wide = columns + size * rng.integers(0, 2, columns.shape)
    for kind, weights, ends, width in (
        ("random", rng.integers(1, 1000, len(rows)), columns, size),
        ("random", rng.random(len(rows)), wide, 2 * size),
        ("nearest neighbours", distances.ravel(), near, size),
    ):
        costs = scipy.sparse.csr_array((weights, (rows, ends.ravel())), shape=(size, width))
        entries = by_pairs("min_weight_full_bipartite_matching", scipy.sparse.csgraph, costs)
        yield f"sparse assignment, {kind}, {size} x {width}", entries


def measure(entry: Entry, clock: Callable[[], float]) -> tuple[float, float]:
    """The best time of up to five runs, fewer if they are long, and the cost."""
    call, total = entry
    times: list[float] = []
    # The very first call also imports, so only a slow solver gets a single run.
    while len(times) < 5 and sum(times) < (0.15 if len(times) > 1 else 1):
        started = clock()
        answer = call()
        times.append(clock() - started)
    return min(times), total(answer)


def huge_costs(rng: np.random.Generator, size: int, clock: Callable[[], float]) -> None:
    """So few pairs are open that gates must be used. SciPy checks each on modest numbers."""
    cheap, gated = rng.integers(1000, size=(size, size)), rng.random((size, size)) > 1.5 / size
    modest = np.where(gated, 1000 * size, cheap)
    cases = {
        "ordinary": (cheap, cheap),
        "gates of 1e18": (np.where(gated, 1e18, cheap / 1000), modest),
        "gates of 1e290": (np.where(gated, 1e290, cheap / 1000), modest),
        "gates of the largest float": (np.where(gated, sys.float_info.max, cheap / 1000), modest),
        "gates of sys.maxsize": (np.where(gated, sys.maxsize, cheap), modest),
        "offset by 2**52": (cheap + 2**52, cheap),
    }
    seconds = dict.fromkeys(cases, np.inf)
    for _ in range(7):
        for title, (costs, same) in cases.items():
            started = clock()
            pairs = bpflow.compat.scipy.linear_sum_assignment(costs)
            seconds[title] = min(seconds[title], clock() - started)
            if same[pairs].sum() != same[scipy.optimize.linear_sum_assignment(same)].sum():
                raise SystemExit(f"{title}: bpflow's pairs are not optimal")
    for title, time_taken in seconds.items():
        ratio = time_taken / seconds["ordinary"]
        print(f"| {title}, {size} x {size} | {1e3 * time_taken:.2f} | {ratio:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[320, 1000, 2000])
    parser.add_argument("--sparse-sizes", type=int, nargs="*", default=[10000])
    parser.add_argument("--partial-sizes", type=int, nargs="*", default=[320, 1000])
    parser.add_argument("--thin-sizes", type=int, nargs="*", default=[10000])
    parser.add_argument("--huge-sizes", type=int, nargs="*", default=[300, 1000])
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    args = parser.parse_args()
    clock = time.process_time if args.cpu else time.perf_counter
    rng = np.random.default_rng(0)
    groups = [dense_cases(rng, size) for size in args.sizes]
    groups += [sparse_cases(rng, size) for size in args.sparse_sizes]
    groups += [partial_cases(rng, size) for size in args.partial_sizes]
    groups += [thin_cases(rng, size) for size in args.thin_sizes]

    print("| Problem |", *(f"{name}, ms |" for name in SOLVERS), "Speed-up |")
    print("|---|" + "--:|" * (len(SOLVERS) + 1))
    ratios = []
    for group in groups:
        for title, entries in group:
            results = {name: measure(entry, clock) for name, entry in entries.items()}
            seconds, cost = results["bpflow"]
            for name, (_, other) in results.items():
                if abs(other - cost) > 1e-9 * abs(cost):
                    raise SystemExit(f"{title}: bpflow found {cost}, and {name} found {other}")
            ratios.append(min(results[name][0] for name in results if name != "bpflow") / seconds)
            cells = (f"{1e3 * results[s][0]:.2f} |" if s in results else "|" for s in SOLVERS)
            print(f"| {title} |", *cells, f"{ratios[-1]:.1f} |", flush=True)
    if ratios:
        print(f"\nSpeed-up: geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}.")
    print("\n| Assignment | bpflow, ms | Times the ordinary |\n|---|--:|--:|")
    for size in args.huge_sizes:
        huge_costs(rng, size, clock)


if __name__ == "__main__":
    main()
