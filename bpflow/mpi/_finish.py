"""The exact finish: rank 0 solves the candidate arcs, and all others are priced on their own rank.

Model: the candidates form the restricted problem. Any other arc is empty or full, and only shifts
the supplies. The first candidates may be too few to route these, so each node with an excess or a
deficit gets an artificial arc to or from a new node, at more than half the cost of any path. If
artificial arcs still carry flow at the end, no flow exists.
Invariant: each round adds arcs that would improve the restricted optimum, and drops none. So the
rounds end, and then the prices prove the flow on every arc.
Method: column generation in the form called sifting; Bixby, Gregory, Lustig, Marsten and Shanno,
"Very large-scale linear programming", Operations Research 40 (1992).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_FLOW, MAX_SIZE, UNBOUNDED, Integers, Nodes, Problem, Start
from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import Arrays, net_outflow
from bpflow._precision.integers import optimum
from bpflow._presolve.range_sums import measure
from bpflow._strategy.routes import optimise
from bpflow._strategy.run import Run

from ._pricing import Place, price_arcs
from ._shares import MOST_FLOW, Arcs
from ._team import Team

_ARC = np.dtype(
    [("tail", "i4"), ("head", "i4"), ("cost", "i8"), ("capacity", "i8"), ("flow", "i8")]
)
_OWN = -1  # in place of a home, for the arcs that the finish adds


class Finished(NamedTuple):
    status: Status
    flow: Integers
    """On this rank's arcs. If infeasible, it is only within their bounds."""
    potential: Integers
    added_cost: int
    """Of the flow on the added arcs."""
    cycle: list[tuple[int, int]] | None
    """If unbounded: the steps of a negative cycle that lie on this rank, and their arcs."""


def added_arcs(tail: Any, head: Any, cost: Any, capacity: Any) -> NDArray[np.void]:
    """Arcs that belong to no share. Scalars broadcast."""
    records = np.zeros(np.broadcast(tail, head).size, _ARC)
    for name, values in zip(_ARC.names or (), (tail, head, cost, capacity), strict=False):
        records[name] = values
    return records


class Finisher:
    """Solves problems on the same ranks, and counts what that took."""

    def __init__(self, team: Team, run: Run) -> None:
        self.team, self.run = team, run
        self.rounds = self.gathered = 0
        self.gathered_all = False

    def solve(
        self,
        arcs: Arcs,
        supply: Integers,
        start: Start | None = None,
        *,
        flow: Integers | None = None,
        added: NDArray[np.void] | None = None,
    ) -> Finished:
        """The optimum, from `start`. Without one, the arcs that `flow` uses are a hint.

        Supplies sum to zero. `added` arcs count on rank 0 only, and add at most 2 to any path.
        """
        team, watch = self.team, self.run.watch
        watch.enter("gather")
        flow = start.flow if start else np.zeros(len(arcs.tail), np.int64) if flow is None else flow
        home = _Home(team, arcs, flow, watch)
        potential = np.append(start.potential if start else np.zeros_like(supply), 0)
        excess = supply - home.sent(len(supply))
        restricted = _Restricted(excess, arcs.path_cost + 2, added) if team.is_root else None
        chosen: Integers | None = home.first_choice(potential, trusted=start is not None)
        rounds = 0
        while chosen is not None:
            parcel = team.to_root(home.give(chosen))
            if restricted is not None:
                restricted.extend(*parcel, watch)
                del parcel
                potential[:] = restricted.solve(self.run, potential if start or rounds else None)
            watch.enter("price")
            team.broadcast(potential)
            rounds += 1
            watch.begin("pricing")
            chosen = home.improving(potential, rounds)
            watch.end("no arc improves" if chosen is None else f"{len(chosen):,} arcs enter here")
        self.rounds += rounds
        self.gathered = max(self.gathered, team.total(len(home.given)))
        self.gathered_all |= home.gave_all
        return self._scatter(home, restricted, potential)

    def _scatter(
        self, home: "_Home", restricted: "_Restricted | None", potential: Integers
    ) -> Finished:
        team = self.team
        nothing = np.empty(0, np.int64), np.zeros(team.size, np.int64)
        home.flow[home.given] = team.exchange(
            *(restricted.flows(team.size) if restricted else nothing)
        )[0]
        verdict: Any = None if restricted is None else restricted.verdict(self.run, potential)
        status, added_cost, steps = team.share(verdict)[0]
        cycle = steps and [
            (step, int(home.given[place]))
            for step, (rank, place) in enumerate(steps)
            if rank == team.rank
        ]
        return Finished(status, home.flow, potential[:-1], added_cost, cycle)


class _Home:
    """This rank's arcs, and which of them it has given to rank 0."""

    def __init__(self, team: Team, arcs: Arcs, flow: Integers, watch: Watch) -> None:
        self._team, self._arcs, self._watch, self.flow = team, arcs, watch, flow
        flow[flow > MOST_FLOW // max(arcs.total, 1)] = 0  # It is only a start: no sum may overflow.
        self._place, self._seed = np.zeros(len(flow), np.uint8), arcs.before
        self.given = np.empty(0, np.int64)
        self.gave_all = False

    def sent(self, nodes: int) -> Integers:
        """Each node's outflow less its inflow at the start, over all ranks."""
        sent = net_outflow(self._arcs.tail, self._arcs.head, self.flow, nodes, self._watch)
        self._team.add(sent)
        return sent

    def first_choice(self, potential: Integers, *, trusted: bool) -> Integers:
        """The arcs inside their bounds, and at each node those nearest to changing their flow."""
        used = np.flatnonzero(self.flow)
        # Full arcs stay at home only if there are many.
        if self._team.total(len(used)) > 2 * len(potential):
            used = used[self.flow[used] < self._arcs.capacity[used]]
        self._place[used] = Place.CANDIDATE
        # After two pricing passes most networks need one round or two. But each takes up to two
        # arcs a node, which in a sparse network would be all, however sure the sweeps were.
        passes = 1 if trusted and self._arcs.total <= 4 * len(potential) else 2
        entering = [self._price(potential)[0] for _ in range(passes)]
        return np.concatenate([used, *entering])

    def improving(self, potential: Integers, rounds: int) -> Integers | None:
        """Arcs that would lower the cost, or None if there is none on any rank."""
        chosen, left, improving = self._price(potential, improving_only=True)
        self.gave_all = left == 0
        if not improving:
            return None
        # The best alone could need a round for each of many parallel arcs, so a sample goes too.
        # If the rounds drag on, it doubles the candidates, and arcs that may improve next go too.
        dragging = rounds >= 3
        chance = self._team.total(len(self.given)) / (1 if dragging else 4) / improving
        more = self._price(potential, improving_only=not dragging, chance=chance)[0]
        return np.concatenate([chosen, more])

    def give(self, chosen: Integers) -> NDArray[np.void]:
        self.given = np.concatenate([self.given, chosen])
        records = added_arcs(*(column[chosen] for column in self._arcs[:4]))
        records["flow"] = self.flow[chosen]
        return records

    def _price(
        self, potential: Integers, *, improving_only: bool = False, chance: float = 0
    ) -> tuple[Integers, int, int]:
        """This rank's arcs that are best at a node, and how many in all are left, and improve."""
        best, best_arc = np.full(2 * len(potential), np.inf), np.full(2 * len(potential), -1)
        self._seed += self._arcs.total
        state = self._arcs, self.flow, potential, self._place, self._seed
        counts = np.array(price_arcs(*state, improving_only, chance, best, best_arc, self._watch))
        self._team.add(counts)
        overall = best.copy()
        if counts[int(improving_only)]:
            self._team.least(overall)
        self._place[best_arc[(best == overall) & (best_arc >= 0)]] = Place.CHOSEN
        chosen = np.flatnonzero(self._place == Place.CHOSEN.value)
        self._place[chosen] = Place.CANDIDATE
        return chosen, int(counts[0]), int(counts[1])


class _Restricted:
    """The problem on rank 0. Its last node is the artificial one."""

    tail: Nodes
    head: Nodes
    cost: Integers
    capacity: Integers
    flow: Integers

    def __init__(self, excess: Integers, path_cost: int, added: NDArray[np.void] | None) -> None:
        nodes = len(excess)
        self._supply = np.append(excess, 0)
        for name in _ARC.names or ():
            setattr(self, name, np.empty(0, _ARC[name]))
        self._home = np.empty(0, np.int32)
        ends = np.flatnonzero(excess)
        over, penalty = excess[ends] > 0, path_cost // 2 + 1
        tail, head = np.where(over, ends, nodes), np.where(over, nodes, ends)
        self._append(added_arcs(tail, head, penalty, UNBOUNDED), _OWN)
        self._artificial, self._path_cost = len(ends), 2 * penalty + path_cost
        if added is not None:
            self._append(added, _OWN)

    def extend(self, records: NDArray[np.void], counts: Integers, watch: Watch) -> None:
        """Take over arcs from the ranks. Their flow no longer shifts the supplies."""
        self._append(records, np.arange(len(counts)).repeat(counts))
        tail, head, flow = records["tail"], records["head"], records["flow"]
        self._supply += net_outflow(tail, head, flow, len(self._supply), watch)

    def solve(self, run: Run, potential: Integers | None) -> Integers:
        """Find the optimum, from the present flow if there are prices, and return its prices."""
        ceiling = measure(self.cost, self.capacity, self._supply)[1]
        if ceiling > MAX_FLOW:
            raise InputError(
                f"an arc may carry as much as {ceiling - 1}, and across ranks the limit is "
                "2**62 - 2: write a capacity that stands for no limit as inf"
            )
        columns = self.tail, self.head, self.cost, self.capacity
        problem = Problem(*columns, self._supply, ceiling, self._path_cost)
        start = None if potential is None else Start(self.flow, potential)
        answer = optimise(problem, run.watch, sweeps=0, start=start)
        if not answer.feasible:
            raise RuntimeError("the restricted problem is infeasible, which is a bug")
        self.flow, run.finisher = answer.flow, run.finisher or answer.finisher
        return answer.potential

    def flows(self, ranks: int) -> tuple[Integers, Integers]:
        """The flows in order of home, and there in the order given, and how many each rank gets."""
        counts = np.bincount(self._home - _OWN, minlength=ranks + 1)
        return self.flow[np.argsort(self._home, kind="stable")[counts[0] :]], counts[1:]

    def verdict(self, run: Run, potential: Integers) -> tuple[Status, int, Any]:
        """The status, the cost on added arcs, and a cycle as (home, place among those given)."""
        if self.flow[: self._artificial].any():
            return Status.INFEASIBLE, 0, None
        added = self._home == _OWN
        cost = int(self.cost[added] @ self.flow[added])
        arcs = np.flatnonzero((self.capacity == UNBOUNDED) & ~added)
        tail, head, slope = self.tail[arcs], self.head[arcs], self.cost[arcs]
        if not (slope < potential[tail] - potential[head]).any():
            return Status.OPTIMAL, cost, None
        # Only the ceiling stopped the flow, on a cycle whose arcs all carry some, and so are here.
        zero = np.zeros_like(slope)
        endless = Arrays(tail, head, slope, zero, self.capacity[arcs], np.zeros_like(potential))
        walk = arcs[optimum(endless, run, aside=True).walk]
        order = np.argsort(self._home, kind="stable")
        place = np.argsort(order)[walk] - np.searchsorted(self._home[order], self._home[walk])
        steps = list(zip(self._home[walk].tolist(), place.tolist(), strict=True))
        return Status.UNBOUNDED, cost, steps

    def _append(self, records: NDArray[np.void], home: Any) -> None:
        if len(self.flow) + len(records) > MAX_SIZE:
            raise InputError("there are over 2**29 candidate arcs, the limit for one rank")
        for name in _ARC.names or ():
            setattr(self, name, np.concatenate([getattr(self, name), records[name]]))
        self._home = np.append(self._home, np.full(len(records), home, np.int32))
