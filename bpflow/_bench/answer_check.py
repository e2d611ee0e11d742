"""Check any solver's answer in plain NumPy, sharing no code with the solvers or with `verify`."""

import numpy as np

from bpflow._base.problem import UNBOUNDED, Integers

from .instance import Arcs


class WrongAnswer(Exception):
    """A flow is not feasible, or its potentials do not prove it optimal."""


def checked_cost(net: Arcs, flow: Integers, potential: Integers | None = None) -> int:
    """The exact cost of a feasible flow. With potentials, that cost is proven to be the least."""
    if flow.shape != net.tail.shape or flow.dtype.kind not in "iO":
        raise WrongAnswer("the flow is not one integer for each arc")
    capacity = UNBOUNDED if net.capacity is None else net.capacity
    _refuse((flow < 0) | (flow > capacity), "arc {} is outside its bounds")

    used = np.flatnonzero(flow)
    amount = flow[used].astype(object)
    excess = net.supply.astype(object)
    np.subtract.at(excess, net.tail[used], amount)
    np.add.at(excess, net.head[used], amount)
    _refuse(excess != 0, "node {} does not balance")

    if potential is not None:
        if potential.shape != net.supply.shape or potential.dtype.kind not in "iO":
            raise WrongAnswer("the potentials are not one integer for each node")
        if max(np.abs(part.astype(float)).max(initial=0) for part in (potential, net.cost)) > 2**61:
            potential = potential.astype(object)
        reduced = net.cost - potential[net.tail] + potential[net.head]
        slack = (reduced > 0) & (flow > 0) | (reduced < 0) & (flow < capacity)
        _refuse(slack, "the potentials do not prove the flow on arc {}")
    return int(amount @ net.cost[used].astype(object))


def _refuse(faults: np.ndarray, message: str) -> None:
    if faults.any():
        raise WrongAnswer(message.format(faults.argmax()))
