"""Run a package written for networkx's `minimum_cut` on bpflow, unchanged.

    pip install dsd
    python benchmarks/densest_subgraph.py

dsd finds a densest subgraph by Goldberg's method, a bisection with one minimum cut a step. Whole
runs are timed, with all of the client's own work included, and must find the same subgraph.
"""

import time
from typing import Any

import dsd
import networkx as nx

from bpflow._bench.markdown import markdown

GRAPHS = {
    "Zachary's karate club": nx.karate_club_graph,
    "Les Miserables": nx.les_miserables_graph,
    "a scale-free graph of 1,000 nodes": lambda: nx.powerlaw_cluster_graph(1000, 4, 0.5, seed=0),
}


def run(G: nx.Graph, backends: list[str]) -> tuple[float, Any]:
    with nx.config(backend_priority=backends):
        started = time.process_time()
        nodes, density = dsd.exact_densest(G)
        return time.process_time() - started, (set(nodes), density)


def rows() -> list[list[str]]:
    """The client, networkx's seconds, bpflow's, and their ratio."""
    run(nx.path_graph(4), ["bpflow"])  # This loads the backend.
    table = []
    for name, make in GRAPHS.items():
        (theirs, expected), (ours, found) = (run(make(), by) for by in ([], ["bpflow"]))
        if found != expected:
            raise AssertionError(f"on {name}, bpflow found {found}, networkx {expected}")
        table.append([f"dsd, {name}", f"{theirs:.2f} s", f"{ours:.2f} s", f"{theirs / ours:.2f}"])
    return table


if __name__ == "__main__":
    print(markdown(["Client", "networkx", "bpflow", "Whole-run speed-up"], rows()))
