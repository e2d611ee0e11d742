"""From each rank's Network to its part of one integer problem, on nodes that all agree on."""

from typing import NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_SIZE, UNBOUNDED, Integers, Nodes
from bpflow._base.watch import Watch
from bpflow._model import Network
from bpflow._model.arrays import Arrays, Numbers, exact_sum
from bpflow._model.conversion import first
from bpflow._presolve.lower_bounds import Standard, standard_form
from bpflow._presolve.node_capacities import split_nodes

from ._team import Team

# Prices pass through arcs that cost as much as a path, and BP's flows add to the supplies. Both
# must stay within the limits of a Problem.
_PATH_BITS, _SUPPLY_BITS = 58, 60
MOST_FLOW = 2**_SUPPLY_BITS


class Arcs(NamedTuple):
    """This rank's arcs, with linear costs and no lower bounds."""

    tail: Nodes
    head: Nodes
    cost: Integers
    capacity: Integers
    before: int
    """How many lie on lower ranks."""
    total: int
    """How many lie on all ranks."""
    path_cost: int
    """No simple path over the arcs of all ranks costs more than this in size."""


class Share(NamedTuple):
    """The forms that this rank's arcs pass through."""

    net: Network
    """As given, with the supplies and node capacities of the whole problem."""
    split: Arrays
    """With node capacities as arcs, which are rank 0's."""
    standard: Standard
    arcs: Arcs
    supply: Integers
    """The same on every rank, and net of the lower bounds on all of them."""

    def postsolve(self, flow: Integers) -> Integers:
        """A flow on `arcs` as one on `split`."""
        pieces = self.standard.first_piece
        if pieces is not None and len(flow):
            flow = np.add.reduceat(flow, pieces[:-1])
        return self.standard.postsolve(flow)


def prepare(team: Team, net: Network, watch: Watch) -> Share:
    with team.naming_rank():
        _refuse_floats(net)
        if net.surplus:
            raise InputError(
                "across ranks bpflow does not take surplus=True: solve in one process, or add a "
                "node that demands what is left, with a free arc from each source"
            )
    net = _on_common_nodes(team, net)
    arrays = net._arrays
    if arrays.node_capacity is not None and not team.is_root:
        # The other ranks' copies of a node's arc carry nothing, except backwards.
        none = np.where(arrays.node_capacity < UNBOUNDED, 0, UNBOUNDED)
        arrays = arrays._replace(node_capacity=none)
    split = split_nodes(arrays)
    with team.naming_rank():
        standard = standard_form(split._replace(supply=np.zeros_like(split.supply)), watch)
    supply = _shifted_supply(team, split.supply, standard.supply)
    return Share(net, split, standard, _numbered(team, standard.parallel()), supply)


def _refuse_floats(net: Network) -> None:
    rounded = net._given.get("rounded")  # A fraction's nearest float may be whole.
    if rounded or not net._arrays.is_integer():
        what = "cost" if net._arrays.slope.dtype.kind == "f" else "capacity, lower bound or supply"
        what = " or ".join(rounded) if rounded and net._arrays.is_integer() else what
        raise InputError(
            f"a {what} is not a whole number, and across ranks bpflow solves integer problems "
            "only: scale the numbers, or solve in one process"
        )


def _on_common_nodes(team: Team, net: Network) -> Network:
    nodes = max(team.share(net.num_nodes))
    supply = _agreed(team, "supply", net.supply, nodes, 0)
    limit = _agreed(team, "node_capacity", net.node_capacity, nodes, UNBOUNDED)
    supply = np.zeros(nodes, np.int64) if supply is None else supply
    names = ... if net.num_nodes == nodes else None  # Those of only some nodes are of no use.
    return net.replace(supply=supply, node_capacity=limit, names=names)


def _agreed(
    team: Team, name: str, given: Numbers | None, nodes: int, default: int
) -> Integers | None:
    """A value for each node, from the ranks that give any. They must all give the same."""
    own = np.full(nodes, default, np.int64)
    if given is not None:
        own[: len(given)] = given
    givers = team.share(bool((own != default).any()))
    if not any(givers):
        return None
    common, source = own.copy(), givers.index(True)
    team.broadcast(common, source)
    if givers[team.rank] and (node := first(own != common)) is not None:
        raise InputError(
            f"{name}[{node}] is {common[node]} on rank {source} and {own[node]} on rank "
            f"{team.rank}: each rank must give the {name} of the whole network, or none"
        )
    return common


def _shifted_supply(team: Team, supply: Integers, shift: Integers) -> Integers:
    moved = team.total(_size(shift)) + _size(supply)
    if moved > MOST_FLOW:
        raise InputError(
            f"the supplies, demands and lower bounds come to {moved} in size, and across ranks "
            f"the limit is 2**{_SUPPLY_BITS}"
        )
    shift = shift.copy()
    team.add(shift)
    return supply + shift


def _size(amounts: Integers) -> int:
    return exact_sum(amounts[amounts > 0]) - exact_sum(amounts[amounts < 0])


def _numbered(team: Team, net: Standard) -> Arcs:
    dearest = max(int(net.cost.max(initial=0)), -int(net.cost.min(initial=0)))
    counts, costs = zip(*team.share((len(net.tail), dearest)), strict=True)
    nodes, dearest = len(net.supply), max(costs)
    if max(*counts, nodes + 3) > MAX_SIZE:
        raise InputError("with its pieces and node capacities a share is above 2**29 in size")
    if dearest * nodes > 2**_PATH_BITS:
        raise InputError(
            f"a cost of {dearest} in size on {nodes} nodes is too large: across ranks, the limit "
            f"of their product is 2**{_PATH_BITS}"
        )
    return Arcs(*net[:4], sum(counts[: team.rank]), sum(counts), dearest * nodes)
