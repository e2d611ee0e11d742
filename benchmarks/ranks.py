"""One large problem at 1, 2 and 4 MPI ranks, beside the plain solver in one process.

    python benchmarks/ranks.py [--arcs 10000000] [--degree 64] [--ranks 1 2 4]

The network is random, in the manner of NETGEN. Each process makes only its own share, so its peak
memory is that of the whole process: Python, MPI, its arcs and the solve.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from math import isqrt
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import bpflow
from bpflow._bench.memory import peak_above

BLOCKS = 240
# Shared memory between the ranks, and loopback to the launcher.
ONE_MACHINE = {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm", "HYDRA_IFACE": "lo"}


def share(arcs: int, degree: int, rank: int, ranks: int) -> bpflow.Network:
    """Some blocks of the arcs. Each has its own seed, so the whole is the same for any `ranks`."""
    nodes, size = arcs // degree, -(-arcs // BLOCKS)
    blocks = range(BLOCKS * rank // ranks, BLOCKS * (rank + 1) // ranks)
    tail, head = (np.empty((len(blocks), size), np.int32) for _ in range(2))
    cost, capacity = (np.empty((len(blocks), size), np.int64) for _ in range(2))
    for row, block in enumerate(blocks):
        rng = np.random.default_rng(block)
        tail[row] = (block * size + np.arange(size)) * nodes // (BLOCKS * size)
        head[row] = rng.integers(nodes, size=size)
        cost[row], capacity[row] = rng.integers(1, 10_001, size), rng.integers(1, 1_001, size)
    supply, ends = np.zeros(nodes, np.int64), isqrt(nodes)
    supply[:ends], supply[-ends:] = 1_000, -1_000
    columns = {"tail": tail, "head": head, "cost": cost, "capacity": capacity}
    # The constructor would copy the arrays, and the copy would count in every row's peak.
    return bpflow.Network._adopt(supply=supply, **{k: v.ravel() for k, v in columns.items()})


def measure(args: argparse.Namespace) -> None:
    """Solve once, and print the figures as JSON."""
    if args.role == "plain":
        net, solve, gather = share(args.arcs, args.degree, 0, 1), bpflow.solve, lambda own: [own]
    else:
        from mpi4py.MPI import COMM_WORLD as world

        from bpflow.mpi import solve

        net, gather = share(args.arcs, args.degree, world.rank, world.size), world.gather
        world.Barrier()
    started = time.perf_counter()
    sol = solve(net)
    seconds = time.perf_counter() - started
    if peaks := gather(peak_above(0)):
        print(json.dumps({**sol.stats, "time": seconds, "peaks": peaks, "cost": sol.cost}))


def launch(args: argparse.Namespace, ranks: int | None) -> dict:
    command = [sys.executable, __file__, f"--arcs={args.arcs}", f"--degree={args.degree}"]
    if ranks is not None:
        folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        mpiexec = shutil.which("mpiexec", path=folders) or sys.exit("mpiexec was not found")
        command = [mpiexec, "-n", str(ranks), *command]
    command.append(f"--role={'plain' if ranks is None else 'rank'}")
    done = subprocess.run(command, env=ONE_MACHINE | os.environ, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def row(name: str, run: dict, plain: dict) -> str:
    peak, others = max(run["peaks"]), run["peaks"][1:]
    cells = [name, f"{run['time']:.2f}", f"{peak / 1e6:.0f}", f"{peak / plain['peaks'][0]:.2f}"]
    cells += [f"{max(others) / 1e6:.0f}" if others else "", str(run["sweeps"])]
    if run is not plain:
        cells += [f"{run['bytes_per_sweep'] / 1e6:.1f}", f"{run['bytes_sent'] / 1e6:.0f}"]
        cells += [f"{run['gathered']:,}", str(run["rounds"])]
    return "| " + " | ".join(cells + [""] * (10 - len(cells))) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--arcs", type=int, default=10_000_000)
    parser.add_argument("--degree", type=int, default=64, help="arcs a node")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--role", choices=["plain", "rank"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.role:
        measure(args)
        return
    plain = launch(args, None)
    print(f"{args.arcs:,} arcs, {args.arcs // args.degree:,} nodes, cost {plain['cost']}\n")
    print(
        "| Run | Seconds | Peak MB, largest rank | Of one process | Peak MB, other ranks "
        "| Sweeps | MB sent a sweep | MB sent in all | Arcs gathered | Rounds |"
    )
    print("|---" + "|--:" * 9 + "|")
    print(row("`bpflow.solve`", plain, plain), flush=True)
    for ranks in args.ranks:
        run = launch(args, ranks)
        if run["cost"] is None or run["cost"] != plain["cost"]:
            sys.exit(f"{ranks} ranks found the cost {run['cost']}, and one process {plain['cost']}")
        print(row(f"{ranks} rank{'s' * (ranks > 1)}", run, plain), flush=True)


if __name__ == "__main__":
    main()
