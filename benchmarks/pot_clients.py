"""Run code written for POT under `bpflow.compat.patch()`, unchanged.

    pip install POT gensim
    python benchmarks/pot_clients.py

gensim's word mover's distance calls `ot.emd2`; the texts and word vectors come with gensim. POT's
own Gromov-Wasserstein and barycentres call their modules' copies of `emd`. Whole runs are timed,
with all of the client's own work included, and their results must be equal.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import ot
from gensim.models import KeyedVectors
from gensim.test.utils import datapath

from bpflow._bench.markdown import markdown
from bpflow.compat import patch

HEADING = ["Client", "Solves", "POT", "bpflow", "Whole-run speed-up"]
Run = Callable[[], Any]


def word_movers(documents: int) -> Run:
    """The distances between all pairs of documents."""
    vectors = KeyedVectors.load_word2vec_format(datapath("lee_fasttext.vec"))
    lines = Path(datapath("lee_background.cor")).read_text("latin-1").splitlines()[:documents]
    texts = [line.split() for line in lines]
    return lambda: [vectors.wmdistance(one, other) for one, other in combinations(texts, 2)]


def clouds(count: int, points: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [rng.normal(size=(points, 3)) * rng.uniform(0.5, 2, 3) for _ in range(count)]


def gromov_wasserstein(count: int, points: int) -> Run:
    spaces = [ot.dist(cloud, metric="euclidean") for cloud in clouds(count, points)]
    return lambda: [ot.gromov.gromov_wasserstein2(*pair) for pair in combinations(spaces, 2)]


def barycentre(count: int, points: int) -> Run:
    start, *measures = clouds(count + 1, points)
    return partial(ot.lp.free_support_barycenter, measures, [ot.unif(points)] * count, start)


WORKLOADS: dict[str, Callable[[], Run]] = {
    "gensim, word mover's distances of 40 news stories": lambda: word_movers(40),
    "POT, Gromov-Wasserstein, 45 pairs of 50 points": lambda: gromov_wasserstein(10, 50),
    "POT, Gromov-Wasserstein, 3 pairs of 300 points": lambda: gromov_wasserstein(3, 300),
    "POT, Gromov-Wasserstein, 1,000 points": lambda: gromov_wasserstein(2, 1000),
    "POT, barycentre of 4 clouds of 500 points": lambda: barycentre(4, 500),
}


def timed(run: Run) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def solves_with_equal_results(run: Run) -> int:
    """How often POT's kernel ran without the patch. With it, that kernel must not run at all."""
    module, calls = ot.lp._network_simplex, []
    kernel = module.emd_c
    with mock.patch.object(module, "emd_c", lambda *a, **k: calls.append(1) or kernel(*a, **k)):
        expected, solves = run(), len(calls)
        with patch():
            np.testing.assert_allclose(run(), expected, rtol=1e-9, atol=1e-12)
    if not 0 < solves == len(calls):
        raise AssertionError(f"POT solved {solves} problems, then {len(calls) - solves} patched")
    return solves


def rows(repeats: int = 2) -> list[list[str]]:
    table = []
    for name, make in WORKLOADS.items():
        run, times = make(), []
        solves = solves_with_equal_results(run)
        for _ in range(repeats):
            theirs = timed(run)
            with patch():
                times.append((theirs, timed(run)))
        theirs, ours = np.min(times, axis=0)
        table.append(
            [name, str(solves), f"{theirs:.2f} s", f"{ours:.2f} s", f"{theirs / ours:.2f}"]
        )
    return table


if __name__ == "__main__":
    print(markdown(HEADING, rows()))
