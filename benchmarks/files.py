"""Reading and writing files, beside solving them and beside NumPy's and pandas' text readers.

python benchmarks/files.py [FILE]   an uncompressed `p min` file; the default is generated
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bpflow
from bpflow._bench.families import generate


def best_seconds(task: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(given: Path | None, folder: Path) -> None:
    net = generate("netgen-8", 2**19).network() if given is None else bpflow.read(given)
    copy, arcs, nodes = folder / "copy.min", folder / "arcs.csv", folder / "nodes.csv"
    path = given or copy
    ours = {
        "write DIMACS": lambda: bpflow.write(net, copy),
        "write tables": lambda: bpflow.write(net, arcs, nodes=nodes),
        "read DIMACS": lambda: bpflow.read(path),
        "read tables": lambda: bpflow.read(arcs, nodes=nodes),
        "solve": lambda: bpflow.solve(net),
    }
    peers = {
        "numpy.loadtxt, the DIMACS arcs only": lambda: np.loadtxt(
            path, np.int64, comments=["c", "p", "n"], usecols=range(1, 6)
        ),
        "pandas.read_csv, the arcs only, names as categories": lambda: pd.read_csv(
            arcs, dtype={"from": "category", "to": "category"}
        ),
    }
    seconds = {name: best_seconds(task) for name, task in (ours | peers).items()}
    print(f"{net.num_arcs:,} arcs, {path.stat().st_size / 1e6:.1f} MB as DIMACS\n")
    print("| Task | Seconds | Over reading DIMACS |\n|---|--:|--:|")
    for name, each in seconds.items():
        print(f"| {name} | {each:.3f} | {each / seconds['read DIMACS']:.1f} |")
    peak = peak_bytes(ours["read DIMACS"]) / net.num_arcs
    print(f"\nReading DIMACS allocates at most {peak:.1f} bytes an arc.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        report(parser.parse_args().file, Path(scratch))
