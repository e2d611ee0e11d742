"""Run two packages written for OR-Tools on bpflow, unchanged but for the swapped import.

    pip install k-means-constrained spurt
    python benchmarks/ortools_clients.py

Each workload first runs with every solve repeated by OR-Tools, and fails if a status or an optimal
cost differs. Then whole runs are timed, with all of the client's own work included.
"""

import contextlib
import io
import logging
import multiprocessing
import time
from collections.abc import Callable
from types import SimpleNamespace

import k_means_constrained.k_means_constrained_ as k_means
import numpy as np
import spurt
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow as Theirs
from spurt.workflows import emcf

from bpflow._bench.markdown import markdown
from bpflow.compat.ortools import SimpleMinCostFlow as Ours

HEADING = ["Client", "Solves, all at OR-Tools' cost", "OR-Tools", "bpflow", "Whole-run speed-up"]
# In shared memory, because spurt solves in forked workers.
solves = multiprocessing.get_context("fork").Value("q", 0)


class Compared(Ours):
    """Our solver, with each answer held against that of OR-Tools on the same network."""

    def solve(self) -> Ours.Status:
        theirs = Theirs()
        for arc in range(self.num_arcs()):
            theirs.add_arc_with_capacity_and_unit_cost(
                self.tail(arc), self.head(arc), self.capacity(arc), self.unit_cost(arc)
            )
        for node in range(self.num_nodes()):
            theirs.set_node_supply(node, self.supply(node))
        status = super().solve()
        found = status.name, self.optimal_cost()
        expected = theirs.solve().name, theirs.optimal_cost()
        if found != expected:
            raise AssertionError(f"bpflow found {found}, OR-Tools {expected}")
        with solves.get_lock():
            solves.value += 1
        return status


def clustering(points: int, clusters: int) -> None:
    rng = np.random.default_rng(0)
    centres = rng.normal(scale=3, size=(clusters, 8))
    data = centres[rng.integers(clusters, size=points) ** 2 // clusters]
    size = points // clusters
    # Too few iterations to converge, so that both solvers do the same number whatever the ties.
    k_means.KMeansConstrained(
        clusters, size * 9 // 10, size * 11 // 10, n_init=1, max_iter=8, tol=0, random_state=0
    ).fit(data + rng.normal(size=data.shape))


def radar_scene(points: int, images: int) -> tuple[spurt.mcf.ORMCFSolver, np.ndarray]:
    """Scattered points over a subsiding bowl, and a noisy complex image of them at each date."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(-1, 1, size=(points, 2))
    phase = np.outer(np.linspace(1, 20, images), np.exp(-4 * (xy**2).sum(axis=1)))
    noisy = np.exp(1j * (phase + rng.normal(scale=0.8, size=phase.shape)))
    return spurt.mcf.ORMCFSolver(spurt.graph.DelaunayGraph(500 * xy)), noisy


def unwrapping_in_space(points: int, images: int) -> None:
    solver, stack = radar_scene(points, images)
    cost = spurt.mcf.utils.distance_costs(solver.points, solver.edges)
    residues = np.array([solver.compute_residues(image) for image in stack])
    solver.residues_to_flows_many(residues, cost, worker_count=2)


def unwrapping_in_time_and_space(points: int, images: int) -> None:
    """One tiny network for each link between points, then a larger one for each pair of dates."""
    space, stack = radar_scene(points, images)
    dates = spurt.mcf.ORMCFSolver(spurt.graph.Hop3Graph(images))
    solver = emcf.Solver(space, dates, emcf.SolverSettings(t_worker_count=1, s_worker_count=2))
    solver.unwrap_cube(spurt.io.Irreg3DInput(stack, space.points))


WORKLOADS: dict[str, Callable[[], None]] = {
    "k-means-constrained, 10,000 points, 20 clusters": lambda: clustering(10_000, 20),
    "spurt, 6 images of 20,000 points": lambda: unwrapping_in_space(20_000, 6),
    "spurt EMCF, 12 dates of 2,000 points": lambda: unwrapping_in_time_and_space(2_000, 12),
}


def seconds_with(solver: type, workload: Callable[[], None]) -> float:
    k_means.SimpleMinCostFlow = solver
    spurt.mcf._ortools.min_cost_flow = SimpleNamespace(SimpleMinCostFlow=solver)
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        workload()
    return time.perf_counter() - started


def rows(repeats: int = 2) -> list[list[str]]:
    logging.disable(logging.INFO)
    table = []
    for name, workload in WORKLOADS.items():
        solves.value = 0
        seconds_with(Compared, workload)
        if not solves.value:
            raise AssertionError(f"{name} never called bpflow")
        runs = [[seconds_with(side, workload) for side in (Theirs, Ours)] for _ in range(repeats)]
        theirs, ours = np.min(runs, axis=0)
        times = f"{theirs:.2f} s", f"{ours:.2f} s", f"{theirs / ours:.2f}"
        table.append([name, str(solves.value), *times])
    return table


if __name__ == "__main__":
    print(markdown(HEADING, rows()))
