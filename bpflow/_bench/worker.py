"""The process in which one solver runs: `python -m bpflow._bench.worker SOLVER FOLDER`.

It loads the folder's instance, and solves it once for each line on standard input. For each run it
prints one line of JSON as the clock starts, one as it stops, and one when the answer is saved.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import memory
from .instance import Arcs, Convex, Instance, Matrix, load
from .solvers import SOLVERS, Job

INSTANCE, ANSWER = "instance.npz", "answer.npz"


def main(name: str, folder: Path) -> None:
    # Whatever a solver prints goes to standard error, and so stays out of the replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    def reply(**fields: Any) -> None:
        print(json.dumps(fields), file=replies, flush=True)

    try:
        instance = load(folder / INSTANCE)
        SOLVERS[name].prepare(_miniature(instance)).solve()
        job = SOLVERS[name].prepare(instance)
        for _ in sys.stdin:
            _run(job, folder, reply)
    except ImportError as error:
        reply(status="missing", message=str(error))
    except MemoryError:
        reply(status="failed", message="out of memory")
    except Exception as error:
        reply(status="refused", message=str(error) or type(error).__name__)


def _run(job: Job, folder: Path, reply: Callable[..., None]) -> None:
    baseline = memory.reset_peak()
    reply(baseline=baseline)
    wall, cpu = time.perf_counter(), time.process_time()
    result = job.solve()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    reply(seconds=wall, cpu_seconds=cpu, peak_bytes=memory.peak_above(baseline))
    flow, potential, stats = job.read(result)
    proof: dict[str, Any] = {} if potential is None else {"potential": potential}
    np.savez(folder / ANSWER, flow=flow, **proof)
    reply(stats=stats)


def _miniature(instance: Instance) -> Instance:
    """A tiny problem of the same kind. Solving it loads what a solver imports on first use."""
    tail, head, cost = np.array([[0, 0, 1], [2, 3, 3], [1, 2, 3]])
    supply = np.array([1, 1, -1, -1])
    if isinstance(instance, Matrix):
        return Matrix(np.array([[1, 2], [3, 5]]), supply[:2], supply[:2])
    if isinstance(instance, Convex):
        return Convex(tail, head, np.tile([0, 1, 2], (3, 1)), np.c_[cost, cost + 1], supply)
    return Arcs(tail, head, cost, None, supply)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
