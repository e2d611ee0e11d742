"""Minimum cuts and closures beside PyMaxflow and OR-Tools' SimpleMaxFlow, set-up included.

    python benchmarks/minimum_cuts.py [FAMILY:ARCS | FILE.npz ...]

Each problem is a circulation whose only cost is on the arc from the sink back to the source.
"""

import statistics
import sys
import time
from collections.abc import Callable

import maxflow
import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

import bpflow
from bpflow._bench.families import generate
from bpflow._bench.from_files import read_instance
from bpflow._bench.instance import Arcs
from bpflow._bench.markdown import markdown

REPEATS = 5
PATIENCE = 3.0


def contestants(net: Arcs) -> dict[str, Callable[[], int]]:
    """Functions from the same arrays to the value of a cut. Each also reads its sides."""
    assert net.capacity is not None
    (back,) = np.flatnonzero(net.cost)
    source, sink, nodes = int(net.head[back]), int(net.tail[back]), len(net.supply)
    tail, head = (np.delete(ends, back).astype(np.int32) for ends in net[:2])
    capacity = np.delete(net.capacity, back)

    def ours() -> int:
        return bpflow.max_flow(bpflow.Network(tail, head, 0, capacity), source, sink).value

    def as_circulation() -> int:
        return -bpflow.solve(net.network()).cost

    def ortools() -> int:
        solver = SimpleMaxFlow()
        solver.add_arcs_with_capacity(tail, head, capacity)
        assert solver.solve(source, sink) == solver.OPTIMAL
        solver.get_source_side_min_cut()
        return solver.optimal_flow()

    def pymaxflow() -> int:
        inner = (tail != source) & (head != sink)
        edges = tail[inner], head[inner], capacity[inner], np.zeros(inner.sum(), np.int64)
        fed, drained = np.zeros((2, nodes), np.int64)
        for totals, ends, chosen in (fed, head, tail == source), (drained, tail, head == sink):
            np.add.at(totals, ends[chosen], capacity[chosen])
        graph = maxflow.Graph[int](nodes, len(edges[0]))
        ids = graph.add_nodes(nodes)
        graph.add_edges(*edges)
        graph.add_grid_tedges(ids, fed, drained)
        value = graph.maxflow()
        graph.get_grid_segments(ids)
        return value

    return {"max_flow": ours, "solve": as_circulation, "PyMaxflow": pymaxflow, "OR-Tools": ortools}


def row(name: str) -> list[str]:
    family, _, arcs = name.partition(":")
    net = (generate(family, int(arcs)) if arcs else read_instance(name)[0]).as_arcs()
    solvers, values = contestants(net), set()
    runs: dict[str, list[float]] = {solver: [] for solver in solvers}
    for _ in range(REPEATS):
        for solver, solve in solvers.items():
            if sum(runs[solver]) < PATIENCE:
                start = time.perf_counter()
                values.add(solve())
                runs[solver].append(time.perf_counter() - start)
    assert len(values) == 1, values
    seconds = [statistics.median(times) for times in runs.values()]
    ratios = [f"{min(seconds[2:]) / ours:.2f}" for ours in seconds[:2]]
    label = family.rpartition("/")[2].removesuffix(".npz")
    return [label, f"{len(net.tail):,}", *(f"{time:.3f}" for time in seconds), *ratios]


if __name__ == "__main__":
    heading = ["Problem", "Arcs", "max_flow, s", "solve, s", "PyMaxflow, s", "OR-Tools, s"]
    names = sys.argv[1:] or ["cut-3d:250000", "cut-3d:2000000"]
    print(markdown([*heading, "max_flow's speed-up", "solve's"], list(map(row, names))))
