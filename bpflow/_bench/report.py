"""The record of a benchmark: plain data that is stored as JSON, and the ratios drawn from it."""

import os
import platform
import statistics
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import bpflow
from bpflow._base.threads import thread_count

from .instance import Instance, Matrix
from .race import Result, Settings
from .solvers import OURS, RIVALS

FORMAT, VERSION = "bpflow-bench", 1

Record = dict[str, Any]


class Ratio(NamedTuple):
    """`bound` is ">" or "<" where a run was cut off, and "~" for a mean of both kinds."""

    value: float
    bound: str = ""

    def __str__(self) -> str:
        return f"{self.bound}{self.value:.{2 if self.value < 10 else 1}f}"


def new_report(settings: Settings, command: str) -> Record:
    """A report with no problems yet, which says how, when and on what it was measured."""
    packages = sorted({"numpy", *(rival.package for rival in RIVALS.values())})
    return {
        "format": FORMAT,
        "version": VERSION,
        "command": command,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": asdict(settings),
        "machine": {
            "processor": _processor(),
            "cores": os.cpu_count(),
            "threads": thread_count(None),
            "system": f"{platform.system()} {platform.machine()}",
            "python": platform.python_version(),
        },
        "packages": {"bpflow": bpflow.__version__} | {name: _version(name) for name in packages},
        "problems": [],
    }


def new_problem(origin: Record, instance: Instance, results: dict[str, Result]) -> Record:
    """The entry for one problem. `origin` has its name, its group and how to make it again."""
    net = instance.as_arcs()
    problem = origin | {
        "nodes": len(net.supply),
        "arcs": len(net.tail),
        "dense": isinstance(instance, Matrix),
        "optimum": next((each.cost for each in results.values() if each.proven), None),
        "results": {name: asdict(result) for name, result in results.items()},
    }
    ratios = {name: speedup(problem, name) for name in OURS}
    problem["fastest_rival"] = fastest_rival(problem)
    problem["speedup"] = {name: ratio and ratio._asdict() for name, ratio in ratios.items()}
    return problem


def fastest_rival(problem: Record) -> str | None:
    """The rival with the least time. If all were cut off, that time is a bound on all of them."""
    times = {
        name: result["seconds"]
        for name, result in problem["results"].items()
        if name not in OURS and result["seconds"] is not None
    }
    return min(times, key=times.__getitem__, default=None)


def time_ratio(problem: Record, over: str | None, under: str) -> Ratio | None:
    """One solver's time over another's, if anything is known of it."""
    top, bottom = (problem["results"].get(name) for name in (over, under))
    if not (top and bottom and top["seconds"] and bottom["seconds"]):
        return None
    bound = ">" * (top["status"] == "timeout") + "<" * (bottom["status"] == "timeout")
    return None if len(bound) == 2 else Ratio(top["seconds"] / bottom["seconds"], bound)


def speedup(problem: Record, solver: str) -> Ratio | None:
    """The fastest rival's time over this solver's."""
    return time_ratio(problem, fastest_rival(problem), solver)


def geometric_mean(ratios: Iterable[Ratio | None]) -> Ratio | None:
    """None if any ratio is unknown, since leaving out a failure would flatter the mean."""
    every = list(ratios)
    known = [ratio for ratio in every if ratio is not None]
    if not known or len(known) < len(every):
        return None
    bounds = "".join({ratio.bound for ratio in known})
    mean = statistics.geometric_mean(ratio.value for ratio in known)
    return Ratio(mean, "~" if len(bounds) > 1 else bounds)


def by_group(report: Record) -> dict[str, list[Record]]:
    """The problems that share a mean: the families at one size, or the files."""
    groups: dict[str, list[Record]] = {}
    for problem in report["problems"]:
        groups.setdefault(problem["group"], []).append(problem)
    return groups


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
