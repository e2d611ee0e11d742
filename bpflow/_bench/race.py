"""Run every solver on one problem, one at a time, and check each answer."""

import math
import statistics
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .answer_check import WrongAnswer, checked_cost
from .instance import Arcs, Instance, save
from .process import NoAnswer, Worker
from .solvers import OURS
from .worker import ANSWER, INSTANCE

# Time is saved only on runs that cannot change who is fastest, or that are long enough to trust.
CUT_OFF_FACTOR = 3
SHORTEST_LIMIT = 1.0
REPEAT_WITHIN_FACTOR = 1.5
ENOUGH_SECONDS = 2.0


@dataclass(frozen=True)
class Settings:
    time_limit: float = 120.0
    repeats: int = 5
    thorough: bool = False


@dataclass
class Result:
    """One solver on one problem. After a timeout, the time and the peak are lower bounds."""

    status: str = "ok"
    message: str | None = None
    seconds: float | None = None
    runs: list[float] = field(default_factory=list)
    cpu_runs: list[float] = field(default_factory=list)
    peak_bytes: int | None = None
    cost: int | None = None
    proven: bool = False
    stats: dict[str, Any] | None = None


def race(
    instance: Instance,
    solvers: Sequence[str],
    settings: Settings,
    announce: Callable[[str], object] = lambda solver: None,
) -> dict[str, Result]:
    """The result of each solver. They run in the order given, each limited by those before it.

    Repeats are taken in turns, so that a slow spell of the machine falls on every solver alike.
    """
    net = instance.as_arcs()
    results: dict[str, Result] = {}
    with tempfile.TemporaryDirectory(prefix="bpflow-bench-") as name, ExitStack() as running:
        folder = Path(name)
        save(instance, folder / INSTANCE)
        workers: dict[str, Worker] = {}
        turns = deque(solvers)
        while turns:
            solver = turns.popleft()
            announce(solver)
            limit, worth_repeating = settings.time_limit, math.inf
            if solver not in workers:
                limit, worth_repeating = _allowance(solver, results, settings)
                workers[solver] = running.enter_context(closing(Worker(solver, folder)))
                results[solver] = Result()
            results[solver], answered = _turn(workers[solver], net, limit, results[solver])
            _mark_dearer_answers(results)
            if answered and _wants_more(results[solver], settings, worth_repeating):
                turns.append(solver)
            else:
                workers[solver].close()
    return results


def _allowance(solver: str, results: dict[str, Result], settings: Settings) -> tuple[float, float]:
    """When a solver's first run is cut off, and past what time it is not repeated."""
    times = {name: min(result.runs) for name, result in results.items() if result.status == "ok"}
    rival = min((time for name, time in times.items() if name not in OURS), default=math.inf)
    if settings.thorough or solver == "bpflow":
        cut_off = worth_repeating = math.inf
    elif solver in OURS:
        cut_off = max(CUT_OFF_FACTOR * times.get("bpflow", math.inf), rival)
        worth_repeating = math.inf
    else:
        cut_off, worth_repeating = CUT_OFF_FACTOR * rival, REPEAT_WITHIN_FACTOR * rival
    return min(settings.time_limit, max(SHORTEST_LIMIT, cut_off)), worth_repeating


def _turn(worker: Worker, net: Arcs, limit: float, result: Result) -> tuple[Result, bool]:
    """The result after one more run, and whether that run gave an answer."""
    try:
        _run_and_check(worker, net, limit, result)
    except NoAnswer as failure:
        # A repeat that misses the limit takes nothing from the runs that met it.
        stands = result.runs and failure.fields["status"] == "timeout"
        return result if stands else Result(**failure.fields), False
    except WrongAnswer as fault:
        return Result("wrong", str(fault)), False
    if result.status == "ok":
        result.seconds = statistics.median(result.runs)
    return result, True


def _wants_more(result: Result, settings: Settings, worth_repeating: float) -> bool:
    return (
        result.status == "ok"
        and len(result.runs) < settings.repeats
        and min(result.runs) <= worth_repeating
        and (settings.thorough or sum(result.runs) < ENOUGH_SECONDS)
    )


def _run_and_check(worker: Worker, net: Arcs, limit: float, result: Result) -> None:
    run = worker.run(limit)
    # Numbers past 64 bits are Python integers, pickled by our own worker in a private folder.
    with np.load(worker.folder / ANSWER, allow_pickle=True) as answer:
        cost = checked_cost(net, answer["flow"], answer.get("potential"))
        result.proven = "potential" in answer
    if not result.runs:
        result.cost, result.peak_bytes = cost, run["peak_bytes"]
    elif cost != result.cost:
        raise WrongAnswer(f"one run's flow costs {result.cost}, and another's {cost}")
    result.runs.append(run["seconds"])
    result.cpu_runs.append(run["cpu_seconds"])
    result.stats = run["stats"]


def _mark_dearer_answers(results: dict[str, Result]) -> None:
    """A feasible flow is still wrong if another solver found a cheaper one."""
    least = min((result.cost for result in results.values() if result.cost is not None), default=0)
    for result in results.values():
        if result.status == "ok" and result.cost != least:
            result.status, result.seconds = "wrong", None
            result.message = f"its flow costs {result.cost}, and another costs {least}"
