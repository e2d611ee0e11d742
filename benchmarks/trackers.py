"""Run trackers written for SciPy or lap on bpflow, unchanged but for the swapped function.

    pip install motmetrics laptrack trackeval
    pip install --no-deps bytetracker  # It pins an old lap and PyTorch, and runs on the new ones.
    python benchmarks/trackers.py

A client that is not installed is skipped. Whole runs are timed, with all of the client's own work
included, and their results must be equal. The solver is a small part of them, so the time that
the client spends in it is also added up. Runs come in pairs, either solver first by turns, and a
speed-up is the median over the pairs.
"""

import contextlib
import gc
import io
import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from bpflow._bench.markdown import markdown
from bpflow.compat import lap, scipy

HEADING = ["Client", "Solves", "Peer", "bpflow", "Whole-run speed-up", "Solver's speed-up"]
Frame = tuple[np.ndarray, np.ndarray]


class Run(NamedTuple):
    result: Any
    seconds: float
    solver_seconds: float
    calls: int


def scene(objects: int, frames: int) -> tuple[list[Frame], list[Frame]]:
    """The ids and boxes (x, y, width, height) of drifting objects in each frame, and those of a
    tracker that misses some, is a little off, and now and then gives one a new id."""
    rng = np.random.default_rng(0)
    place, speed = rng.random((objects, 2)) * 120 * objects**0.5, rng.normal(size=(objects, 2))
    size, given = rng.uniform(30, 60, (objects, 2)), np.arange(objects)
    truth, found = [], []
    for frame in range(frames):
        boxes = np.hstack([place + frame * speed, size])
        if rng.random() < 0.2:
            given[rng.integers(objects)] = given.max() + 1
        seen = rng.permutation(objects)[: rng.binomial(objects, 0.9)]
        truth.append((np.arange(objects), boxes))
        found.append((given[seen], boxes[seen] + rng.normal(0, 3, (len(seen), 4))))
    return truth, found


def overlaps(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    a, b = here[:, None], there[None]
    sides = np.minimum(a[..., :2] + a[..., 2:], b[..., :2] + b[..., 2:])
    common = np.clip(sides - np.maximum(a[..., :2], b[..., :2]), 0, None).prod(axis=2)
    return common / (a[..., 2:].prod(axis=2) + b[..., 2:].prod(axis=2) - common)


def motmetrics_run(truth: list[Frame], found: list[Frame]) -> Any:
    import motmetrics

    with motmetrics.lap.set_default_solver("scipy"):
        events = motmetrics.MOTAccumulator(auto_id=True)
        for (ids, boxes), (guesses, guessed) in zip(truth, found, strict=True):
            distance = 1 - overlaps(boxes, guessed)
            events.update(ids, guesses, np.where(distance > 0.5, np.nan, distance))
        metrics = ["mota", "motp", "idf1", "num_switches"]
        return motmetrics.metrics.create().compute(events, metrics=metrics).to_numpy()


def trackeval_run(truth: list[Frame], found: list[Frame]) -> Any:
    from trackeval import metrics

    data = {
        "num_timesteps": len(truth),
        "similarity_scores": [overlaps(a[1], b[1]) for a, b in zip(truth, found, strict=True)],
    }
    for side, frames in (("gt", truth), ("tracker", found)):
        data[f"{side}_ids"] = ids = [ids for ids, _ in frames]
        data[f"num_{side}_ids"] = np.concatenate(ids).max() + 1
        data[f"num_{side}_dets"] = sum(map(len, ids))
    return [kind().eval_sequence(data) for kind in (metrics.HOTA, metrics.CLEAR, metrics.Identity)]


def laptrack_run(_: list[Frame], found: list[Frame]) -> Any:
    from laptrack import LapTrack

    tracker = LapTrack(cutoff=20**2, gap_closing_cutoff=25**2, splitting_cutoff=10**2)
    return sorted(tracker.predict([boxes[:, :2] for _, boxes in found]).edges)


def bytetrack_run(_: list[Frame], found: list[Frame]) -> Any:
    import torch
    from bytetracker import BYTETracker, basetrack

    basetrack.BaseTrack._count = 0
    tracker, rng, tracks = BYTETracker(), np.random.default_rng(0), []
    for _, boxes in found:
        corners, scores = boxes[:, :2] + boxes[:, 2:], rng.beta(5, 2, len(boxes))
        detections = np.column_stack([boxes[:, :2], corners, scores, np.zeros(len(boxes))])
        tracks.append(tracker.update(torch.from_numpy(detections), None))
    return tracks


# For each package: its run, our function, and the modules in which it looks that name up.
CLIENTS = {
    "motmetrics": (motmetrics_run, scipy.linear_sum_assignment, ["scipy.optimize"]),
    "trackeval": (
        trackeval_run,
        scipy.linear_sum_assignment,
        [f"trackeval.metrics.{name}" for name in ("hota", "clear", "identity")],
    ),
    "laptrack": (
        laptrack_run,
        scipy.min_weight_full_bipartite_matching,
        ["laptrack._optimization"],
    ),
    "bytetracker": (bytetrack_run, lap.lapjv, ["lap"]),
}


def measure(package: str, objects: int, frames: int, repeats: int) -> list[str]:
    run, ours, homes = CLIENTS[package]
    theirs, video = getattr(import_module(homes[0]), ours.__name__), scene(objects, frames)

    def run_with(solver: Callable[..., Any]) -> Run:
        calls = []

        def timed(*arguments: Any, **options: Any) -> Any:
            started = time.perf_counter()
            answer = solver(*arguments, **options)
            calls.append(time.perf_counter() - started)
            return answer

        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            for home in homes:
                stack.enter_context(patch.object(import_module(home), ours.__name__, timed))
            gc.collect()
            started = time.perf_counter()
            return Run(run(*video), time.perf_counter() - started, sum(calls), len(calls))

    first = run_with(ours)
    np.testing.assert_equal(first.result, run_with(theirs).result)
    if not first.calls:
        raise AssertionError(f"{package} never called bpflow")
    times = np.empty((repeats, 2, 2))
    for pair in range(repeats):
        for side in (pair % 2, 1 - pair % 2):
            times[pair, side] = run_with((theirs, ours)[side])[1:3]
    wholes = (f"{seconds:.3f} s" for seconds in np.median(times[:, :, 0], axis=0))
    ratios = (f"{ratio:.2f}" for ratio in np.median(times[:, 0] / times[:, 1], axis=0))
    return [f"{package}, {frames} frames of {objects} objects", str(first.calls), *wholes, *ratios]


def rows(repeats: int = 30) -> list[list[str]]:
    table = []
    for package in CLIENTS:
        if find_spec(package) is None:
            print(f"{package} is not installed, and is skipped", file=sys.stderr)
        else:
            table += [measure(package, *size, repeats) for size in ((10, 200), (100, 40))]
    return table


if __name__ == "__main__":
    print(markdown(HEADING, rows()))
