"""Re-solves after 1% of the costs, supplies or capacities changed, beside pylmcf's warm restart.

python benchmarks/warm.py [ARCS]

Each of three changes builds on the last, and the table has the median. A re-solve is timed from the
changed array to the flow. The 1% of supplies is of the nodes that have one, and at least a pair.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pylmcf

import bpflow
from bpflow._base.problem import Integers
from bpflow._bench.answer_check import checked_cost
from bpflow._bench.families import generate
from bpflow._bench.forms import for_lemon
from bpflow._bench.instance import Arcs
from bpflow._bench.markdown import markdown

CASES = {
    "netgen-8": ["cost", "supply", "capacity"],
    "gridgen-8": ["cost", "supply", "capacity"],
    "assignment-sparse": ["cost"],
    "unwrap-weighted": ["cost", "supply"],
    "road": ["cost", "supply", "capacity"],
    "tracking": ["cost"],
    "goto": ["cost"],
}
SETTERS = {"cost": "set_edge_costs", "supply": "set_node_supply", "capacity": "set_edge_capacities"}
CHANGES = 3


def changed(values: Integers, field: str, rng: np.random.Generator) -> Integers:
    """A copy with 1% of the entries moved by up to a half. Supplies move between their nodes."""
    values = values.copy()
    if field == "supply":
        terminals = np.flatnonzero(values)
        giver, taker = rng.choice(terminals, (2, max(1, len(terminals) // 200)), replace=False)
        amount = rng.integers(1, np.maximum(1, abs(values[giver]) // 2), endpoint=True)
        values[giver] -= amount
        values[taker] += amount
    else:
        picked = rng.choice(len(values), len(values) // 100, replace=False)
        values[picked] = np.ceil(values[picked] * rng.uniform(0.5, 1.5, len(picked)))
    return values


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


class Sequence:
    """One problem as it changes, with what bpflow and pylmcf each keep between solves."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs, self.net = arcs, arcs.network()
        self.sol = bpflow.solve(self.net)
        ends = arcs.tail.astype(np.int32), arcs.head.astype(np.int32)
        self.graph = pylmcf.Graph(len(arcs.supply), *ends)
        for field, setter in SETTERS.items():
            getattr(self.graph, setter)(getattr(arcs, field))
        self.graph.solve()

    def step(self, field: str, rng: np.random.Generator) -> list[float]:
        """Make one feasible change, and time our cold solve, our warm one and pylmcf's."""
        while True:
            change = {field: changed(getattr(self.arcs, field), field, rng)}
            cold, cold_time = timed(partial(self.ours, change, None))
            if cold.status == "optimal":
                break
        self.sol, warm_time = timed(partial(self.ours, change, self.sol))
        flow, lemon_time = timed(partial(self.theirs, field, change[field]))
        self.arcs, self.net = self.arcs._replace(**change), self.net.replace(**change)
        optimum = checked_cost(self.arcs, self.sol.flow, self.sol.potential)
        assert optimum == cold.cost == checked_cost(self.arcs, flow)
        return [cold_time, warm_time, lemon_time]

    def ours(self, change: dict[str, Integers], start: bpflow.Solution | None) -> bpflow.Solution:
        return bpflow.solve(self.net.replace(**change), warm_start=start)

    def theirs(self, field: str, values: Integers) -> Integers:
        getattr(self.graph, SETTERS[field])(values)
        self.graph.solve()
        return self.graph.result()


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 250_000
    rng = np.random.default_rng(0)
    rows = []
    for family, fields in CASES.items():
        # pylmcf's graphs need their arcs sorted, so both solvers get them that way.
        sequence = Sequence(for_lemon(generate(family, size).as_arcs(), negative_costs=False)[0])
        for field in fields:
            steps = [sequence.step(field, rng) for _ in range(CHANGES)]
            cold, warm, lemon = map(statistics.median, zip(*steps, strict=True))
            times = (f"{seconds:.3f}" for seconds in (cold, warm, lemon))
            rows.append([family, field, *times, f"{cold / warm:.1f}", f"{lemon / warm:.1f}"])
    header = ["cold, s", "warm, s", "pylmcf warm, s", "cold / warm", "pylmcf / warm"]
    print(markdown([f"family, {size:,} arcs", "changed", *header], rows))
