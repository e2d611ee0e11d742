"""A user's file as an instance that every rival can take."""

import numpy as np

import bpflow
from bpflow._base.problem import UNBOUNDED

from .forms import as_matrix_if_dense
from .instance import Arcs, Matrix


def read_instance(path: str, nodes: str | None = None) -> tuple[Arcs | Matrix, int]:
    """The problem with its lower bounds already sent, and what sending them costs."""
    net = bpflow.read(path, nodes=nodes)
    if any(array.dtype.kind != "i" for array in (net.cost, net.capacity, net.supply, net.lower)):
        raise bpflow.InputError(f"{path} has fractions, and the rivals take whole numbers only")
    if net.node_capacity is not None:
        raise bpflow.InputError(f"{path} has node capacities, which no rival takes")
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
