"""The networkx and OR-Tools drop-ins against the originals, through the originals' interfaces.

    python benchmarks/drop_ins.py

bpflow must be installed, so that networkx finds the backend. Conversion is always included, and
both sides must agree on the result.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow as Theirs

from bpflow.compat.ortools import SimpleMinCostFlow as Ours

Row = tuple[str, float, float]
Columns = tuple[Any, ...]

# Both runs filter the entry points, so that they differ only in whether bpflow's are among them.
TIMED_IMPORT = """
import importlib.metadata as metadata, sys, time
found = metadata.entry_points
metadata.entry_points = lambda **by: [point for point in found(**by) if point.name != sys.argv[1]]
started = time.perf_counter()
import networkx
print(time.perf_counter() - started)
assert ("bpflow" in sys.modules) == (sys.argv[1] != "bpflow")
"""


def random_network(arcs: int) -> Columns:
    """Eight arcs a node and none parallel. The first form a dear ring that makes it feasible."""
    rng, nodes = np.random.default_rng(0), arcs // 8
    pairs = rng.choice(nodes * (nodes - 2), arcs - nodes, replace=False)
    tail = np.concatenate([np.arange(nodes), pairs % nodes])
    head = (tail + np.concatenate([np.ones(nodes, int), 2 + pairs // nodes])) % nodes
    capacity, cost = rng.integers(1, 1001, arcs), rng.integers(1, 10_001, arcs)
    sources = int(nodes**0.5)
    supply = np.zeros(nodes, int)
    supply[rng.choice(nodes, (2, sources), replace=False)] = [[1000], [-1000]]
    capacity[:nodes], cost[:nodes] = 1000 * sources, 10_000
    return tail, head, capacity, cost, supply


def as_graph(columns: Columns) -> nx.DiGraph:
    *arcs, supply = (column.tolist() for column in columns)
    G = nx.DiGraph()
    G.add_nodes_from((node, {"demand": -amount}) for node, amount in enumerate(supply))
    for u, v, capacity, cost in zip(*arcs, strict=True):
        G.add_edge(u, v, capacity=capacity, weight=cost)
    return G


def race(name: str, theirs: Callable[[], Any], ours: Callable[[], Any], repeats: int) -> Row:
    """The best time of each side. A side that has used up five seconds is not repeated."""
    seconds: tuple[list[float], list[float]] = [], []
    results = set()
    for _ in range(repeats):
        for run, times in zip((theirs, ours), seconds, strict=True):
            if sum(times) < 5:
                started = time.perf_counter()
                results.add(run())
                times.append(time.perf_counter() - started)
    if len(results) > 1:
        raise AssertionError(f"{name}: the results differ: {results}")
    return name, min(seconds[0]), min(seconds[1])


def networkx_rows(arcs: int) -> Iterator[Row]:
    G = as_graph(random_network(arcs))

    def cost(backend: str) -> int:
        return nx.network_simplex(G, backend=backend)[0]

    name = f"networkx `network_simplex`, {G.number_of_edges():,} edges"
    yield race(name, partial(cost, "networkx"), partial(cost, "bpflow"), 3)


def import_row() -> Row:
    def seconds(hidden: str) -> float:
        return float(subprocess.check_output([sys.executable, "-c", TIMED_IMPORT, hidden]))

    without, present = zip(*((seconds("bpflow"), seconds("")) for _ in range(15)), strict=True)
    return "`import networkx`, median", statistics.median(without), statistics.median(present)


def built_by_arc(solver: type, arcs: list[tuple[int, ...]], supply: list[int]) -> Any:
    smcf = solver()
    for tail, head, capacity, cost in arcs:
        smcf.add_arc_with_capacity_and_unit_cost(tail, head, capacity, cost)
    for node, amount in enumerate(supply):
        smcf.set_node_supply(node, amount)
    return smcf


def built_by_array(solver: type, columns: Columns) -> Any:
    smcf = solver()
    smcf.add_arcs_with_capacity_and_unit_cost(*columns[:4])
    smcf.set_nodes_supplies(np.arange(len(columns[4])), columns[4])
    return smcf


def read_by_arc(smcf: Any) -> int:
    return len([smcf.flow(arc) for arc in range(smcf.num_arcs())])


def solved(smcf: Any) -> tuple[int, int]:
    if smcf.solve() != smcf.OPTIMAL:
        raise AssertionError("not optimal")
    return smcf.optimal_cost(), read_by_arc(smcf)


def ortools_rows(arcs: int) -> Iterator[Row]:
    columns = random_network(arcs)
    listed = list(zip(*(column.tolist() for column in columns[:4]), strict=True))
    supply = columns[4].tolist()
    ready = {side: built_by_array(side, columns) for side in (Theirs, Ours)}
    edits = {side: np.random.default_rng(1) for side in ready}
    for smcf in ready.values():
        solved(smcf)

    def edited(side: type) -> tuple[int, int]:
        changed = edits[side].integers(len(supply), arcs, arcs // 100)
        ready[side].set_arc_capacities(changed, edits[side].integers(1, 1001, len(changed)))
        return solved(ready[side])

    tasks: dict[str, Callable[[type], Any]] = {
        "arrays in, `flow(i)` out": lambda side: solved(built_by_array(side, columns)),
        "arc by arc in, `flow(i)` out": lambda side: solved(built_by_arc(side, listed, supply)),
        "adding arc by arc alone": lambda side: built_by_arc(side, listed, supply).num_arcs(),
        "`flow(i)` alone": lambda side: read_by_arc(ready[side]),
    }
    prefix = f"OR-Tools, {arcs:,} arcs"
    for name, task in tasks.items():
        yield race(f"{prefix}: {name}", partial(task, Theirs), partial(task, Ours), 5)
    name = f"{prefix}: 1% of capacities edited, solved again"
    yield race(name, partial(edited, Theirs), partial(edited, Ours), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--arcs", type=int, default=100_000)
    arcs = parser.parse_args().arcs
    print("| Task | Peer | With bpflow | Speed-up |\n|---|--:|--:|--:|")
    rows = [*networkx_rows(arcs), import_row(), *ortools_rows(arcs), *ortools_rows(100)]
    for name, theirs, ours in rows:
        print(f"| {name} | {1e3 * theirs:,.3f} ms | {1e3 * ours:,.3f} ms | {theirs / ours:.2f} |")


if __name__ == "__main__":
    main()
