"""A solver that keeps its state between solves."""

from threading import Lock, RLock
from typing import Any

from numpy.typing import ArrayLike

from bpflow._base.problem import Integers
from bpflow._model import Network, Solution, Status
from bpflow._model.edits import EditedNetwork
from bpflow._model.network import Costs
from bpflow._model.pickling import pack, unpack

from .min_cost_flow import Callback, _start, check_network
from .successive_solves import SuccessiveSolves

_OF_START = ("flow", "potential", "node_price")


class Solver:
    """A network that can be edited, and solved again in less time than from nothing.

    It keeps its layout, flow and prices, so the work of a solve follows the size of the change,
    apart from the check of the answer. If much has changed it solves afresh. An edit is made whole
    or not at all, and never changes an earlier solution or `network`.

    Parameters
    ----------
    net : Network
        The problem to begin with.
    method, sweeps, threads, time_limit, seed, callback
        As for `solve`. Each solve has the whole time limit, and "auto" sweeps only when it solves
        afresh.
    warm_start : Solution, optional
        As for `solve`, until an optimum has been found.

    Raises
    ------
    InputError
        If an option is malformed.

    Examples
    --------
    >>> solver = Solver(Network([0, 0, 1], [1, 2, 2], [1, 3, 1], capacity=2, supply=[3, 0, -3]))
    >>> solver.solve().cost
    7
    >>> solver.set_cost(1, 1)
    >>> solver.solve().cost
    4
    """

    __module__ = "bpflow"

    def __init__(
        self,
        net: Network,
        method: str = "auto",
        *,
        sweeps: int | None = None,
        threads: int | None = None,
        time_limit: float | None = None,
        warm_start: Solution | None = None,
        seed: int = 0,
        callback: Callback | None = None,
    ) -> None:
        check_network(net)
        if warm_start is not None:
            _start(net._arrays, warm_start)
        self._solves = SuccessiveSolves(
            warm_start,
            eager=True,
            method=method,
            sweeps=sweeps,
            threads=threads,
            time_limit=time_limit,
            seed=seed,
            callback=callback,
        )
        self._edited = EditedNetwork(net)
        self._editing, self._solving, self._is_solving = Lock(), RLock(), False

    def solve(self) -> Solution:
        """Solve the network as it now stands. The answer is checked, like that of `solve`.

        After a time limit or Ctrl-C the solver can be edited and solved as before. Solves from
        several threads take turns, and an edit made during one counts for the next.

        Returns
        -------
        Solution
            As from `solve`. Of several optima it may be another one.

        Raises
        ------
        InputError
            If the answer is past the range of its number type.
        RuntimeError
            If it is called from its own callback.

        Examples
        --------
        >>> Solver(Network([0], [1], cost=4, supply=[2, -2])).solve()
        <Solution: optimal, cost=8>
        """
        with self._solving:
            if self._is_solving:
                raise RuntimeError("a Solver cannot solve within one of its own solves")
            try:
                self._is_solving = True
                return self._solves.solve(self.network)
            finally:
                self._is_solving = False

    @property
    def network(self) -> Network:
        """The problem as it now stands. Later edits do not change it.

        Returns
        -------
        Network

        Examples
        --------
        >>> solver = Solver(Network([0], [1], cost=4))
        >>> before = solver.network
        >>> solver.set_cost(0, 5)
        >>> before.cost.tolist(), solver.network.cost.tolist()
        ([4], [5])
        """
        with self._editing:
            return self._edited.network()

    def set_cost(self, arcs: ArrayLike | slice, values: Costs) -> None:
        """Change the costs of some arcs.

        Parameters
        ----------
        arcs : int, array_like of int, slice or mask
            Counted from 0; a negative index is refused. For an arc named twice the last counts.
        values : array_like, ConvexCosts, PiecewiseLinear or list
            One for each of them or one for all, as `Network` takes its costs.

        Raises
        ------
        InputError
            If there is no such arc, or `Network` would refuse a cost. Nothing is changed then.

        Examples
        --------
        >>> solver = Solver(Network([0, 0, 1], [1, 2, 2], cost=1))
        >>> solver.set_cost([2, 0], [7, 0.5])
        >>> solver.network.cost.tolist()
        [0.5, 1.0, 7.0]
        """
        with self._editing:
            self._edited.set("cost", arcs, values)

    def set_capacity(self, arcs: ArrayLike | slice, values: ArrayLike | None) -> None:
        """Change the capacities of some arcs. A capacity of 0 takes an arc out of use.

        Parameters
        ----------
        arcs : int, array_like of int, slice or mask
            As for `set_cost`.
        values : array_like
            One for each of them or one for all. None and inf mean no limit.

        Raises
        ------
        InputError
            If there is no such arc, or a capacity is malformed or below its arc's lower bound.
            Nothing is changed then.

        Examples
        --------
        >>> solver = Solver(Network([0, 0], [1, 1], cost=[1, 5], supply=[3, -3]))
        >>> solver.set_capacity(0, 2)
        >>> solver.solve().flow.tolist()
        [2, 1]
        """
        with self._editing:
            self._edited.set("capacity", arcs, values)

    def set_supply(self, nodes: ArrayLike | slice, values: ArrayLike) -> None:
        """Change the supplies of some nodes. They need to balance only at the next solve.

        Parameters
        ----------
        nodes : int, str, array_like, slice or mask
            As the arcs of `set_cost`. An integer is always a node's number, and any other label,
            such as text or 3.0, its name.
        values : array_like
            One for each of them or one for all.

        Raises
        ------
        InputError
            If there is no such node, or a supply is malformed. Nothing is changed then.

        Examples
        --------
        >>> solver = Solver(Network([0], [1], cost=4))
        >>> solver.set_supply([0, 1], [3, -3])
        >>> solver.solve().cost
        12
        """
        with self._editing:
            self._edited.set("supply", nodes, values)

    def add_nodes(self, count: int) -> Integers:
        """Add nodes with no supply, no arcs and no limit.

        In a network with names, each is named by its number, or by ``(number, "new")`` if that
        names another.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        ndarray of int64
            Their numbers.

        Raises
        ------
        InputError
            If `count` is not a whole number of 0 or more, or makes more than 2**29 nodes.

        Examples
        --------
        >>> Solver(Network([0], [1], cost=4)).add_nodes(2).tolist()
        [2, 3]
        """
        with self._editing:
            return self._edited.add_nodes(count)

    def add_arcs(
        self, tail: ArrayLike, head: ArrayLike, cost: Costs, capacity: ArrayLike | None = None
    ) -> Integers:
        """Add arcs between nodes that exist. Their lower bound is 0, or the start of their cost.

        Parameters
        ----------
        tail, head : int, str or array_like
            The node that each arc leaves, and the one that it enters, as in `set_supply`.
        cost, capacity
            As for `Network`. Scalars broadcast.

        Returns
        -------
        ndarray of int64
            Their numbers.

        Raises
        ------
        InputError
            If there is no such node, or `Network` would refuse the arcs. Nothing is added then.

        Examples
        --------
        >>> solver = Solver(Network([0], [1], cost=4, supply=[3, -3]))
        >>> solver.add_arcs(0, 1, cost=1, capacity=2).tolist()
        [1]
        >>> solver.solve().cost
        6
        """
        with self._editing:
            return self._edited.add_arcs(tail, head, cost, capacity)

    def __repr__(self) -> str:
        return f"<Solver: {self._edited.nodes} nodes, {self._edited.arcs} arcs>"

    def __getstate__(self) -> dict[str, Any]:
        """The network, the options and the last optimum. The layout is built again from them."""
        start = self._solves.start
        fields = start and {name: getattr(start, name) for name in _OF_START}
        return pack({"network": self.network, "options": self._solves.options, "start": fields})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        Solver.__init__(self, fields["network"], **fields["options"])
        if fields["start"] is not None:
            self._solves.start = Solution(status=Status.LIMIT, **fields["start"])
