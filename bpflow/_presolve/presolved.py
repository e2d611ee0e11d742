"""All the reductions in one step, for the paper's algorithms, which take only what fits 64 bits."""

from typing import NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch
from bpflow._model import Network
from bpflow._model.arrays import Numbers

from .lower_bounds import Standard, standard_form
from .node_capacities import node_prices, split_nodes
from .ranges import bounded
from .surplus import with_super_source


class Presolved(NamedTuple):
    """A Network as one Problem, whose first arcs and nodes are the Network's own."""

    network: Network
    standard: Standard
    problem: Problem
    balanced: bool
    may_be_unbounded: bool

    @property
    def offset(self) -> Integers:
        """For each of the problem's arcs, the flow that 0 stands for."""
        offset = np.zeros(len(self.problem.tail), np.int64)
        if self.standard.offset is not None:
            offset[: len(self.standard.offset)] = self.standard.offset
        return offset

    def postsolve_flow(self, flow: Integers) -> Integers:
        return self.standard.postsolve(flow)[: self.network.num_arcs]

    def postsolve_potential(self, potential: Numbers) -> Numbers:
        own = potential[: self.network.num_nodes]
        return own - potential[-1] if self.network.surplus else own

    def postsolve_node_price(self, potential: Numbers) -> Numbers | None:
        return node_prices(self.network._arrays, potential)


def presolve(net: Network, watch: Watch | None = None) -> Presolved:
    """An integer network as a Problem. Raises InputError if it has floats or is past a limit."""
    arrays = net._arrays
    if not arrays.is_integer():
        raise InputError("costs, capacities and supplies must be 64-bit whole numbers here")
    split = split_nodes(arrays)
    standard = standard_form(with_super_source(split) if net.surplus else split, watch or Watch())
    return Presolved(net, standard, *bounded(standard))
