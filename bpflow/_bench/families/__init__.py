"""Seeded families of feasible problems, of any size."""

from collections.abc import Callable

import numpy as np

from bpflow import InputError
from bpflow._bench.instance import Instance

from . import (
    allocations,
    applications,
    circuits,
    cuts,
    grids,
    markets,
    meshes,
    precedences,
    random_graphs,
    timetables,
    utilities,
)

FAMILIES: dict[str, Callable[[int, np.random.Generator], Instance]] = {
    "netgen-8": random_graphs.netgen_sparse,
    "netgen-dense": random_graphs.netgen_dense,
    "gridgen-8": random_graphs.gridgen,
    "grid-long": grids.long_grid,
    "grid-square": grids.square_grid,
    "grid-wide": grids.wide_grid,
    "goto": grids.torus,
    "road": grids.roads,
    "assignment-sparse": allocations.sparse_assignment,
    "assignment-dense": allocations.dense_assignment,
    "transport": allocations.geometric_transport,
    "tracking": applications.tracking,
    "unwrap-weighted": applications.weighted_unwrapping,
    "unwrap-unit": applications.unit_unwrapping,
    "kmeans": applications.kmeans,
    "ties": random_graphs.ties,
    "convex": random_graphs.convex,
    "cut-3d": cuts.volume_cut,
    "labelling": cuts.labelling,
    "inventory": timetables.inventory,
    "evacuation": timetables.evacuation,
    "layers": timetables.layers,
    "intervals": timetables.intervals,
    "pipes": utilities.pipes,
    "congestion": utilities.congestion,
    "unwrap-masked": applications.masked_unwrapping,
    "few-sinks": utilities.few_sinks,
    "cut-8": cuts.seeded_cut,
    "stereo": cuts.stereo,
    "retiming": circuits.retiming,
    "reservoirs": timetables.reservoirs,
    "shifts": timetables.shifts,
    "fleet": timetables.fleet,
    "schools": allocations.schools,
    "mesh": meshes.mesh,
    "postman": meshes.postman,
    "dispatch": meshes.dispatch,
    "bikes": timetables.bikes,
    "ranking": precedences.ranking,
    "crashing": precedences.crashing,
    "adverts": markets.adverts,
    "rides": markets.rides,
    "clearing": markets.clearing,
}
FEWEST_ARCS = 100
MOST_ARCS = 2**28


def generate(name: str, arcs: int, seed: int = 0) -> Instance:
    """The member of a family with about `arcs` arcs. Each piece of a convex cost counts as one."""
    check_request(name, arcs, seed)
    return FAMILIES[name](arcs, np.random.default_rng(seed))


def check_request(name: str, arcs: int, seed: int) -> None:
    """Raise what `generate` would raise."""
    if name not in FAMILIES:
        raise InputError(f"no family is called {name!r}; choose from {', '.join(FAMILIES)}")
    if not FEWEST_ARCS <= arcs <= MOST_ARCS:
        raise InputError(f"arcs must be from {FEWEST_ARCS} to {MOST_ARCS:,}, not {arcs:,}")
    if seed < 0:
        raise InputError(f"seed must not be negative, and is {seed}")
