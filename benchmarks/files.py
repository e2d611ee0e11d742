"""Reading and writing files, beside solving them and beside other libraries' text readers.

python benchmarks/files.py [FILE]   an uncompressed `p min` file; the default is generated
"""

import argparse
import csv
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bpflow
from bpflow._bench.families import generate


def best_seconds(tasks: dict[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """The processor's time, with the tasks taking turns."""
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(repeats):
        for name, task in tasks.items():
            started = time.process_time()
            task()
            times[name].append(time.process_time() - started)
    return {name: min(each) for name, each in times.items()}


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def as_people_keep_it(net: bpflow.Network, folder: Path) -> dict[str, tuple[Path, Path]]:
    """The tables of arcs and of nodes, with named places and with prices in several forms."""
    towns = ["Portland", "São Paulo", "Kansas City", "Zürich", "Fort Worth, TX"]
    names = np.array([f"{towns[node % 5]} {node}" for node in range(net.num_nodes)], object)
    arcs = pd.DataFrame({"From": names[net.tail], "To": names[net.head], "Cost": net.cost})
    arcs["Capacity"] = net.capacity
    nodes = folder / "places.csv"
    pd.DataFrame({"City": names, "Supply": net.supply}).to_csv(nodes, index=False)
    dollars = arcs.assign(Cost=arcs.Cost.map("${:,.2f}".format), Note="by road")
    forms = {
        "named nodes": (arcs, csv.QUOTE_MINIMAL),
        "named nodes, decimal costs": (arcs.assign(Cost=arcs.Cost / 100), csv.QUOTE_MINIMAL),
        "named nodes, costs as $1,200.00, a column of notes, all quoted": (dollars, csv.QUOTE_ALL),
    }
    for k, (frame, quoting) in enumerate(forms.values()):
        frame.to_csv(folder / f"lanes{k}.csv", index=False, quoting=quoting)
    return {form: (folder / f"lanes{k}.csv", nodes) for k, form in enumerate(forms)}


def report(given: Path | None, folder: Path) -> None:
    net = generate("netgen-8", 2**19).network() if given is None else bpflow.read(given)
    copy, arcs, nodes = folder / "copy.min", folder / "arcs.csv", folder / "nodes.csv"
    path, kept = given or copy, as_people_keep_it(net, folder)
    ours = {
        "write DIMACS": lambda: bpflow.write(net, copy),
        "write CSV": lambda: bpflow.write(net, arcs, nodes=nodes),
        "read DIMACS": lambda: bpflow.read(path),
        "read CSV, numbered nodes": lambda: bpflow.read(arcs, nodes=nodes),
        **{f"read CSV, {form}": partial(bpflow.read, a, nodes=n) for form, (a, n) in kept.items()},
        "solve": lambda: bpflow.solve(net, threads=1),
    }
    peers = {
        "numpy.loadtxt, the DIMACS arcs only": lambda: np.loadtxt(
            path, np.int64, comments=["c", "p", "n"], usecols=range(1, 6)
        ),
        "pandas.read_csv, named nodes, the arcs only": lambda: pd.read_csv(kept["named nodes"][0]),
    }
    seconds = best_seconds(ours | peers)
    print(f"{net.num_arcs:,} arcs, {path.stat().st_size / 1e6:.1f} MB as DIMACS\n")
    print("| Task | CPU seconds | Over reading DIMACS |\n|---|--:|--:|")
    for name, each in seconds.items():
        print(f"| {name} | {each:.3f} | {each / seconds['read DIMACS']:.1f} |")
    peak = peak_bytes(ours["read DIMACS"]) / net.num_arcs
    print(f"\nReading DIMACS allocates at most {peak:.1f} bytes an arc.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        report(parser.parse_args().file, Path(scratch))
