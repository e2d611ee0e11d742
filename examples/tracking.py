"""Link detections into tracks. Each unit of flow is one object's path through the video.

python examples/tracking.py [PICTURE.png]
"""

import sys

import numpy as np

import bpflow

FRAMES, OBJECTS, FALSE_ALARMS = 40, 6, 60
BIRTH_COST, REWARD, MOTION, LONGEST_GAP = 8.0, 3.0, 0.025, 3


def simulate(seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frame, place and true object (-1 for a false alarm) of each detection."""
    rng = np.random.default_rng(seed)
    frame, truth = np.divmod(np.arange(FRAMES * OBJECTS), OBJECTS)
    x = frame / FRAMES
    y = (truth + 0.5) / OBJECTS + 0.06 * np.sin(7 * x + rng.uniform(0, 6, OBJECTS)[truth])
    place = np.c_[np.where(truth % 2, x, 1 - x), y] + rng.normal(0, 0.004, (len(x), 2))
    seen = rng.random(len(x)) > 0.08
    return (
        np.r_[frame[seen], rng.integers(FRAMES, size=FALSE_ALARMS)],
        np.r_[place[seen], rng.random((FALSE_ALARMS, 2))],
        np.r_[truth[seen], np.full(FALSE_ALARMS, -1)],
    )


def link(frame: np.ndarray, place: np.ndarray) -> list[list[int]]:
    """The cheapest set of tracks, each a list of detections. Their number is not given."""
    count = len(frame)
    gap = frame - frame[:, None]
    earlier, later = np.nonzero((gap > 0) & (gap <= LONGEST_GAP))
    gap = gap[earlier, later]
    speed = np.linalg.norm(place[later] - place[earlier], axis=1) / gap

    # A detection is an arc from `enter` to `leave`. Tracks start and end at one outside node.
    enter, leave, outside = np.arange(count), count + np.arange(count), np.full(count, 2 * count)
    net = bpflow.Network(
        tail=np.r_[leave[earlier], outside, enter, leave],
        head=np.r_[enter[later], enter, leave, outside],
        cost=np.r_[(speed / MOTION) ** 2 + gap - 1, np.repeat([BIRTH_COST, -REWARD, 0], count)],
        capacity=1,
    )
    used = bpflow.solve(net).flow > 0.5

    linked, born = used[: len(earlier)], used[len(earlier) :][:count]
    successor = dict(zip(earlier[linked].tolist(), later[linked].tolist(), strict=True))
    tracks = [[first] for first in np.flatnonzero(born).tolist()]
    for track in tracks:
        while track[-1] in successor:
            track.append(successor[track[-1]])
    return tracks


def draw(path: str, frame: np.ndarray, place: np.ndarray, tracks: list[list[int]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.4), layout="constrained")
    before, after = figure.subplots(1, 2, subplot_kw={"xticks": [], "yticks": []})
    before.scatter(*place.T, c=frame, s=9)
    before.set_title("Detections, coloured by frame")
    after.scatter(*place.T, c="silver", s=9)
    for track in tracks:
        after.plot(*place[track].T, marker=".")
    after.set_title("Tracks; grey detections are left out")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    frame, place, _ = simulate()
    tracks = link(frame, place)
    print(f"{len(tracks)} tracks use {sum(map(len, tracks))} of {len(frame)} detections")
    if len(sys.argv) > 1:
        draw(sys.argv[1], frame, place, tracks)
