"""What a command says of a solution: a JSON object, or a few lines for people."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bpflow import Solution, Status
from bpflow._io.document import Document
from bpflow._model.display import WHOLE_ROWS, Table, as_text
from bpflow._model.explanation import Explainer, counted

from .problem_file import in_file_terms

JSON_VERSION = 1


class _Report(dict[str, Any]):
    """The JSON object, with the way to the tables that only people are shown."""

    tables: Callable[[], list[Table]]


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
    full = _Report(report | size | how_read(document) | {"stats": stats})
    full.tables = partial(_tables, document, sol)
    return full


def _tables(document: Document, sol: Solution) -> list[Table]:
    """Why there is no optimum, or else the shipments if they are few."""
    if sol.cost is not None and np.count_nonzero(sol.flow[: document.num_arcs]) > WHOLE_ROWS:
        return []
    if sol.cost is None and document.num_arcs != document.net.num_arcs:
        return []  # The reason may be an arc or a node that is not in the file.
    return Explainer(document.net, document.label, document.num_arcs).answer(sol)


def how_read(document: Document) -> dict[str, Any]:
    """What reading the problem had to decide."""
    read: dict[str, Any] = {"surplus": True} if document.net.surplus else {}
    if document.sheets:
        read["sheets"] = dict(document.sheets)
    if document.tableau is not None:
        read["tableau"] = document.tableau.describe()
    if document.format == "table":
        columns = {what: use._asdict() for what, use in document.tables.items()}
        return read | {"columns": columns, "unlisted_nodes": document.unlisted}
    return read | {"unmatched": document.unmatched} if document.format == "asn" else read


def summary(report: dict[str, Any]) -> str:
    seconds = dict(report["stats"]["seconds"])
    sweeps, finisher = report["stats"]["sweeps"], report["stats"]["finisher"]
    rows = {
        "status": f"{report['status']}: {report['message']}",
        **objective(report),
        "network": f"{counted(report['nodes'], 'node')}, {counted(report['arcs'], 'arc')}",
        **_reading_rows(report),
        "method": counted(sweeps, "BP sweep") + (f", then {finisher}" if finisher else ""),
        "time": f"{seconds.pop('read'):.3f} s to read, {sum(seconds.values()):.3f} s to solve",
    }
    if report["stats"].get("rounds"):
        ranks, rounds, gathered = (report["stats"][key] for key in ("ranks", "rounds", "gathered"))
        finish = f"{counted(gathered, 'arc')} in {counted(rounds, 'round')}"
        rows["ranks"] = f"{ranks}; rank 0 finished {finish}"
    width = max(map(len, rows)) + 2
    lines = "\n".join(f"{name:{width}}{text}" for name, text in rows.items())
    tables = report.tables() if isinstance(report, _Report) else []
    return "\n\n".join([lines, *map(as_text, tables)])


def _reading_rows(report: dict[str, Any]) -> dict[str, str]:
    rows = {}
    if "sheets" in report:
        rows["sheets"] = ", ".join(
            f"{what} = {title!r}" for what, title in report["sheets"].items()
        )
    if "tableau" in report:
        rows["tableau"] = report["tableau"]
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
        rows["nodes"] += f"; {counted(report['unlisted_nodes'], 'node')} not listed: supply 0"
    if report.get("surplus"):
        rows["surplus"] = "supplies are upper limits"
    if report.get("unmatched"):
        rows["sides"] = f"unequal: {counted(report['unmatched'], 'node')} of the larger left over"
    return rows


def objective(report: dict[str, Any]) -> dict[str, Any]:
    names = ("cost", "value", "lower_bound", "upper_bound")
    return {name.replace("_", " "): report[name] for name in names if report.get(name) is not None}
