"""Race the solvers on one problem after another, and store the report as it grows."""

import io
import json
import warnings
from collections.abc import Sequence
from importlib.util import find_spec

from tqdm import tqdm

from bpflow import InputError
from bpflow._io.output import check_writable, open_output

from .chart import draw
from .families import generate
from .from_files import read_instance
from .instance import Instance
from .race import Settings, race
from .report import Record, new_problem
from .solvers import OURS, RIVALS, rivals_for


def chosen_rivals(names: str | None) -> list[str]:
    """The rivals in a list with commas. None means all of them."""
    if names is None:
        return list(RIVALS)
    chosen = [] if names == "none" else [name.strip() for name in names.split(",")]
    for name in chosen:
        if name not in RIVALS:
            raise InputError(f"no rival is called {name!r}; choose from {', '.join(RIVALS)}")
    return chosen


def run(
    origins: Sequence[Record], rivals: Sequence[str], settings: Settings, report: Record, stem: str
) -> None:
    """Add each problem to `report`. What was measured is kept if the run is stopped."""
    # A bad path or file should show at once, not after minutes of other problems.
    for suffix in ".json", ".png":
        check_writable(stem + suffix)
    for origin in origins[1:]:
        if "file" in origin:
            read_instance(origin["file"], origin["node_file"])
    try:
        with tqdm(origins, unit="problem", leave=False, disable=None) as bar:
            for origin in bar:
                report["problems"].append(_measure(origin, rivals, settings, bar))
                with open_output(stem + ".json") as sink:
                    sink.write(json.dumps(report, indent=1).encode() + b"\n")
    finally:
        if report["problems"]:
            _write_plot(report, stem + ".png")


def _measure(
    origin: Record, rivals: Sequence[str], settings: Settings, bar: "tqdm[Record]"
) -> Record:
    instance: Instance
    offset = 0
    if "file" in origin:
        instance, offset = read_instance(origin["file"], origin["node_file"])
    else:
        instance = generate(origin["name"], origin["size"], origin["seed"])
    # The default goes first, for its proof, and the variants last, as the rivals limit their time.
    default, *variants = OURS
    solvers = [default, *(name for name in rivals_for(instance) if name in rivals), *variants]
    results = race(
        instance, solvers, settings, lambda name: bar.set_description(f"{origin['name']}, {name}")
    )
    for result in results.values():
        if result.cost is not None:
            result.cost += offset
    return new_problem(origin, instance, results)


def _write_plot(report: Record, path: str) -> None:
    if find_spec("matplotlib") is None:
        warnings.warn(f"{path} was not drawn: pip install matplotlib", stacklevel=1)
        return
    picture = io.BytesIO()
    draw(report).savefig(picture, format="png", dpi=110)
    with open_output(path) as sink:
        sink.write(picture.getvalue())
