"""A user's file as an instance that every rival can take."""

import zlib
from zipfile import BadZipFile

import numpy as np
from numpy.lib.npyio import NpzFile

import bpflow
from bpflow._base.problem import UNBOUNDED

from .forms import as_matrix_if_dense
from .instance import Arcs, Matrix


def read_instance(path: str, nodes: str | None = None) -> tuple[Arcs | Matrix, int]:
    """The problem with its lower bounds already sent, and what sending them costs."""
    is_archive = path.lower().endswith(".npz")
    net = _read_archive(path) if is_archive else bpflow.read(path, nodes=nodes)
    if any(array.dtype.kind != "i" for array in (net.cost, net.capacity, net.supply, net.lower)):
        raise bpflow.InputError(f"{path} has fractions, and the rivals take whole numbers only")
    if net.node_capacity is not None:
        raise bpflow.InputError(f"{path} has node capacities, which no rival takes")
    if net.surplus:
        raise bpflow.InputError(f"{path} has supplies that are only upper limits, as no rival has")
    tail, head, cost, capacity, supply = (
        np.array(array, np.int64)
        for array in (net.tail, net.head, net.cost, net.capacity, net.supply)
    )
    forced = np.flatnonzero(net.lower)
    lower = net.lower[forced].astype(object)
    bounded = forced[capacity[forced] < UNBOUNDED]
    room = capacity[bounded].astype(object) - net.lower[bounded]
    if len(forced) and max([abs(lower).sum() + sum(map(abs, supply.tolist())), *room]) >= UNBOUNDED:
        raise bpflow.InputError(f"{path} has lower bounds too large to shift away in 64 bits")
    capacity[bounded] = room
    np.subtract.at(supply, tail[forced], net.lower[forced])
    np.add.at(supply, head[forced], net.lower[forced])
    offset = int(lower @ cost[forced].astype(object)) if len(forced) else 0
    return as_matrix_if_dense(Arcs(tail, head, cost, capacity, supply)), offset


def _read_archive(path: str) -> "bpflow.Network":
    """The network in a NumPy archive. Any other array is refused, as it may change the problem."""
    expected = ", ".join(Arcs._fields)
    with open(path, "rb") as file:
        try:
            with NpzFile(file, allow_pickle=False) as archive:
                names = archive.files
                arrays = {name: np.asarray(archive[name]) for name in names if name in Arcs._fields}
        except (BadZipFile, EOFError, OSError, RuntimeError, ValueError, zlib.error) as error:
            raise bpflow.InputError(f"{path} is not an archive of plain arrays: {error}") from None
    if missing := [name for name in Arcs._fields if name not in names]:
        raise bpflow.InputError(f"{path} lacks {', '.join(missing)}; it must hold {expected}")
    if extra := [name for name in names if name not in Arcs._fields]:
        raise bpflow.InputError(f"{path} has {', '.join(extra)}; it must hold only {expected}")
    for name, array in arrays.items():
        if array.dtype.kind not in "iu" or array.ndim != 1:
            raise bpflow.InputError(
                f"{path}: {name} must be a vector of integers, "
                f"not {array.dtype} of shape {array.shape}"
            )
    try:
        return bpflow.Network(*(arrays[name] for name in Arcs._fields))
    except bpflow.InputError as error:
        raise bpflow.InputError(f"{path}: {error}") from None
