"""Solve a problem from the optimum of one like it, or notice that solving afresh is quicker.

The out-of-kilter method goes first, as its work follows the size of the change. Where its searches
must cross wide trees of free arcs it is slow, and the simplex, which only climbs such trees, takes
over from its flow and prices. Each runs on counted work, set against that of the last fresh solve.
The numbers below were fitted like those of thresholds.py, and a pass is one step for each arc.
"""

from collections.abc import Callable

import numpy as np

from bpflow._base.problem import Answer, Integers, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow import network_simplex
from bpflow._flow.out_of_kilter import OutOfKilter
from bpflow._presolve import convex_arcs

from . import structure, thresholds

# A fresh solve takes as long as this many steps of these methods for each one that it counts, and
# this many passes that it does not count. One that was never seen is taken to count so many passes.
FRESH_STEP, FRESH_PASSES, USUAL_PASSES = 2.5, 16, 40
# The searches are first judged after a pass, or after this many steps if that is more.
FIRST_TRIAL = 2**14
# The simplex wins where the searches would need more passes than this.
SEARCH_PASSES = 40
# Faults for each arc in use. With more than the first, not even new prices are looked for. With
# more than the second, the simplex is no quicker from the old flow than a fresh solve is.
MOST_FAULTS, MOST_FOR_SIMPLEX = 1, 1 / 8

_NONE = np.empty(0, np.int64)


class Reoptimiser:
    """Solves one problem after another. Their arrays must never change.

    The arcs of each should be those of the last, and perhaps more: otherwise it starts again.
    """

    def __init__(self, *, eager: bool) -> None:
        """If `eager`, a new network is laid out as soon as it is solved, and not when edited."""
        self._eager = eager
        self._solved: tuple[Problem, Start] | None = None
        self._method: OutOfKilter | None = None
        self._laid_out: Problem | None = None
        self._is_loaded = False
        """Whether `_method` has a flow and prices for `_laid_out`, as recent as `_solved`."""
        self._fresh_passes: float = USUAL_PASSES
        self._suits_simplex = True

    def optimise(
        self,
        convex: Problem,
        start: Start | None,
        afresh: Callable[[Problem, Start | None], Answer],
        watch: Watch,
        *,
        is_stale: bool,
    ) -> Answer:
        """`afresh` solves it without this object. If `is_stale`, the start is only the last
        optimum again, and of use only where the arcs have been renumbered."""
        watch.enter("finish")
        problem = convex_arcs.as_parallel_arcs(convex)
        is_known = self._solved is not None and _extends(problem, self._solved[0])
        if is_known and (answer := self._resume(problem, watch)):
            return answer._replace(flow=convex_arcs.from_pieces(convex, answer.flow))
        before, start = watch.work, None if is_known and is_stale else start
        answer = afresh(convex, start)
        if _is_optimum(answer, convex):
            if start is None:
                self._fresh_passes = (watch.work - before) / len(problem.cost)
                by_simplex = "simplex" in (answer.finisher or "")
                self._suits_simplex = by_simplex and not structure.is_assignment(problem)
            flow = convex_arcs.to_pieces(convex, answer.flow)
            self._is_loaded, self._solved = False, (problem, Start(flow, answer.potential))
            if self._eager and not is_known:
                self._take_up(problem, watch)
        return answer

    def _resume(self, problem: Problem, watch: Watch) -> Answer | None:
        assert self._solved is not None
        arcs, changed = len(problem.cost), _changed_arcs(problem, self._solved[0])
        watch.begin("out-of-kilter")
        if _has_changed_much(problem, self._solved[1], changed):
            watch.end("abandoned: too much has changed")
            return None
        method = self._take_up(problem, watch, changed)
        fresh = arcs * (FRESH_STEP * self._fresh_passes + FRESH_PASSES)
        worth = min(fresh / 2, SEARCH_PASSES * arcs) if self._suits_simplex else fresh / 2
        answer = _search(method, worth, watch)
        if not answer and self._is_for_simplex(problem, method):
            answer = _pivot(problem, method, fresh, watch)
        if answer and _is_optimum(answer, problem):
            self._solved = problem, Start(answer.flow, answer.potential)
        return answer

    def _is_for_simplex(self, problem: Problem, method: OutOfKilter) -> bool:
        return (
            self._suits_simplex
            and not method.overflowing
            and method.faults <= MOST_FOR_SIMPLEX * method.arcs_in_use()
        )

    def _take_up(
        self, problem: Problem, watch: Watch, changed: Integers | None = None
    ) -> OutOfKilter:
        """The method, holding `problem`. `changed` lists its arcs that differ from the last solved.

        If this is interrupted the layout is forgotten, but the last optimum is not.
        """
        assert self._solved is not None
        method, old, self._method = self._method, self._laid_out, None
        if method is None or old is None or not _extends(problem, old):
            method, old, self._is_loaded = OutOfKilter(problem, watch), problem, False
        grown = method.arcs < len(problem.cost) or method.nodes < len(problem.supply)
        if not self._is_loaded or method.overflowing:
            if grown:
                method.extend(problem)
            method.load(problem, *_padded(self._solved[1], problem), watch)
        else:
            if changed is None or old is not self._solved[0]:
                changed = _changed_arcs(problem, old)
            if grown:
                method.extend(problem)
            method.edit(problem, changed)
        self._laid_out, self._is_loaded, self._method = problem, True, method
        return method


def from_start(problem: Problem, start: Start, watch: Watch) -> Answer | None:
    """The searches alone, for a linear problem and a start that came without a layout."""
    if _has_changed_much(problem, start, np.arange(len(problem.cost))):
        return None
    watch.begin("out-of-kilter")
    method = OutOfKilter(problem, watch)
    method.load(problem, *start, watch)
    return _search(method, SEARCH_PASSES * len(problem.cost), watch)


def _search(method: OutOfKilter, worth: float, watch: Watch) -> Answer | None:
    """Search in doubling turns, while the last one's pace promises an end within `worth` steps."""
    turn = max(method.arcs, FIRST_TRIAL)
    while True:
        before, faults, unsent = watch.work, method.faults, method.unsent
        if method.run(turn, watch):
            watch.end("optimal")
            return Answer(True, *method.solution(), "out-of-kilter")
        if method.overflowing:
            watch.end("abandoned: unbounded, or the numbers are too large for it")
            return None
        if method.infeasible:
            watch.end("infeasible")
            return Answer(False, _NONE, _NONE, "out-of-kilter")
        turns = method.faults / (max(faults - method.faults, 0) + 1)
        if faults == method.faults and 0 < method.unsent < unsent:
            turns = method.unsent / (unsent - method.unsent)
        if (watch.work - before) * turns > worth or turn > worth / 2:
            watch.end(f"abandoned: too slow, with {method.faults:,} faults left")
            return None
        turn *= 2


def _pivot(problem: Problem, method: OutOfKilter, worth: float, watch: Watch) -> Answer | None:
    watch.begin("simplex")
    found, ground = method.solution(), structure.ground(problem)
    step = 1 + structure.typical_cost(problem.cost) // thresholds.WARM_STEP
    feasible = network_simplex.finish(
        problem, *found, step, np.inf, watch, ground, int(worth), trusts_prices=True
    )
    if feasible is None:
        watch.end("abandoned: too slow")
        return None
    watch.end("optimal" if feasible else "infeasible")
    answer = Answer(feasible, *found, "simplex")
    if _is_optimum(answer, problem):
        method.adopt(*found)
    return answer


def _is_optimum(answer: Answer, problem: Problem) -> bool:
    """Flow at the ceiling may run round a cycle without limit, and is no start for the next."""
    return answer.feasible and answer.flow.max() < problem.ceiling


def _extends(problem: Problem, old: Problem) -> bool:
    """Whether a problem begins with the nodes and the arcs of another."""
    return len(problem.supply) >= len(old.supply) and all(
        ends is known or np.array_equal(ends[: len(known)], known)
        for ends, known in ((problem.tail, old.tail), (problem.head, old.head))
    )


def _changed_arcs(problem: Problem, old: Problem) -> Integers:
    """The arcs that are new, or have another cost or capacity. Some may be listed twice."""
    pairs = (problem.cost, old.cost), (problem.capacity, old.capacity)
    edited = [np.flatnonzero(new[: len(was)] != was) for new, was in pairs if new is not was]
    return np.concatenate([*edited, np.arange(len(old.cost), len(problem.cost))])


def _has_changed_much(problem: Problem, start: Start, changed: Integers) -> bool:
    """Whether a sample of the changed arcs, new ones apart, shows too many out of kilter."""
    arcs = structure.sample(changed)
    if len(arcs) == len(changed):
        return False
    share, arcs = len(changed) / len(arcs), arcs[arcs < len(start.flow)]
    drop = start.potential[problem.tail[arcs]] - start.potential[problem.head[arcs]]
    cost, capacity, flow = problem.cost[arcs], problem.capacity[arcs], start.flow[arcs]
    faults = np.count_nonzero(np.where(cost < drop, flow != capacity, (cost > drop) & (flow > 0)))
    # One arc of the sample may stand for more arcs than are in use.
    return faults > 2 and share * (faults - 2) > MOST_FAULTS * np.count_nonzero(start.flow)


def _padded(start: Start, problem: Problem) -> Start:
    flow = np.append(start.flow, np.zeros(len(problem.cost) - len(start.flow), np.int64))
    added = np.zeros(len(problem.supply) - len(start.potential), np.int64)
    return Start(flow, np.append(start.potential, added))
