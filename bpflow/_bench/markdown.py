"""A report as Markdown tables, aligned so that they also read well on a terminal."""

from collections.abc import Callable, Sequence
from functools import partial

from .report import Ratio, Record, by_group, fastest_rival, geometric_mean, speedup, time_ratio
from .solvers import SOLVERS

_RATIOS: dict[str, Callable[[Record], Ratio | None]] = {
    "bpflow": partial(speedup, solver="bpflow"),
    "1 thread": partial(speedup, solver="bpflow-1-thread"),
    "sweeps=0": partial(speedup, solver="bpflow-no-sweeps"),
    "BP earns": partial(time_ratio, over="bpflow-no-sweeps", under="bpflow"),
}


def render(report: Record) -> str:
    """Times, memory, ratios, and the reason for each run that gave no right answer."""
    machine = report["machine"]
    sections = [
        "Seconds from arrays to flow, the median of the runs; > marks a run that was cut off.",
        _by_solver(report, _seconds),
        "Peak memory of the solve in MB, above the loaded input.",
        _by_solver(report, _megabytes),
        "The fastest rival's time over ours. BP earns: our time with sweeps=0 over our default's.",
        _ratios(report),
        "\n".join(_notes(report)),
        f"{machine['processor']}; cores: {machine['cores']}; threads: {machine['threads']}.",
    ]
    return "\n\n".join(filter(None, sections))


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table with its first column on the left and the others on the right."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in [header, *rows]]
    first, *widths = (max(3, *map(len, column)) for column in zip(*cells, strict=True))
    lines = [[name.ljust(first), *map(str.rjust, rest, widths)] for name, *rest in cells]
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _by_solver(report: Record, cell: Callable[[Record], str]) -> str:
    problems = [problem for group in by_group(report).values() for problem in group]
    solvers = [name for name in SOLVERS if any(name in each["results"] for each in problems)]
    rows = [
        [problem["name"], f"{problem['arcs']:,}"]
        + [cell(problem["results"][name]) if name in problem["results"] else "" for name in solvers]
        for problem in problems
    ]
    return markdown(["problem", "arcs", *solvers], rows)


def _seconds(result: Record) -> str:
    seconds = result["seconds"]
    digits = "" if seconds is None else f"{seconds:.0f}" if seconds >= 99.5 else f"{seconds:#.3g}"
    return _cell(result, digits)


def _megabytes(result: Record) -> str:
    peak = result["peak_bytes"]
    return _cell(result, "?" if peak is None else f"{peak / 1e6:.1f}")


def _cell(result: Record, figure: str) -> str:
    status: str = result["status"]
    return {"ok": figure, "timeout": f">{figure}"}.get(status, status)


def _ratios(report: Record) -> str:
    rows: list[list[object]] = []
    for group, problems in by_group(report).items():
        for problem in problems:
            stats = problem["results"]["bpflow"]["stats"] or {}
            rows.append(
                [problem["name"], f"{problem['arcs']:,}", fastest_rival(problem) or "none"]
                + [ratio(problem) or "?" for ratio in _RATIOS.values()]
                + [stats.get("sweeps", ""), stats.get("finisher") or ""]
            )
        if len(problems) > 1:
            means = (geometric_mean(map(ratio, problems)) or "?" for ratio in _RATIOS.values())
            rows.append([f"geometric mean, {len(problems)} {group}", "", "", *means, "", ""])
    return markdown(["problem", "arcs", "fastest rival", *_RATIOS, "sweeps", "finisher"], rows)


def _notes(report: Record) -> list[str]:
    notes = []
    for problem in report["problems"]:
        for name, result in problem["results"].items():
            if result["status"] == "missing":
                notes.append(f"- {name} is missing: pip install {SOLVERS[name].package}")
            elif result["message"]:
                reason = " ".join(result["message"].split())
                notes.append(f"- {problem['name']}, {name}, {result['status']}: {reason}")
        if problem["optimum"] is None:
            notes.append(f"- {problem['name']}: no optimum was proven")
    return list(dict.fromkeys(notes))
