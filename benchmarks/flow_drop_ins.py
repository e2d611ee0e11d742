"""The drop-ins for maximum flow and for OR-Tools' assignment, beside their peers at each size.

    python benchmarks/flow_drop_ins.py [--arcs 10 1000 ...] [--only SciPy]

bpflow must be installed, so that networkx finds the backend. Both sides must agree on the result.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from math import isqrt
from typing import Any

import networkx as nx
import numpy as np
from ortools.graph.python import linear_sum_assignment, max_flow
from scipy.sparse import csgraph, csr_array

from bpflow._bench.markdown import markdown
from bpflow.compat.ortools import SimpleLinearSumAssignment, SimpleMaxFlow
from bpflow.compat.scipy import maximum_flow

MOST_FOR_NETWORKX = 10_000
Columns = tuple[Any, Any, Any]
Task = tuple[str, Callable[[], Any], Callable[[], Any]]


def network(shape: str, arcs: int) -> Columns:
    """About so many arcs, none parallel. Node 0 is the source and node 1 the sink."""
    rng = np.random.default_rng(0)
    if shape == "image":
        side = max(2, isqrt(arcs // 5))
        pixel = 2 + np.arange(side * side).reshape(side, side)
        first = np.r_[pixel[:-1].ravel(), pixel[:, :-1].ravel()]
        second = np.r_[pixel[1:].ravel(), pixel[:, 1:].ravel()]
        bright = rng.random(side * side) < np.linspace(0.2, 0.8, side * side)
        tail = np.r_[first, second, np.where(bright, 0, pixel.ravel())]
        head = np.r_[second, first, np.where(bright, pixel.ravel(), 1)]
        capacity = rng.integers(1, 100, len(tail))
    else:
        width = max(2, arcs // 6 if shape == "matching" else isqrt(arcs // 4))
        layers = 2 if shape == "matching" else width
        node = 2 + np.arange(layers * width).reshape(layers, width)
        inner = np.arange(node[:-1].size).repeat(4)
        onward = node[inner // width + 1, rng.integers(0, width, len(inner))]
        pairs = np.unique((2 + inner) << 32 | onward)
        tail = np.r_[np.zeros(width, int), pairs >> 32, node[-1]]
        head = np.r_[node[0], pairs & 0xFFFFFFFF, np.ones(width, int)]
        capacity = rng.integers(1, 2 if shape == "matching" else 1000, len(tail))
        capacity[(tail == 0) | (head == 1)] *= 1 if shape == "matching" else 1000
    return tail.astype(np.int32), head.astype(np.int32), capacity


def pairs_with_costs(shape: str, arcs: int) -> Columns:
    rng, nodes = np.random.default_rng(0), isqrt(arcs) if shape == "dense" else max(2, arcs // 8)
    left, step = np.divmod(np.arange(arcs // nodes * nodes), arcs // nodes)
    right = step if shape == "dense" else np.where(step, rng.integers(0, nodes, len(left)), left)
    kept = right < nodes
    cost = rng.integers(0, 10_000, kept.sum())
    return left[kept].astype(np.int32), right[kept].astype(np.int32), cost


def by_array(kind: type, columns: Columns) -> Any:
    solver = kind()
    arcs = solver.add_arcs_with_capacity(*columns)
    solver.solve(0, 1)
    solver.flows(arcs)
    return solver.optimal_flow(), len(solver.get_source_side_min_cut())


def by_arc(kind: type, arcs: list[Any]) -> Any:
    solver = kind()
    for arc in arcs:
        solver.add_arc_with_capacity(*arc)
    solver.solve(0, 1)
    return solver.optimal_flow()


def assign(kind: type, columns: Columns) -> Any:
    solver = kind()
    solver.add_arcs_with_cost(*columns)
    assert solver.solve() == solver.OPTIMAL
    return solver.optimal_cost(), sum(map(solver.right_mate, range(solver.num_nodes())))


def flow_tasks(shape: str, arcs: int) -> Iterator[Task]:
    tail, head, capacity = columns = network(shape, arcs)
    listed = list(zip(*(column.tolist() for column in columns), strict=True))
    for name, run, given in ("arrays", by_array, columns), ("arc by arc", by_arc, listed):
        sides = (partial(run, kind, given) for kind in (max_flow.SimpleMaxFlow, SimpleMaxFlow))
        yield f"OR-Tools `SimpleMaxFlow`, {name}", *sides
    matrix = csr_array((capacity.astype(np.int32), (tail, head)), (head.max() + 1,) * 2)
    yield (
        "SciPy `maximum_flow`",
        lambda: csgraph.maximum_flow(matrix, 0, 1).flow_value,
        lambda: maximum_flow(matrix, 0, 1).flow_value,
    )
    for name, function, unit in (
        ("`maximum_flow`", nx.maximum_flow, 1),
        ("`minimum_cut`", nx.minimum_cut, 1),
        ("`minimum_cut`, floats", nx.minimum_cut, 0.125),
    ):
        if arcs <= MOST_FOR_NETWORKX:
            G = nx.DiGraph((u, v, {"capacity": limit * unit}) for u, v, limit in listed)
            sides = (partial(value_by, function, G, by) for by in ("networkx", "bpflow"))
            yield f"networkx {name}", *sides


def value_by(function: Any, G: nx.DiGraph, backend: str) -> Any:
    value, rest = function(G, 0, 1, backend=backend)
    return value, isinstance(rest, tuple) and rest


def tasks(arcs: int) -> Iterator[Task]:
    for shape in "image", "matching", "layers":
        for name, *sides in flow_tasks(shape, arcs):
            yield f"{name}: {shape}", *sides
    for shape in "dense", "sparse":
        kinds = linear_sum_assignment.SimpleLinearSumAssignment, SimpleLinearSumAssignment
        sides = (partial(assign, kind, pairs_with_costs(shape, arcs)) for kind in kinds)
        yield f"OR-Tools `SimpleLinearSumAssignment`: {shape}", *sides


def speed_up(theirs: Callable[[], Any], ours: Callable[[], Any]) -> float:
    """From the least CPU time of each, in batches that take turns for about half a second."""
    best, results, calls, spent = [np.inf, np.inf], [None, None], 1, 0.0
    for _ in range(9):
        for side, run in enumerate((theirs, ours)):
            started = time.process_time()
            for _ in range(calls):
                results[side] = run()
            seconds = time.process_time() - started
            best[side], spent = min(best[side], seconds / calls), spent + seconds
        assert results[0] == results[1], results
        calls = 1 + int(0.004 / best[0])
        if spent > 0.5:
            break
    return best[0] / best[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--arcs", type=int, nargs="+", default=[10, 100, 1000, 10_000, 300_000])
    parser.add_argument("--only", default="", help="time the rows whose names contain this")
    options = parser.parse_args()
    rows: dict[str, dict[int, str]] = {}
    for arcs in options.arcs:
        for name, theirs, ours in tasks(arcs):
            if options.only in name:
                rows.setdefault(name, {})[arcs] = f"{speed_up(theirs, ours):.2f}"
    heading = ["Speed-up over the peer", *(f"{arcs:,} arcs" for arcs in options.arcs)]
    cells = [[name, *(rows[name].get(arcs, "") for arcs in options.arcs)] for name in sorted(rows)]
    print(markdown(heading, cells))


if __name__ == "__main__":
    main()
