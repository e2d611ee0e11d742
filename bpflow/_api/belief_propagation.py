"""Algorithm 2, round by round."""

from itertools import accumulate
from math import inf
from numbers import Integral
from threading import Lock

import numpy as np

from bpflow._base.errors import InputError, whole_number
from bpflow._base.problem import MAX_FLOW, UNBOUNDED, Integers, Nodes, Problem
from bpflow._base.watch import Watch
from bpflow._core import Messages
from bpflow._model import Network
from bpflow._model.arrays import Arrays, exact_sum
from bpflow._model.conversion import first
from bpflow._model.piecewise import PiecewiseLinear, anchor
from bpflow._presolve.lower_bounds import pieces_between

from .arguments import integer_arrays, timed, unsplit_arcs
from .min_cost_flow import check_node

_SCHEDULES = ("synchronous", "sequential", "random")
# The kernel's domains are finite, so it is given _ENDLESS for infinity. Data stays within _LIMIT,
# and a breakpoint beyond that is one that came in from infinity.
_ENDLESS = MAX_FLOW // 2
_LIMIT = 2**60


class BeliefPropagation:
    """Algorithm 2 of the paper on an integer network, with exact messages and no tie-breaking.

    Lower bounds and convex costs are part of an arc's own cost, and a node's capacity is part of
    its constraint. A round takes O(P log n) steps for P pieces of messages, and a message has no
    more pieces than its arc has units of capacity. With `surplus`, the rounds run on the network
    with a dummy sink, whose arcs are not shown.

    Parameters
    ----------
    net : Network
        The problem, in whole numbers that are within 2**60 or unbounded.
    schedule : {"synchronous", "sequential", "random"}, default "synchronous"
        In a synchronous round, the paper's, every message is computed from those of the round
        before. In the other two the nodes take turns, in order or at random, and use the newest.
    seed : int, default 0
        Draws each round's order if the schedule is random.

    Raises
    ------
    InputError
        If the network has fractions or too large a number, or an option is not valid.

    Examples
    --------
    >>> net = Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    >>> bp = BeliefPropagation(net)
    >>> bp.step(8)
    >>> bp.estimate().tolist(), bp.belief(0).argmin()
    ([2, 1, 2], 2)
    """

    __module__ = "bpflow"

    def __init__(self, net: Network, schedule: str = "synchronous", *, seed: int = 0) -> None:
        split = integer_arrays(net, "BeliefPropagation")
        if not isinstance(schedule, str) or schedule not in _SCHEDULES:
            raise InputError(f"schedule is {schedule!r}, but must be one of {_SCHEDULES}")
        self._net, self._schedule, self._seed = net, schedule, whole_number(seed, "seed", 0)
        self._messages = exact_messages(split, unsplit_arcs(net), Watch())
        self._order = np.arange(len(split.supply), dtype=np.int32)
        self._inner_arcs = len(split.tail) - unsplit_arcs(net)
        self._may_pass = _may_pass_limit(split)
        # The kernel runs without the GIL, and moves its messages as they grow.
        self._lock = Lock()

    @property
    def round(self) -> int:
        """The number of rounds run so far.

        Examples
        --------
        >>> BeliefPropagation(Network([0], [1], cost=1)).round
        0
        """
        return self._messages.rounds

    def step(self, rounds: int = 1, *, time_limit: float | None = None) -> None:
        """Run more rounds. After Ctrl-C or an error, the last whole round stands.

        Parameters
        ----------
        rounds : int, default 1
            How many.
        time_limit : float, optional
            In seconds.

        Raises
        ------
        TimeoutError
            At the time limit.
        InputError
            If a slope of a message would reach 2**61.
        MemoryError
            If the messages would take over half of the machine's memory.

        Examples
        --------
        >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
        >>> bp.step(5)
        >>> bp.round
        5
        """
        rounds = whole_number(rounds, "rounds", 0)
        in_place = self._schedule != "synchronous"
        with timed(time_limit) as run, self._lock:
            self._messages.watch_with(run.watch)
            try:
                for _ in range(rounds):
                    self._messages.sweep(self._turns(), in_place, self._inner_arcs)
                    run.watch.check()
            except OverflowError as error:
                raise InputError(f"in round {self.round + 1} {error}") from None
            finally:
                self._messages.watch_with(Watch())

    def estimate(self) -> Integers:
        """For each arc, the smallest flow that minimises its belief. It need not be feasible yet.

        Returns
        -------
        ndarray of int64
            Where a belief falls or stays level for ever the entry is 2**63 - 1, or its negative.

        Raises
        ------
        InputError
            Once a belief is infinite everywhere, which proves the network infeasible; or if a
            finite flow may be past 2**60.

        Examples
        --------
        >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
        >>> bp.step(2)
        >>> bp.estimate().tolist()
        [2, 1]
        """
        with self._lock:
            flow, margin = (part[: self._net.num_arcs] for part in self._messages.estimate())
        if (arc := first((margin < 0) | (np.abs(flow) > _LIMIT))) is not None and self._may_pass:
            raise InputError(
                f"the flow on {self._net._arc_text(arc)} may be past the limit of 2**60"
            )
        if (arc := first(margin < 0)) is not None:
            blocked = self._net._arc_text(arc)
            raise InputError(f"the network is infeasible: no flow is possible on {blocked}")
        return np.where(np.abs(flow) > _LIMIT, np.sign(flow) * UNBOUNDED, flow)

    def message(self, arc: int, node: int) -> PiecewiseLinear:
        """What an arc tells one of its ends: the cost of each flow, up to a constant.

        Parameters
        ----------
        arc : int
            The sender.
        node : int
            Its tail or its head.

        Returns
        -------
        PiecewiseLinear
            The cost of the arc itself and of what lies beyond its other end. The constant is chosen
            so that it meets the arc's own cost at its first finite breakpoint.

        Raises
        ------
        InputError
            If there is no such arc, or `node` is not one of its ends.

        Examples
        --------
        >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
        >>> bp.step(2)
        >>> bp.message(0, 1)
        PiecewiseLinear([1, 2], [-2], value=1)
        """
        arc, node = self._check_arc(arc), check_node(self._net, node, "node")
        tail, head = self._net.tail[arc], self._net.head[arc]
        if node not in (tail, head):
            if self._net.names is None:
                raise InputError(f"arc {arc} joins the nodes {tail} and {head}, not node {node}")
            raise InputError(self._net._in_names(f"arc {arc} does not touch node {node}"))
        return self._message(arc, to_head=bool(node != tail))

    def belief(self, arc: int) -> PiecewiseLinear:
        """The two messages of an arc, less its own cost, which both of them count.

        Parameters
        ----------
        arc : int
            Its index.

        Returns
        -------
        PiecewiseLinear
            The cost of each flow on the arc, up to a constant.

        Raises
        ------
        InputError
            If there is no such arc.

        Examples
        --------
        >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
        >>> bp.step(2)
        >>> bp.belief(0).argmin()
        2
        """
        arc = self._check_arc(arc)
        own = self._own_cost(arc)
        if self.round == 0:
            return own
        both = self._message(arc, to_head=False) + self._message(arc, to_head=True)
        if not both.breakpoints:
            return both
        # Every kink of the cost is a kink of both messages, so what is left is still convex.
        points, z = both.breakpoints, anchor(both.breakpoints)
        slopes = [both._slope_after(left) - own._slope_after(left) for left in points[:-1]]
        return PiecewiseLinear(points, slopes, both.value - own(z))

    def __repr__(self) -> str:
        return f"<BeliefPropagation: {self._schedule}, round {self.round}>"

    def _turns(self) -> Nodes:
        if self._schedule != "random":
            return self._order
        return np.random.default_rng([self._seed, self.round]).permutation(self._order)

    def _check_arc(self, arc: int) -> int:
        if not (isinstance(arc, Integral) and 0 <= int(arc) < self._net.num_arcs):
            raise InputError(f"arc is {arc!r}, but the arcs are 0 to {self._net.num_arcs - 1}")
        return int(arc)

    def _own_cost(self, arc: int) -> PiecewiseLinear:
        net, cost = self._net, self._net.cost[arc]
        bounds = [_beyond(int(z)) for z in (net.lower[arc], net.capacity[arc])]
        if not isinstance(cost, PiecewiseLinear):
            cost = PiecewiseLinear([-inf, inf], [cost])
        return cost + PiecewiseLinear(bounds, [0])

    def _message(self, arc: int, *, to_head: bool) -> PiecewiseLinear:
        with self._lock:
            stored = self._messages.message(2 * arc + to_head)
        if self.round == 0:
            return PiecewiseLinear([-inf, inf], [0])
        if stored == "free":  # A self-loop, which is in no constraint.
            return self._own_cost(arc)
        if stored == "empty":
            return PiecewiseLinear([], [])
        low, pieces = stored
        points = list(accumulate((length for _, length in pieces), initial=low))
        slopes = [slope for slope, _ in pieces]
        if points[0] > _LIMIT or points[-1] < -_LIMIT:
            raise InputError(f"the message on arc {arc} lies wholly beyond the limit of 2**60")
        kept = [i for i in range(len(slopes)) if points[i] <= _LIMIT and points[i + 1] >= -_LIMIT]
        ends = [_beyond(z) for z in [points[i] for i in kept] + points[-1:]]
        shape = PiecewiseLinear(ends, [slopes[i] for i in kept]).scale(-1 if to_head else 1)
        z = anchor(shape.breakpoints)
        return PiecewiseLinear(shape.breakpoints, shape.slopes, self._own_cost(arc)(z))


def exact_messages(net: Arrays, own_arcs: int, watch: Watch) -> Messages:
    """Round 0 on a split network, whose arcs after the first `own_arcs` are node capacities."""
    for name, values in (("lower", net.lower), ("capacity", net.capacity), ("supply", net.supply)):
        large = (values > _LIMIT) | (values < -_LIMIT)
        if (
            index := first(large & ((name == "supply") | (np.abs(values) != UNBOUNDED)))
        ) is not None:
            raise InputError(f"{name}[{index}] is {values[index]}, but here the limit is 2**60")
    if (piece := first((net.slope > _LIMIT) | (net.slope < -_LIMIT))) is not None:
        arc = net.arc_of_piece()[piece]
        raise InputError(f"arc {arc} costs {net.slope[piece]}, but here the limit is 2**60")
    watch.check()
    lower, capacity = np.maximum(net.lower, -_ENDLESS), np.minimum(net.capacity, _ENDLESS)
    # A node's capacity bounds its inflow from above only.
    lower[own_arcs:] = -_ENDLESS
    slope, length, pieces = pieces_between(net, np.arange(len(lower)), lower, capacity, watch)
    starts = None if net.first_piece is None else np.concatenate([[0], pieces.cumsum()])
    supply = np.ascontiguousarray(net.supply)
    problem = Problem(net.tail, net.head, slope, length, supply, MAX_FLOW, _LIMIT, starts)
    return Messages(problem, watch, lower=lower)


def _may_pass_limit(net: Arrays) -> bool:
    """Whether finite amounts can add up, on an unbounded arc, to what would pass for infinite."""
    columns = [net.lower, net.capacity, *([] if net.breakpoints is None else [net.breakpoints])]
    sizes = np.abs(np.concatenate(columns))
    supplies = max(exact_sum(net.supply[net.supply > 0]), -exact_sum(net.supply[net.supply < 0]))
    finite = sizes < UNBOUNDED
    return not finite.all() and supplies + exact_sum(sizes[finite]) > _LIMIT


def _beyond(z: int) -> float:
    return inf if z > _LIMIT else -inf if z < -_LIMIT else z
