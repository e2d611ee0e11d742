"""Unwrap a noisy phase image. Flow across the border of two pixels adds whole turns between them.

python examples/unwrapping.py [PICTURE.png]
"""

import sys

import numpy as np

import bpflow

TURN = 2 * np.pi


def simulate(side: int = 128, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The noisy phase of a hill and a hollow: wrapped to one turn, and as it truly is."""
    y, x = np.indices((side, side)) / side
    hill = np.exp(-((x - 0.35) ** 2 + (y - 0.4) ** 2) / 0.06)
    hollow = np.exp(-((x - 0.75) ** 2 + (y - 0.7) ** 2) / 0.03)
    truth = 24 * hill - 14 * hollow + np.random.default_rng(seed).normal(0, 0.8, x.shape)
    return wrap(truth), truth


def wrap(phase: np.ndarray) -> np.ndarray:
    return (phase + np.pi) % TURN - np.pi


def build_network(wrapped: np.ndarray) -> bpflow.Network:
    """A node for each square of four pixels, whose supply is the turns that go round it."""
    down, across = wrap(np.diff(wrapped, axis=0)), wrap(np.diff(wrapped, axis=1))
    residue = np.rint((np.diff(across, axis=0) - np.diff(down, axis=1)) / TURN).astype(int)
    # One more node stands for everything outside the image.
    node = np.pad(np.arange(residue.size).reshape(residue.shape), 1, constant_values=residue.size)
    tail = np.r_[node[1:-1, :-1].ravel(), node[1:, 1:-1].ravel()]
    head = np.r_[node[1:-1, 1:].ravel(), node[:-1, 1:-1].ravel()]
    # A turn costs what it adds to the squared step: least where the step was near half a turn.
    step = np.r_[down.ravel(), across.ravel()]
    cost = 1 + np.rint(10 * np.r_[np.pi + step, np.pi - step]).astype(int)
    supply = np.r_[residue.ravel(), -residue.sum()]
    return bpflow.Network(np.r_[tail, head], np.r_[head, tail], cost, supply=supply)


def integrate(wrapped: np.ndarray, flow: np.ndarray | None = None) -> np.ndarray:
    """Add up the steps between pixels, down the first column and then along each row."""
    down, across = wrap(np.diff(wrapped, axis=0)), wrap(np.diff(wrapped, axis=1))
    if flow is not None:
        forward, backward = flow.reshape(2, -1)
        down += TURN * (forward - backward)[: down.size].reshape(down.shape)
        across += TURN * (forward - backward)[down.size :].reshape(across.shape)
    return np.c_[np.r_[wrapped[0, 0], down[:, 0]].cumsum(), across].cumsum(axis=1)


def draw(path: str, wrapped: np.ndarray, unwrapped: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 2.9), layout="constrained")
    panels = figure.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []})
    scale = {"vmin": unwrapped.min(), "vmax": unwrapped.max()}
    panels[0].imshow(wrapped, cmap="twilight")
    panels[1].imshow(integrate(wrapped), **scale)
    panels[2].imshow(unwrapped, **scale)
    for axes, title in zip(panels, ["Wrapped", "Steps as they are", "With the flow"], strict=True):
        axes.set_title(title)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    wrapped, truth = simulate()
    unwrapped = integrate(wrapped, bpflow.solve(build_network(wrapped)).flow)
    error = unwrapped - truth
    print(f"{np.mean(abs(error - np.median(error)) < 1):.1%} of the pixels are on their true turn")
    if len(sys.argv) > 1:
        draw(sys.argv[1], wrapped, unwrapped)
