"""A Solver's re-solves after edits, beside our cold solve and pylmcf's warm restart.

python benchmarks/warm.py [--arcs N] [--only NAME,...] [--without NAME,...] [--edits SIZE,...]
                          [--seed N] [--cpu] [--alone] [FOLDER]

It runs every family of the harness, or else each .npz and .min.xz file in FOLDER. A cell is one
edit of the solved problem, timed from the new values to the flow, and undone afterwards. The cold
solve is given the edited Network ready built.

A nudged cost or capacity moves by up to a fifth, and a redrawn one becomes that of a random arc.
Supplies move between pairs of the nodes that have one, or of any nodes if none has: nudged by up to
a fifth of the giver's, and redrawn by up to all of it. Where the share comes to less than a pair,
one pair moves that much less, and ten supplies are never more than 1% of them. As little of an
edit is taken back as keeps the problem feasible. A dash marks an edit that changes nothing, as
where all capacities are alike.
"""

import argparse
import os
import pickle
import signal
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pylmcf

import bpflow
from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._bench.families import FAMILIES, generate
from bpflow._bench.forms import for_lemon
from bpflow._bench.from_files import read_instance
from bpflow._bench.instance import Arcs
from bpflow._bench.markdown import markdown

SETTERS = {"cost": "set_edge_costs", "capacity": "set_edge_capacities", "supply": "set_node_supply"}
# A size is a share of the entries or, from 1 on, a count.
SIZES = {"1% nudged": 0.01, "1% redrawn": 0.01, "10 redrawn": 10, "50% redrawn": 0.5}
COLUMNS = [(size, field) for size in SIZES for field in SETTERS]
# pylmcf gets this many seconds an arc for its first solve, and then so many times our own time.
FIRST_SECONDS, PATIENCE = 3e-5, 10


class Cell(NamedTuple):
    edited: Arcs
    optimum: int
    cold: float
    warm: float


def edit(arcs: Arcs, flow: Integers, field: str, size: str, rng: np.random.Generator) -> Arcs:
    values, share, is_nudged = getattr(arcs, field).copy(), SIZES[size], "nudged" in size
    if field == "supply":
        nodes = np.flatnonzero(values) if values.any() else np.arange(len(values))
        wanted = (share * len(nodes) if share < 1 else min(share, len(nodes) / 100)) / 2
        giver, taker = rng.choice(nodes, (2, max(1, int(wanted))), replace=False)
        most = np.abs(values[giver]) * min(1, wanted) * (0.2 if is_nudged else 1)
        amount = rng.integers(1, np.maximum(most, 1).astype(np.int64), endpoint=True)
        values[giver] -= amount
        values[taker] += amount
        back = taken_back(arcs._replace(supply=values), flow, taker, giver, amount)
        values[giver] += back
        values[taker] -= back
        return arcs._replace(supply=values)
    picked = rng.choice(len(values), int(share * len(values) if share < 1 else share), False)
    if is_nudged:
        picked = picked[values[picked] < UNBOUNDED]
        values[picked] = np.rint(values[picked] * rng.uniform(0.8, 1.2, len(picked)))
    else:
        values[picked] = rng.choice(values, len(picked))
    if field == "capacity":
        cut = np.flatnonzero(values < flow)
        ends, lost = (arcs.tail[cut], arcs.head[cut]), flow[cut] - values[cut]
        values[cut] += taken_back(arcs._replace(capacity=values), flow, *ends, lost)
    return arcs._replace(**{field: values})


def taken_back(
    arcs: Arcs, flow: Integers, tail: Integers, head: Integers, amount: Integers
) -> Integers:
    """The least flow on some more arcs, which together undo an edit, that makes it feasible."""
    if not len(amount):
        return amount
    more = tail, head, np.ones_like(amount), amount
    columns = map(np.append, arcs._replace(cost=0 * arcs.cost), more)
    fitting = np.append(np.minimum(flow, arcs.capacity), amount)
    start = bpflow.Solution(status=bpflow.Status.LIMIT, flow=fitting, potential=0 * arcs.supply)
    return bpflow.solve(bpflow.Network(*columns, arcs.supply), warm_start=start).flow[len(flow) :]


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    start = CLOCK()
    return action(), CLOCK() - start


def ours(arcs: Arcs, seed: int, columns: list[tuple[str, str]]) -> dict[tuple[str, str], Cell]:
    solver, cells = bpflow.Solver(arcs.network(), threads=THREADS), {}
    first = solver.solve()

    def again(field: str, places: Integers, values: Integers) -> bpflow.Solution:
        getattr(solver, f"set_{field}")(places, values)
        return solver.solve()

    for size, field in columns:
        rng = np.random.default_rng([seed, COLUMNS.index((size, field))])
        edited = edit(arcs, first.flow, field, size, rng)
        old, new = getattr(arcs, field), getattr(edited, field)
        places = np.flatnonzero(old != new)
        if not len(places):
            continue
        assert solver.solve().cost == first.cost  # As pylmcf, it has just solved the original.
        warm, warm_time = timed(partial(again, field, places, new[places]))
        cold, cold_time = timed(partial(bpflow.solve, edited.network(), threads=THREADS))
        assert (warm.status, warm.cost) == (cold.status, cold.cost)
        if cold.status == "optimal":  # Redrawn costs or capacities can make it unbounded.
            cells[size, field] = Cell(edited, cold.cost, cold_time, warm_time)
        assert again(field, places, old[places]).cost == first.cost
    return cells


def in_child(action: Callable[[], Any]) -> Any:
    """The result of an action in a copy of this process, or None if a timer of its own ends it."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writing, pickle.dumps(action()))
        except Exception as error:
            os.write(writing, pickle.dumps(error))
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        reply = pipe.read()
    os.waitpid(child, 0)
    result = pickle.loads(reply) if reply else None
    if isinstance(result, Exception):
        raise result
    return result


def theirs(arcs: Arcs, cells: dict[tuple[str, str], Cell]) -> dict[tuple[str, str], float | None]:
    """pylmcf's times. It takes its arcs sorted, and those of negative cost turned round."""
    form = for_lemon(arcs, negative_costs=False)[0]
    graph = pylmcf.Graph(len(form.supply), form.tail.astype(np.int32), form.head.astype(np.int32))

    def solve(form: Arcs, fields: list[str]) -> Integers:
        for field in fields:
            getattr(graph, SETTERS[field])(getattr(form, field))
        graph.solve()
        return graph.result()

    def again(cell: Cell) -> float:
        edited, restore = for_lemon(cell.edited, negative_costs=False)
        if (edited.tail != form.tail).any() or (edited.head != form.head).any():
            return np.nan  # A cost has changed its sign, which pylmcf cannot follow.
        fields = [name for name in SETTERS if (getattr(edited, name) != getattr(form, name)).any()]
        solve(form, list(SETTERS))  # The copy's pages become its own, off the clock.
        signal.setitimer(signal.ITIMER_PROF, PATIENCE * cell.warm)
        flow, seconds = timed(partial(solve, edited, fields))
        signal.setitimer(signal.ITIMER_PROF, 0)
        assert restore(flow).astype(object) @ cell.edited.cost.astype(object) == cell.optimum
        return seconds

    signal.setitimer(signal.ITIMER_PROF, FIRST_SECONDS * len(form.tail))
    solve(form, list(SETTERS))
    signal.setitimer(signal.ITIMER_PROF, 0)
    return {key: in_child(partial(again, cell)) for key, cell in cells.items() if "1%" in key[0]}


def problems(
    arcs: int, folder: Path | None, only: list[str], without: Sequence[str] = ()
) -> Iterator[tuple[str, Arcs]]:
    makers: dict[str, Any] = {} if folder else {n: partial(generate, n, arcs) for n in FAMILIES}
    for path in sorted([*folder.glob("*.npz"), *folder.glob("*.min.xz")]) if folder else ():
        makers[path.name.partition(".")[0]] = lambda path=path: read_instance(str(path))[0]
    for name in (name for name in only or makers if name not in without):
        found = makers[name]().as_arcs()
        if found.capacity is None:
            found = found._replace(capacity=np.full(len(found.tail), UNBOUNDED))
        yield name, Arcs(*(np.asarray(column, np.int64) for column in found))


def table(title: str, ratios: dict[str, dict[Any, float]], columns: list[Any], cap: float) -> str:
    """Ratios of `cap` or more are shown as such, and count as `cap`."""

    def shown(ratio: float | None) -> str:
        return "-" if ratio is None else f">{cap}" if ratio >= cap else f"{ratio:.{ratio < 10:d}f}"

    rows = [[name, *(shown(row.get(key)) for key in columns)] for name, row in ratios.items()]
    found = [[min(row[key], cap) for row in ratios.values() if key in row] for key in columns]
    for name, summary in (("geometric mean", statistics.geometric_mean), ("worst", min)):
        rows.append([f"**{name}**", *(shown(summary(some) if some else None) for some in found)])
    return markdown([title, *(f"{field}, {size}" for size, field in columns)], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--arcs", type=int, default=100_000, help="of each family")
    for flag, default in (("--only", []), ("--without", []), ("--edits", list(SIZES))):
        parser.add_argument(flag, type=lambda names: names.split(","), default=default)
    parser.add_argument("--seed", type=int, default=0, help="of the edits")
    parser.add_argument("--cpu", action="store_true", help="one thread, and CPU time")
    parser.add_argument("--alone", action="store_true", help="without pylmcf")
    options = parser.parse_args()
    if not set(options.edits) <= set(SIZES):
        parser.error(f"--edits takes some of: {','.join(SIZES)}")
    columns = [key for key in COLUMNS if key[0] in options.edits]
    CLOCK, THREADS = (time.thread_time, 1) if options.cpu else (time.perf_counter, None)
    over_cold, over_rival = {}, {}
    for name, arcs in problems(options.arcs, options.folder, options.only, options.without):
        cells, seconds = timed(partial(ours, arcs, options.seed, columns))
        over_cold[name] = {key: cell.cold / cell.warm for key, cell in cells.items()}
        row = (f"{over_cold[name][key]:.1f}" if key in cells else "-" for key in columns)
        print(f"{name}, in {seconds:.1f} s:", *row, file=sys.stderr)
        times = None if options.alone else in_child(partial(theirs, arcs, cells))
        over_rival[name] = {
            key: PATIENCE if seconds is None else seconds / cells[key].warm
            for key, seconds in (times or {}).items()
            if seconds is None or not np.isnan(seconds)
        }
    print(table("cold solve / Solver", over_cold, columns, np.inf))
    if not options.folder:
        print(f"\nFamilies have {options.arcs:,} arcs.")
    if not options.alone:
        columns = [key for key in columns if "1%" in key[0]]
        print("", table("pylmcf / Solver", over_rival, columns, PATIENCE), "", sep="\n")
        print(
            "pylmcf has a dash also where a cost changes sign, or where its first solve takes over "
            f"{FIRST_SECONDS * 1e6:.0f} s for a million arcs."
        )
