"""Tiny matrices and batches of them: the peer's time over ours, from one run.

    python benchmarks/tiny.py [scipy] [lap] [pot] [batch]

Each cell solves many different matrices, since a processor learns the branches of a single one. The
two sides take turns, and their totals must agree.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy.sparse import csgraph, csr_array

import bpflow
from bpflow._bench.markdown import markdown
from bpflow.compat.scipy import linear_sum_assignment, min_weight_full_bipartite_matching

SHAPES = [(5, 5), (7, 9), (20, 20), (50, 50), (100, 100), (200, 200), (300, 12)]
SQUARES = [(size, size) for size in (5, 20, 50, 100, 150, 200, 300, 500, 2000)]
ROUNDS = 5
Shape = tuple[int, int]
rng = np.random.default_rng(0)


def overlaps(shape: Shape) -> np.ndarray:
    """Intersection over union of boxes in two frames. Most pairs do not meet."""
    corners = rng.random((max(shape), 2)) * 2 * max(shape) ** 0.5
    here, there = (
        rng.permutation(corners)[:count] + rng.normal(0, 0.2, (count, 2)) for count in shape
    )
    common = np.clip(1 - np.abs(here[:, None] - there), 0, None).prod(axis=2)
    return common / (2 - common)


def distances(shape: Shape) -> np.ndarray:
    return ((rng.random((shape[0], 1, 2)) - rng.random((shape[1], 2))) ** 2).sum(axis=2)


def gated(gate: float, shape: Shape) -> np.ndarray:
    costs = 1 - overlaps(shape)
    return np.where(costs > 0.8, gate, costs)


def forbidden(shape: Shape) -> np.ndarray:
    allowed = (rng.random(shape) < 0.3) | rng.permutation(np.eye(*shape, dtype=bool))
    return np.where(allowed, rng.random(shape), np.inf)


def ten_a_row(shape: Shape) -> csr_array:
    allowed = (rng.random(shape) < 10 / shape[0]) | np.eye(*shape, dtype=bool)
    return csr_array(allowed * rng.random(shape))


KINDS: dict[str, Callable[[Shape], Any]] = {
    "floats": rng.random,
    "integers": lambda shape: rng.integers(0, 100, shape),
    "distances": distances,
    "1 - IoU": lambda shape: 1 - overlaps(shape),
    "-IoU": lambda shape: -overlaps(shape),
    "gates of 1e5": partial(gated, 1e5),
    "gates of 1e18": partial(gated, 1e18),
    "gates of inf": forbidden,
    "constant": np.ones,
    "float32": lambda shape: rng.random(shape, np.float32),
    "Fortran order": lambda shape: np.asfortranarray(rng.random(shape)),
    "strided": lambda shape: rng.random((2 * shape[0], 3 * shape[1]))[::2, ::3],
    "lists": lambda shape: rng.random(shape).tolist(),
}


def speed_up(
    theirs: Callable[[], Any], ours: Callable[[], Any], clock: Any = time.process_time
) -> float:
    best = [np.inf, np.inf]
    for _ in range(ROUNDS):
        for side, job in enumerate((theirs, ours)):
            started = clock()
            job()
            best[side] = min(best[side], clock() - started)
    return best[0] / best[1]


def race(theirs: Any, ours: Any, total: Any, cases: list[tuple[Any, ...]]) -> str:
    for case in cases:
        found, expected = (total(solve(*case), *case) for solve in (ours, theirs))
        assert np.isclose(found, expected, rtol=1e-7, atol=1e-12), (found, expected)
    ratio = speed_up(lambda: [theirs(*c) for c in cases], lambda: [ours(*c) for c in cases])
    return f"{ratio:.2f}"


def table(
    title: str, shapes: list[Shape], kinds: dict[str, Any], *sides: Any, most: int = 200
) -> None:
    """`kinds` makes the arguments of one call for each row."""
    rows = [
        [name]
        + [
            race(*sides, [make(s) for _ in range(min(most, 2 + 40_000 // (1 + s[0] * s[1])))])
            for s in shapes
        ]
        for name, make in kinds.items()
    ]
    print(markdown([title, *(f"{height} x {width}" for height, width in shapes)], rows), "\n")


def against_scipy() -> None:
    kinds = {name: lambda shape, make=make: (make(shape),) for name, make in KINDS.items()}
    sides = scipy.optimize.linear_sum_assignment, linear_sum_assignment
    total = lambda pairs, costs: np.asarray(costs, float)[pairs].sum()  # noqa: E731
    table("SciPy / bpflow", SHAPES, kinds, *sides, total)
    table(
        "SciPy / bpflow",
        [(0, 5), (1, 1), (2, 3), (5, 200), (200, 5), (1, 200)],
        {"floats": kinds["floats"]},
        *sides,
        total,
    )
    sides = csgraph.min_weight_full_bipartite_matching, min_weight_full_bipartite_matching
    kinds = {"10 a row": lambda shape: (ten_a_row(shape),)}
    total = lambda pairs, costs: costs[pairs].sum()  # noqa: E731
    table("SciPy, sparse / bpflow", SQUARES, kinds, *sides, total, most=20)


def against_lap() -> None:
    import lap

    from bpflow.compat.lap import lapjv, lapmod

    def in_rows(shape: Shape) -> tuple[Any, ...]:
        matrix = ten_a_row(shape)
        return shape[0], matrix.data, matrix.indptr, matrix.indices

    kinds = {
        "floats": lambda shape: (rng.random(shape), shape[0] != shape[1]),
        "integers": lambda shape: (rng.integers(0, 1000, shape), shape[0] != shape[1]),
        "distances": lambda shape: (distances(shape), shape[0] != shape[1]),
        "1 - IoU, cost_limit=0.8": lambda shape: (1 - overlaps(shape), True, 0.8),
    }
    shapes = [*SHAPES, (320, 320), (500, 500)]
    total = lambda found, *_: found[0]  # noqa: E731
    table("lapjv / bpflow", shapes, kinds, lap.lapjv, lapjv, total, most=50)
    table("lapmod / bpflow", SQUARES, {"10 a row": in_rows}, lap.lapmod, lapmod, total, most=50)


def against_pot() -> None:
    import ot

    from bpflow.compat import pot

    def masses(shape: Shape) -> list[np.ndarray]:
        return [rng.dirichlet(np.ones(count)) for count in shape]

    def bells(shape: Shape) -> tuple[Any, ...]:
        x, y = (np.linspace(0, 1, count) for count in shape)
        a, b = np.exp(-200 * (x - 0.2) ** 2), np.exp(-50 * (y - 0.6) ** 2)
        return a / a.sum(), b / b.sum(), (x[:, None] - y) ** 2

    kinds = {
        "floats": lambda shape: (*masses(shape), rng.random(shape)),
        "integers": lambda shape: (*masses(shape), rng.integers(0, 100, shape)),
        "distances": lambda shape: (*masses(shape), distances(shape)),
        "distances, uniform": lambda shape: (*(np.ones(n) / n for n in shape), distances(shape)),
        "two bells on a line": bells,
    }
    total = lambda plan, a, b, costs: (plan * costs).sum()  # noqa: E731
    table("emd / bpflow", SHAPES, kinds, ot.emd, pot.emd, total, most=10)
    kinds = {"distances": kinds["distances"]}
    table("emd2 / bpflow", SHAPES, kinds, ot.emd2, pot.emd2, lambda cost, *_: cost, most=10)
    kinds = {"half the mass": lambda shape: (*masses(shape), distances(shape), 0.5)}
    sides = ot.partial.partial_wasserstein2, pot.partial_wasserstein2
    table("partial_wasserstein2 / bpflow", SHAPES, kinds, *sides, lambda cost, *_: cost, most=10)
    kinds = {"in 2-D": lambda shape: (*(rng.random((n, 2)) for n in shape), *masses(shape))}
    sides = ot.lp.emd2_lazy, pot.emd2_lazy
    table("emd2_lazy / bpflow", SHAPES, kinds, *sides, lambda found, *_: found[0], most=10)


def batches() -> None:
    def loop(matrices: Any) -> list[Any]:
        return [scipy.optimize.linear_sum_assignment(costs) for costs in matrices]

    rows = []
    for name, matrices in {
        "10,000 of 20 x 20": rng.random((10_000, 20, 20)),
        "64 of 300 x 30": rng.random((64, 300, 30)),
        "64 of 300 x 30, float32 distances": np.float32([distances((300, 30)) for _ in range(64)]),
        "2,000 of unequal shapes, 1 - IoU": [
            1 - overlaps(shape) for shape in rng.integers(0, 40, (2_000, 2))
        ],
        "2,000 of 20 x 20, gates of 1e18": np.array([gated(1e18, (20, 20)) for _ in range(2_000)]),
    }.items():
        pairs = zip(matrices, loop(matrices), strict=True)
        expected = [costs[chosen].sum(dtype=float) for costs, chosen in pairs]
        assert np.allclose(bpflow.assignment_batch(matrices).cost, expected)
        jobs = [partial(bpflow.assignment_batch, matrices, threads=count) for count in (1, None)]
        ratios = [speed_up(partial(loop, matrices), job, time.perf_counter) for job in jobs]
        rows.append([name, *(f"{ratio:.2f}" for ratio in ratios)])
    print(markdown(["a loop over SciPy / assignment_batch", "one thread", "all threads"], rows))


if __name__ == "__main__":
    parts = {"scipy": against_scipy, "lap": against_lap, "pot": against_pot, "batch": batches}
    for part in sys.argv[1:] or parts:
        parts[part]()
