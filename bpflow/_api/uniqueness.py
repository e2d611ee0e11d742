"""Whether the optimum is unique (Corollary 5.2), and how long BP takes if it is (Theorem 4.1)."""

from typing import Literal, overload

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_PATH_COST, Integers
from bpflow._base.watch import Watch
from bpflow._bp.residual_network import Residual
from bpflow._model import Network, Status
from bpflow._model.arrays import Arrays
from bpflow._model.outcome import Outcome
from bpflow._precision.integers import optimum
from bpflow._presolve.lower_bounds import standard_form
from bpflow._presolve.ranges import bounded
from bpflow._strategy.run import Run

from .arguments import integer_arrays, timed, unsplit_arcs
from .belief_propagation import exact_messages

# Rounds times arcs and nodes. That is seconds with small capacities, and minutes with large ones.
_MOST_WORK = 10**8


@overload
def is_unique(
    net: Network,
    method: str = ...,
    *,
    return_flows: Literal[False] = ...,
    time_limit: float | None = ...,
) -> bool: ...
@overload
def is_unique(
    net: Network, method: str = ..., *, return_flows: Literal[True], time_limit: float | None = ...
) -> tuple[bool, list[Integers]]: ...
def is_unique(
    net: Network,
    method: str = "residual",
    *,
    return_flows: bool = False,
    time_limit: float | None = None,
) -> bool | tuple[bool, list[Integers]]:
    """Whether an integer network has exactly one optimal flow.

    Parameters
    ----------
    net : Network
        The problem, in whole numbers.
    method : {"residual", "bp"}, default "residual"
        "residual" solves it, and looks for a residual cycle of cost 0 in O(n + m) more steps. "bp"
        is the test of Corollary 5.2, on the beliefs after n**2 * c_max + n rounds.
    return_flows : bool, default False
        Also return the evidence. Only for "residual".
    time_limit : float, optional
        In seconds.

    Returns
    -------
    unique : bool
        The answer.
    flows : list of ndarray
        Only with `return_flows`: the one optimum, or two different ones.

    Raises
    ------
    InputError
        If the network has fractions or no optimum, or the rounds of "bp" are out of reach.
    TimeoutError
        At the time limit.

    Examples
    --------
    >>> net = Network([0, 0], [1, 1], cost=4, capacity=1, supply=[1, -1])
    >>> is_unique(net), is_unique(net.replace(cost=[4, 5]), method="bp")
    (False, True)
    """
    if not isinstance(method, str) or method not in ("residual", "bp"):
        raise InputError(f"method is {method!r}, but must be 'residual' or 'bp'")
    if return_flows and method == "bp":
        raise InputError("only the method 'residual' can return flows")
    with timed(time_limit) as run:
        split = integer_arrays(net, "is_unique")
        if method == "bp":
            rounds = _corollary_rounds(split)
            # The corollary takes for granted that there is an optimum.
            if np.abs(_optimum(split, run).flow).max(initial=0) > 2**60:
                raise InputError("an arc carries over 2**60, the limit here: use method='residual'")
            return _beliefs_are_sharp(split, unsplit_arcs(net), rounds, run.watch)
        around = _Neighbourhood(split, run)
        cycle = around.residual.zero_cycle(around.potential)
    if not return_flows:
        return cycle is None
    flows = [around.flow]
    if cycle is not None:
        flows.append(around.flow.copy())
        flows[1][cycle >> 1] += 1 - 2 * (cycle & 1)
    return cycle is None, [flow[: net.num_arcs] for flow in flows]


def iteration_bound(net: Network, *, time_limit: float | None = None) -> int:
    """A round from which on BP's estimate is the optimum: (floor(L / (2 delta)) + 1) n.

    This is Theorem 4.1, or 6.1 for convex costs. delta is the cost of the cheapest residual cycle
    at the optimum. L, the cost of the dearest simple residual path, is NP-hard to find, so the sum
    of the n - 1 largest absolute residual costs stands in for it.

    Parameters
    ----------
    net : Network
        The problem, in whole numbers. A node with a capacity counts as two, and `surplus` adds one.
    time_limit : float, optional
        In seconds.

    Returns
    -------
    int
        A number of synchronous rounds.

    Raises
    ------
    InputError
        Unless the numbers are whole and there is exactly one optimum.
    TimeoutError
        At the time limit.

    Examples
    --------
    >>> iteration_bound(Network([0, 1, 0], [1, 2, 2], [10, 10, 19], 1, supply=[1, 0, -1]))
    45
    """
    with timed(time_limit) as run:
        split = integer_arrays(net, "iteration_bound")
        around = _Neighbourhood(split, run)
        if around.residual.zero_cycle(around.potential) is not None:
            raise InputError("the optimum is not unique, so BP need not converge at all")
        nodes, costs = len(split.supply), np.abs(around.costs)
        skipped = max(len(costs) - nodes + 1, 0)
        path = int(np.partition(costs, skipped - 1)[skipped:].sum()) if len(costs) else 0
        run.watch.check()
        # Any cycle dearer than L / 2 gives the same bound as none.
        cycle = around.cheapest_cycle(path // 2)
    return nodes if cycle is None else (path // (2 * cycle) + 1) * nodes


class _Neighbourhood:
    """An optimum of a split network, and the flows within one unit of it on every arc."""

    def __init__(self, net: Arrays, run: Run) -> None:
        outcome = _optimum(net, run)
        if not (np.abs(outcome.flow) < 2**62).all():
            raise InputError("an arc carries 2**62 or more, which is the limit here")
        self.flow = outcome.flow.astype(np.int64)
        lower = np.maximum(net.lower, self.flow - 1)
        capacity = np.minimum(net.capacity, self.flow + 1)
        run.watch.check()
        problem = bounded(standard_form(net._replace(lower=lower, capacity=capacity), run.watch))[0]
        self.costs = problem.cost[problem.capacity > 0]
        self.residual = Residual(problem, run.watch)
        self.residual.load(self.flow - lower, problem.cost)
        guess = outcome.potential.clip(-MAX_PATH_COST, MAX_PATH_COST).astype(np.int64)
        potential = self.residual.potentials(guess)
        if potential is None:
            raise RuntimeError("bpflow's optimum has a negative residual cycle, which is a bug")
        self.potential = potential

    def cheapest_cycle(self, limit: int) -> int | None:
        """The least cost of a residual cycle, if that is `limit` or less. None may cost 0."""
        least = int(np.gcd.reduce(self.costs, initial=0)) or 1
        # A search is as wide as the cost that it allows, so allow little at first.
        while least <= limit:
            most = min(4 * least, limit)
            if (cost := self.residual.cheapest_cycle(self.potential, least, most)) is not None:
                return cost
            least = most + 1
        return None


def _optimum(net: Arrays, run: Run) -> Outcome:
    outcome = optimum(net, run)
    if outcome.status is not Status.OPTIMAL:
        raise InputError(f"the network is {outcome.status}, so it has no optimum; see solve(net)")
    return outcome


def _largest_cost(net: Arrays) -> int:
    return max(int(net.slope.max(initial=0)), -int(net.slope.min(initial=0)))


def _corollary_rounds(net: Arrays) -> int:
    nodes = len(net.supply)
    rounds = nodes**2 * _largest_cost(net) + nodes
    if rounds * (nodes + len(net.tail)) > _MOST_WORK:
        raise InputError(
            f"Corollary 5.2 needs {rounds} rounds here, and the limit is "
            f"{_MOST_WORK // (nodes + len(net.tail))} at this size: use method='residual'"
        )
    return rounds


def _beliefs_are_sharp(net: Arrays, own_arcs: int, rounds: int, watch: Watch) -> bool:
    """Equation 11: a unit either way from its minimum, every belief is over n * c_max higher."""
    nodes = len(net.supply)
    messages, order = exact_messages(net, own_arcs, watch), np.arange(nodes, dtype=np.int32)
    for _ in range(rounds):
        messages.sweep(order, False, len(net.tail) - own_arcs)
    # A self-loop's belief is just its cost, which is not added up round by round.
    needed = np.where(net.tail == net.head, 0, nodes * _largest_cost(net))
    return bool((messages.estimate()[1] > needed)[:own_arcs].all())
