"""Check a solution across ranks: each checks its own arcs, and the sums at nodes are added up.

The checks are those of `bpflow.verify`, on the arcs as they were given.
"""

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Solution, Status
from bpflow._model.arrays import Arrays, Numbers
from bpflow._model.conversion import first
from bpflow._verify import witnesses
from bpflow._verify.fields import refuse
from bpflow._verify.flows import Balance, balance_fault, bounds_fault, node_sums
from bpflow._verify.prices import gap, read_prices

from ._shares import Share
from ._team import Team


def check(
    team: Team,
    share: Share,
    sol: Solution,
    cut: Numbers | None,
    minimum_cut: Numbers | None,
    watch: Watch,
) -> None:
    """Raise VerificationError unless `sol` proves its status.

    Both cuts mark split nodes. The first proves infeasibility, and the second that no more than
    `sol.value` can be routed.
    """
    net = share.net._arrays
    arcs = net._replace(node_capacity=None)
    own = node_sums(arcs, sol.flow, watch)
    refuse(bounds_fault(arcs, sol.flow, own))
    sums = Balance(_summed(team, own.inflow), _summed(team, own.sent), 0)
    if cut is not None:
        _check_cut(team, share.split, cut)
        if sol.value is None:
            return
        refuse(balance_fault(sums, np.minimum(net.supply, 0), np.maximum(net.supply, 0)))
        if sol.value != witnesses.total(sums.sent[net.supply > 0]):
            raise VerificationError(f"the sources do not send {sol.value}")
        if minimum_cut is None or sol.value < _cut_capacity(team, share.split, minimum_cut):
            raise VerificationError(f"no cut proves that {sol.value} is the most to be routed")
    else:
        refuse(balance_fault(sums, net.supply, net.supply))
    limit = net.node_capacity
    if limit is not None and (node := first(sums.inflow > limit)) is not None:
        raise VerificationError(f"node {node} takes in more than its capacity")
    if sol.status is Status.UNBOUNDED:
        _check_cycle(team, net, sol)
    elif sol.status is Status.OPTIMAL:
        found = gap(net, sol.flow, sums, read_prices(net, sol, watch), 0, watch)
        if found.size:
            raise VerificationError(f"{found.culprit}, on rank {team.rank}")


def _summed(team: Team, values: Numbers) -> Numbers:
    """Exact sums over the ranks, in two halves so that they cannot wrap round."""
    halves = np.array([values >> 32, values & 0xFFFFFFFF], np.int64)
    team.add(halves)
    high, low = halves if np.abs(halves[0]).max(initial=0) < 2**30 else halves.astype(object)
    return (high << 32) + low


def _check_cut(team: Team, net: Arrays, inside: Numbers) -> None:
    due = net.supply[inside] if team.is_root else net.supply[:0]
    stuck = team.total(witnesses.shortfall(net, inside, due))
    missing = team.total(witnesses.shortfall(net, ~inside, -due))
    if not (stuck > 0 or missing > 0):
        raise VerificationError("the cut proves nothing: its arcs can carry its net supply")


def _cut_capacity(team: Team, net: Arrays, inside: Numbers) -> int | float:
    """The most that can be routed: by sources outside, to sinks inside, and over the cut's arcs."""
    supply = net.supply
    ends = witnesses.total(supply[~inside & (supply > 0)], -supply[inside & (supply < 0)])
    return ends - team.total(witnesses.shortfall(net, inside, supply[:0]))


def _check_cycle(team: Team, net: Arrays, sol: Solution) -> None:
    """Every rank gets the cycle's arcs from their homes, and checks them as a small network."""
    arcs = sol.cycle - sum(team.share(len(net.tail))[: team.rank])
    steps = np.flatnonzero((arcs >= 0) & (arcs < len(net.tail)))
    arcs = pieces = arcs[steps]
    if net.first_piece is not None:
        forward = True if sol.direction is None else sol.direction[steps] > 0
        pieces = np.where(forward, net.first_piece[arcs + 1] - 1, net.first_piece[arcs])
    own = net.tail[arcs], net.head[arcs], net.slope[pieces], net.lower[arcs], net.capacity[arcs]
    steps, *columns = map(np.concatenate, zip(*team.share((steps, *own)), strict=True))
    small = Arrays._make([*columns, net.supply, net.node_capacity, None, None])
    claim = Solution(status=sol.status, cycle=np.argsort(steps), direction=sol.direction)
    refuse(witnesses.cycle_fault(small, claim))
