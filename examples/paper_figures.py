"""Draw the pictures of docs/paper.md.

Usage: python examples/paper_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import bpflow
from bpflow import plot

SMALL = bpflow.Network(
    tail=[0, 0, 1, 1, 2, 2, 3, 3, 4],
    head=[1, 2, 2, 3, 3, 4, 4, 5, 5],
    cost=[2, 5, 1, 8, 3, 2, 1, 2, 9],
    capacity=[6, 6, 3, 5, 4, 3, 2, 6, 4],
    supply=[8, 0, 0, 0, 0, -8],
)


def flow() -> Figure:
    figure, ax = plt.subplots(figsize=(7, 2.9), layout="constrained")
    positions = [(0, 0), (1.4, 0.8), (1.4, -0.8), (3.4, 0.8), (3.4, -0.8), (4.8, 0)]
    plot.network(SMALL, bpflow.solve(SMALL), positions=positions, ax=ax)
    return figure


def messages() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    bp = bpflow.BeliefPropagation(SMALL)
    for rounds in (1, 3, 15):
        bp.step(rounds - bp.round)
        plot.message(bp, 3, 1, ax=left)
        plot.belief(bp, 3, ax=right)
    return figure


def convergence() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    rng, nodes, arcs = np.random.default_rng(0), 200, 1600
    tail, head = rng.integers(0, nodes, (2, arcs))
    used = rng.integers(0, 4, arcs) * (rng.random(arcs) < 0.3)
    supply = np.bincount(tail, used, nodes) - np.bincount(head, used, nodes)
    random = bpflow.Network(tail, head, rng.integers(1, 10_000, arcs), 3, supply)
    plot.convergence(random, rounds=50, ax=left).set_title("1,600 random arcs")
    figure_6 = bpflow.Network([0, 1, 0], [1, 2, 2], [10, 10, 19], 1, [1, 0, -1])
    plot.convergence(figure_6, rounds=45, schedules=["synchronous"], ax=right)
    right.set_title("The paper's Figure 6, D = 10")
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (flow, messages, convergence):
        draw().savefig(folder / f"paper-{draw.__name__}.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "img")
