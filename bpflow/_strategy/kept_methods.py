"""The two methods that keep their state from one solve to the next, and when each gives up.

Each goes on from the last optimum: by taking up the edits if it found that optimum itself, and
otherwise by loading it. One that is interrupted in this forgets what it holds.
"""

from typing import NamedTuple

import numpy as np

from bpflow._base.problem import Answer, Integers, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow.kept_simplex import KeptSimplex
from bpflow._flow.out_of_kilter import OutOfKilter
from bpflow._presolve import arc_passes

from . import structure, thresholds

# Passes that the simplex gets to find a basis for an optimum, which takes one or two.
_PREPARING = 16
_NONE = np.empty(0, np.int64)


class Optimum(NamedTuple):
    """The caller may since have written anything into the arrays of `start`."""

    problem: Problem
    start: Start

    def padded(self, problem: Problem) -> Start:
        """With zeros for the arcs and the nodes that a later problem has gained."""
        sizes = len(problem.cost), len(problem.supply)
        return Start._make(
            np.pad(values, (0, size - len(values))) if size > len(values) else values
            for values, size in zip(self.start, sizes, strict=True)
        )


class Searches:
    """The out-of-kilter method."""

    def __init__(self) -> None:
        self._method: OutOfKilter | None = None
        self._problem: Problem | None = None
        """What the method holds, though perhaps not its optimum."""
        self._is_optimal = False

    def prepare(self, last: Optimum, watch: Watch) -> None:
        self._load(last.problem, last.start, watch)
        self._is_optimal = True

    def _load(self, problem: Problem, start: Start, watch: Watch) -> OutOfKilter:
        method, self._method, self._problem = self._method, None, None
        if method is None:
            method = OutOfKilter(problem, watch)
        elif _has_grown(problem, method):
            method.extend(problem)
        method.load(problem, *start, watch)
        self._method, self._problem = method, problem
        return method

    def solve(
        self, problem: Problem, last: Optimum, changed: Integers, budget: float, watch: Watch
    ) -> Answer | None:
        """Called again for the same problem, it goes on where it gave up."""
        watch.begin("out-of-kilter")
        method, is_optimal, self._is_optimal = self._method, self._is_optimal, False
        is_held = self._problem is problem or self._problem is last.problem
        if method is None or method.overflowing or not is_held:
            method = self._load(problem, last.padded(problem), watch)
        elif self._problem is not problem:
            self._method = None
            if not is_optimal:
                method.adopt(*last.start, watch)
            if _has_grown(problem, method):
                method.extend(problem)
            method.edit(problem, changed)
            self._method, self._problem = method, problem
        answer = search(method, budget, watch)
        self._is_optimal = bool(answer and answer.feasible)
        return answer

    def progress(self, problem: Problem) -> Start | None:
        """Where a search for this problem's optimum stopped."""
        if self._method is None or self._problem is not problem or self._method.overflowing:
            return None
        return Start(*self._method.solution())


class Pivots:
    """The simplex on a kept basis."""

    def __init__(self) -> None:
        self._method: KeptSimplex | None = None
        self._problem: Problem | None = None
        """That of which the method holds the optimum."""
        self._ground, self._step = structure.NO_GROUND, 1

    def prepare(self, last: Optimum, watch: Watch) -> None:
        problem = last.problem
        if self._load(problem, last.start, watch).run(_PREPARING * len(problem.cost), watch):
            self._problem = problem

    def _load(self, problem: Problem, start: Start, watch: Watch) -> KeptSimplex:
        self._problem = None
        if self._method is None or not self._method.has_room(problem):
            first, incident = arc_passes.incidence(problem, watch)
            self._ground = structure.ground(problem, np.diff(first))
            self._method = KeptSimplex(problem, (first, incident))
        self._step = structure.warm_step(problem)
        self._method.load(problem, *start, self._ground, self._step, watch)
        return self._method

    def solve(
        self,
        problem: Problem,
        last: Optimum,
        changed: Integers,
        budget: float,
        start: Start | None,
        watch: Watch,
    ) -> Answer | None:
        """Without a basis for `last`, it builds one from `start`, or else from `last`."""
        watch.begin("simplex")
        method, held, self._problem = self._method, self._problem, None
        if method is not None and held is last.problem and method.has_room(problem):
            method.edit(problem, changed, self._step, watch)
        else:
            method = self._load(problem, start or last.padded(problem), watch)
        is_optimal = method.run(max(int(budget), thresholds.FEWEST_STEPS), watch)
        self._problem = problem if is_optimal else None
        return _ended(method, is_optimal, "simplex", watch)


def search(method: OutOfKilter, budget: float, watch: Watch) -> Answer | None:
    """Search in growing turns, while the last one's pace promises an end within `budget` steps.

    The first few faults may be the hardest, so the pace counts only after a share of the budget.
    """
    first, spent = max(method.arcs // 4, thresholds.FEWEST_STEPS), 0
    while True:
        before, faults, unsent = watch.work, method.faults, method.unsent
        is_optimal = method.run(max(first, spent // 2), watch)
        turns = method.faults / (max(faults - method.faults, 0) + 1)
        if faults == method.faults and 0 < method.unsent < unsent:
            turns = method.unsent / (unsent - method.unsent)
        spent += (work := watch.work - before)
        is_judged = spent > thresholds.SEARCH_TRIAL * budget
        is_slow = is_judged and work * turns > min(budget, 2 * budget - spent)
        if is_optimal or is_slow or method.overflowing or method.infeasible:
            return _ended(method, is_optimal, "out-of-kilter", watch)


def _ended(
    method: OutOfKilter | KeptSimplex, is_optimal: bool, finisher: str, watch: Watch
) -> Answer | None:
    if is_optimal:
        watch.end("optimal")
        return Answer(True, *method.solution(), finisher)
    if method.overflowing:
        watch.end("abandoned: unbounded, or the numbers are too large for it")
        return None
    watch.end("infeasible" if method.infeasible else "abandoned: too slow")
    return Answer(False, _NONE, _NONE, finisher) if method.infeasible else None


def _has_grown(problem: Problem, method: OutOfKilter) -> bool:
    return method.arcs < len(problem.cost) or method.nodes < len(problem.supply)
