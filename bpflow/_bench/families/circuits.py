"""Flow duals of problems in the design of digital circuits."""

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, join

_DEPTH = 10


def retiming(arcs: int, rng: Generator) -> Arcs:
    """The dual of moving a circuit's registers so that the fewest remain, at the same clock period.

    An arc (u, v) of cost w says that lag(u) - lag(v) <= w. The wires from one gate share their
    registers, through the mirror node of Leiserson and Saxe, "Retiming synchronous circuitry".
    """
    drivers, registers = _netlist(max(2, round(arcs / (4.6 * _DEPTH))), rng)
    gates = len(drivers)
    gate = np.arange(gates)
    tail, head, held = drivers.ravel(), gate.repeat(2), registers.ravel()
    most = np.zeros(gates, np.int64)
    np.maximum.at(most, tail, held)
    branches = np.bincount(tail, minlength=gates) > 1
    shared, mirror = branches[tail], gates + branches.cumsum() - 1
    host = gates + int(branches.sum())
    # A net has lag(end) - lag(driver) more registers than before: its end is its mirror or load.
    supply = -np.bincount(np.r_[mirror[branches], head[~shared]], minlength=host + 1)
    supply[gate] += 1
    # A path of more than _DEPTH gates must keep a register. One such path into each gate is listed.
    start, on_path = gate, np.zeros(gates, np.int64)
    for _ in range(_DEPTH):
        pin = rng.integers(2, size=gates)
        start, on_path = drivers[start, pin], on_path + registers[start, pin]
    apart = start != gate
    inputs, outputs = rng.choice(gates, (2, 1 + gates // 100), replace=False)
    blocks: list[Block] = [
        (tail, head, held, UNBOUNDED),
        (head[shared], mirror[tail[shared]], (most[tail] - held)[shared], UNBOUNDED),
        (start[apart], gate[apart], on_path[apart] - 1, UNBOUNDED),
        (host, inputs, 0, UNBOUNDED),
        (outputs, host, 1, UNBOUNDED),
    ]
    return join(blocks, supply)


def _netlist(width: int, rng: Generator) -> tuple[Integers, Integers]:
    """The two drivers of each gate, mostly near it, and the registers on those wires. A wire has
    registers unless it leads to a deeper level of logic."""
    place, level = np.divmod(np.arange(width * _DEPTH), _DEPTH)
    # Each gate drives one of the next level, so that none is without a load.
    order = np.argsort(np.arange(width)[:, None] + rng.normal(0, 3, (width, _DEPTH)), axis=0)
    first = order.ravel() * _DEPTH + (level - 1) % _DEPTH
    reach = rng.zipf(1.6, len(place)) % width * rng.choice([-1, 1], len(place))
    combinational = (level > 0) & (rng.random(len(place)) < 0.9)
    earlier = np.maximum(level - rng.geometric(0.5, len(place)), 0)
    other = (level + rng.integers(1, _DEPTH, len(place))) % _DEPTH
    second = (place + reach) % width * _DEPTH + np.where(combinational, earlier, other)
    drivers = np.c_[first, second]
    return drivers, (level[drivers] >= level[:, None]) * rng.geometric(0.85, drivers.shape)
