"""The FPRAS on tied costs, and on the instance where plain BP needs billions of rounds.

Usage: python benchmarks/fpras.py
"""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np

import bpflow

EPSILON = 0.1
NODES, ARCS, SEEDS = 1_000, 8_000, 5
D = 10**9


def tied_network(seed: int, capacity: int) -> bpflow.Network:
    """Costs from 1 to 5, with the supplies of a random flow on three arcs in ten."""
    rng = np.random.default_rng(seed)
    tail = rng.integers(0, NODES, ARCS)
    head = (tail + rng.integers(1, NODES, ARCS)) % NODES
    room = rng.integers(1, capacity + 1, ARCS)
    flow = rng.integers(0, room + 1) * (rng.random(ARCS) < 0.3)
    supply = np.bincount(tail, flow, NODES) - np.bincount(head, flow, NODES)
    return bpflow.Network(tail, head, rng.integers(1, 6, ARCS), room, supply)


def print_row(name: str, runs: list[tuple[bpflow.Network, Callable[..., bpflow.Solution]]]) -> None:
    seconds, sweeps, proven, true = [], [], [], []
    for net, method in runs:
        started = perf_counter()
        sol = method(net)
        seconds.append(perf_counter() - started)
        bpflow.verify(net, sol)
        sweeps.append(sol.stats.sweeps)
        proven.append(sol.cost / (sol.lower_bound or sol.cost))
        true.append(sol.cost / bpflow.solve(net).cost)
    print(
        f"| {name} | {np.median(seconds):.4f} | {max(seconds):.4f} | {max(sweeps)} "
        f"| {max(proven):.4f} | {max(true):.4f} |",
        flush=True,
    )


def main() -> None:
    schemes = [partial(bpflow.fpras, epsilon=EPSILON, seed=seed) for seed in range(SEEDS)]
    print(
        f"epsilon = {EPSILON}, {SEEDS} seeds a row; the last four columns are the worst seed's.\n"
    )
    print("| Problem | Median s | Seconds | Sweeps | Cost / bound | Cost / optimum |")
    print("|---|--:|--:|--:|--:|--:|")
    for capacity in (1, 10, 100, 1000):
        name = f"`fpras`, {NODES:,} nodes, {ARCS:,} arcs, costs 1 to 5, capacities to {capacity:,}"
        print_row(name, [(tied_network(seed, capacity), run) for seed, run in enumerate(schemes)])
    unbounded = [tied_network(seed, 100).replace(capacity=None) for seed in range(SEEDS)]
    print_row("`fpras`, the same with no capacities", list(zip(unbounded, schemes, strict=True)))
    figure_6 = bpflow.Network([0, 1, 0], [1, 2, 2], [D, D, 2 * D - 1], 1, [1, 0, -1])
    print_row(f"`fpras`, Figure 6, D = {D:,}", [(figure_6, run) for run in schemes])
    print_row(f"`solve`, Figure 6, D = {D:,}", [(figure_6, bpflow.solve)] * SEEDS)


if __name__ == "__main__":
    main()
