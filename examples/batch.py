"""Unwrap a stack of images, one solve for each, on a pool of workers.

python examples/batch.py [dask | joblib | processes | threads]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

from unwrapping import build_network, simulate

import bpflow


def stack() -> list[bpflow.Network]:
    return [build_network(simulate(side=64, seed=seed)[0]) for seed in range(8)]


def on_dask(networks: list[bpflow.Network]) -> list[bpflow.Solution]:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        return client.gather(client.map(bpflow.solve, networks))


def on_joblib(networks: list[bpflow.Network]) -> list[bpflow.Solution]:
    from joblib import Parallel, delayed

    return Parallel(n_jobs=-1)(delayed(bpflow.solve)(net) for net in networks)


def on_processes(networks: list[bpflow.Network]) -> list[bpflow.Solution]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(bpflow.solve, networks))


def on_threads(networks: list[bpflow.Network]) -> list[bpflow.Solution]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(bpflow.solve, networks))


POOLS = {"dask": on_dask, "joblib": on_joblib, "processes": on_processes, "threads": on_threads}

if __name__ == "__main__":
    pool = sys.argv[1] if len(sys.argv) > 1 else "threads"
    if pool not in POOLS:
        sys.exit(__doc__)
    for image, sol in enumerate(POOLS[pool](stack())):
        print(f"image {image}: {sol.status}, cost {sol.cost}")
