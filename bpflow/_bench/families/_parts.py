"""Pieces that several families are built from."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs

Block = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]


def join(blocks: list[Block], supply: Integers) -> Arcs:
    """One network from blocks of (tail, head, cost, capacity), each broadcast to one shape."""
    columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    tail, head, cost, capacity = (
        np.concatenate(column, axis=None, dtype=np.int64) for column in columns
    )
    return Arcs(tail, head, cost, capacity, supply)


def in_tail_order(net: Arcs) -> Arcs:
    """The same network with each node's arcs together, as the classic generators print them."""
    order = np.argsort(net.tail, kind="stable")
    capacity = None if net.capacity is None else net.capacity[order]
    return Arcs(net.tail[order], net.head[order], net.cost[order], capacity, net.supply)


def one_pair(nodes: int, source: int, sink: int, amount: int) -> Integers:
    """Supplies that send `amount` from `source` to `sink`."""
    supply = np.zeros(nodes, np.int64)
    supply[[source, sink]] = amount, -amount
    return supply


def shares(total: int, parts: int, rng: Generator) -> Integers:
    """`total` in `parts` positive amounts, spread evenly up to about twice their mean."""
    running = rng.random(parts).cumsum()
    cuts = np.rint(running / running[-1] * (total - parts)).astype(np.int64)
    return 1 + np.diff(cuts, prepend=0)


def blobs(count: int, groups: int, dimensions: int, rng: Generator) -> NDArray[np.float64]:
    """Points from overlapping Gaussian groups of uneven size, in about the unit cube."""
    group = rng.choice(groups, count, p=rng.dirichlet(np.full(groups, 3.0)))
    return rng.normal(rng.random((groups, dimensions))[group], 0.12)


def grid_neighbours(shape: tuple[int, ...]) -> tuple[Integers, Integers]:
    """The two ends of every edge of a grid whose nodes are numbered in C order."""
    node = np.arange(np.prod(shape)).reshape(shape)
    lines = [np.moveaxis(node, axis, -1) for axis in range(len(shape))]
    first = np.concatenate([line[..., :-1] for line in lines], axis=None)
    second = np.concatenate([line[..., 1:] for line in lines], axis=None)
    order = np.argsort(first, kind="stable")
    return first[order], second[order]


def smooth_field(shape: tuple[int, ...], width: float, rng: Generator) -> NDArray[np.float64]:
    """Noise of mean 0 and variance 1 that changes over about `width` cells."""
    from scipy.ndimage import gaussian_filter

    smooth = gaussian_filter(rng.normal(size=shape), min(width, shape[0] / 4), mode="wrap")
    return (smooth - smooth.mean()) / smooth.std()
