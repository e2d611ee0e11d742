"""What a command says of a solution: a JSON object, or a few lines for people."""

from typing import Any

import numpy as np

from bpflow import Solution, Status
from bpflow._io.document import Document

from .problem_file import in_file_terms

JSON_VERSION = 1


def claim(document: Document, sol: Solution) -> dict[str, Any]:
    """The status and the objective. That of a maximum flow is its value: minus the cost."""
    report: dict[str, Any] = {"version": JSON_VERSION, "status": sol.status.value}
    if document.format == "max":
        report["value"] = None if sol.cost is None else 0 - sol.cost
        bound = {"upper_bound": 0 - (sol.lower_bound or 0)}
    else:
        report["cost"] = sol.cost
        bound = {"lower_bound": sol.lower_bound or 0}
    return report | bound if sol.status is Status.APPROXIMATE else report


def full_report(document: Document, sol: Solution, reading_seconds: float) -> dict[str, Any]:
    report = claim(document, sol)
    report["message"] = in_file_terms(document, sol.message)
    if sol.status is Status.INFEASIBLE:
        report["routed"] = np.asarray(sol.value).item()
        report["cut"] = [document.label(node) for node in sol.cut.tolist()]
    if sol.status is Status.UNBOUNDED:
        report["cycle"] = (sol.cycle + 1).tolist()
        if document.format == "max":
            report["message"] = "a path from the source to the sink has no limit"
    stats = dict(sol.stats) | {"seconds": {"read": reading_seconds, **sol.stats.seconds}}
    stats["attempts"] = [attempt._asdict() for attempt in sol.stats.attempts]
    size = {"nodes": document.num_nodes, "arcs": document.num_arcs}
    return report | size | how_read(document) | {"stats": stats}


def how_read(document: Document) -> dict[str, Any]:
    """What reading the problem had to decide."""
    if document.format == "table":
        columns = {what: use._asdict() for what, use in document.tables.items()}
        return {"columns": columns, "unlisted_nodes": document.unlisted}
    return {"unmatched": document.unmatched} if document.format == "asn" else {}


def summary(report: dict[str, Any]) -> str:
    seconds = dict(report["stats"]["seconds"])
    sweeps, finisher = report["stats"]["sweeps"], report["stats"]["finisher"]
    rows = {
        "status": f"{report['status']}: {report['message']}",
        **objective(report),
        "network": f"{_count(report['nodes'], 'node')}, {_count(report['arcs'], 'arc')}",
        **_reading_rows(report),
        "method": _count(sweeps, "BP sweep") + (f", then {finisher}" if finisher else ""),
        "time": f"{seconds.pop('read'):.3f} s to read, {sum(seconds.values()):.3f} s to solve",
    }
    if report["stats"].get("rounds"):
        ranks, rounds, gathered = (report["stats"][key] for key in ("ranks", "rounds", "gathered"))
        finish = f"{_count(gathered, 'arc')} in {_count(rounds, 'round')}"
        rows["ranks"] = f"{ranks}; rank 0 finished {finish}"
    width = max(map(len, rows)) + 2
    return "\n".join(f"{name:{width}}{text}" for name, text in rows.items())


def _reading_rows(report: dict[str, Any]) -> dict[str, str]:
    rows = {}
    for what, use in report.get("columns", {}).items():
        roles = []
        for role, heading in use["roles"].items():
            means = "no limit" if role.endswith("capacity") else "0"
            blank = f" ({use['blank'][role]:,} blank: {means})" if role in use["blank"] else ""
            roles.append(f"{role} = {heading!r}{blank}")
        ignored = ", ".join(map(repr, use["ignored"])) or "no column"
        rows[what] = f"{', '.join(roles)}; ignored: {ignored}"
        if use["totals_lines"]:
            rows[what] += f"; totals left out: line {', '.join(map(str, use['totals_lines']))}"
    if report.get("unlisted_nodes"):
        rows["nodes"] += f"; {_count(report['unlisted_nodes'], 'node')} not listed: supply 0"
    if report.get("unmatched"):
        rows["sides"] = f"unequal: {_count(report['unmatched'], 'node')} of the larger left over"
    return rows


def objective(report: dict[str, Any]) -> dict[str, Any]:
    names = ("cost", "value", "lower_bound", "upper_bound")
    return {name.replace("_", " "): report[name] for name in names if report.get(name) is not None}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
