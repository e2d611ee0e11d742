"""Solve a problem from the optimum of one like it, or notice that solving afresh is quicker.

The last optimum says which method suits. If most arcs of reduced cost 0 are free, they form wide
trees, which a search would have to cross and the simplex only climbs. If most are at a bound, most
pivots would be degenerate, and the searches of the out-of-kilter method go first. Where those are
slow, the kind of simplex that ended the fresh solve goes on from them.

Each runs on counted work, set against that of the fresh solve, which is the last resort.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial

import numpy as np

from bpflow._base.problem import Answer, Problem, Start
from bpflow._base.watch import Watch
from bpflow._flow.out_of_kilter import OutOfKilter
from bpflow._presolve import convex_arcs

from . import changes, methods, structure, thresholds
from .arc_statistics import free_among_tight, paid_node
from .bipartite_routes import from_earlier_optimum
from .changes import Change
from .kept_methods import Optimum, Pivots, Searches, search
from .setbacks import Setbacks

_Method = tuple[str, Callable[[Watch], Answer | None]]
# Whether each method failed, by its name and the kind of change.
_Tries = dict[Hashable, bool]


class Reoptimiser:
    """Solves one problem after another. Their arrays must never change.

    The arcs of each should be those of the last, and perhaps more: otherwise it starts again.
    """

    def __init__(self, *, eager: bool) -> None:
        """If `eager`, a new network is laid out as soon as it is solved, and not when edited."""
        self._eager = eager
        self._last: Optimum | None = None
        self._seen: Problem | None = None
        """The last problem, solved or not. The methods' layouts have no arc that it lacks."""
        self._infeasible: tuple[Problem, Answer] | None = None
        """The last problem, if it had no flow. With float amounts, rounding may be the cause."""
        self._searches, self._pivots, self._setbacks = Searches(), Pivots(), Setbacks()
        self._wide_trees: bool | None = None
        """Whether the optimum has them, once that has been asked since the last fresh solve."""
        self._fresh_passes: float = thresholds.USUAL_PASSES
        self._finisher = self._kernel = "simplex"
        """What finished the last fresh solve, and its last attempt."""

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
        optimum again, and of use only where the arcs are renumbered or the costs rescaled."""
        watch.enter("finish")
        problem = convex_arcs.as_parallel_arcs(convex)
        if self._infeasible and changes.has_same_flows(problem, self._infeasible[0]):
            watch.begin("last answer")
            watch.end("infeasible")
            return self._infeasible[1]
        answer = self._optimise(convex, problem, start, afresh, watch, is_stale)
        self._infeasible = None if answer.feasible else (problem, answer)
        return answer

    def _optimise(
        self,
        convex: Problem,
        problem: Problem,
        start: Start | None,
        afresh: Callable[[Problem, Start | None], Answer],
        watch: Watch,
        is_stale: bool,
    ) -> Answer:
        """`problem` has an arc for each piece of `convex`."""
        last = self._last
        if not (self._seen and changes.extends(problem, self._seen)):
            self._searches, self._pivots = Searches(), Pivots()
            last = last if last and changes.extends(problem, last.problem) else None
        if last and start and changes.is_rescaled(problem, last.problem):
            last = None
        self._seen, self._last = problem, last
        tries: _Tries = {}
        if answer := last and self._resume(problem, last, tries, watch):
            found = Start(answer.flow, answer.potential) if answer.feasible else None
            answer = answer._replace(flow=convex_arcs.from_pieces(convex, answer.flow))
        else:
            before, start = watch.work, None if last and is_stale else start
            answer, found = afresh(convex, start), None
            if _is_optimum(answer, convex):
                found = Start(convex_arcs.to_pieces(convex, answer.flow), answer.potential)
                self._wide_trees = None
                if start is None:
                    self._note_fresh_solve(answer, (watch.work - before) / len(problem.cost), watch)
        if found:
            self._last = Optimum(problem, found)
            # With no optimum to find, a method that gives up is not at fault.
            for kind, failed in tries.items():
                self._setbacks.record(kind, failed=failed)
            if self._eager and not last:
                method = self._pivots if self._has_wide_trees(self._last) else self._searches
                method.prepare(self._last, watch)
        return answer

    def _note_fresh_solve(self, answer: Answer, passes: float, watch: Watch) -> None:
        self._finisher = answer.finisher or ""
        self._kernel = watch.attempts[-1].method if watch.attempts else ""
        passes *= thresholds.FRESH_STEPS.get(self._finisher, 1)
        self._fresh_passes = thresholds.UNCOUNTED_PASSES + passes

    def _has_wide_trees(self, last: Optimum) -> bool:
        if self._wide_trees is None:
            self._wide_trees = free_among_tight(last.problem, *last.start) >= thresholds.WIDE_TREES
        return self._wide_trees

    def _resume(
        self, problem: Problem, last: Optimum, tries: _Tries, watch: Watch
    ) -> Answer | None:
        change = changes.between(last.problem, problem, last.start)
        if change.is_sweeping:
            _leave_out("too much has changed", watch)
            return None
        for name, solve in self._methods(problem, last, change):
            kind: Hashable = name, change.kind
            if self._setbacks.skips(kind):
                _leave_out(f"{name} was too slow on like changes", watch)
                continue
            before, answer = watch.work, solve(watch)
            is_slow = watch.work - before > self._fresh_passes * len(problem.cost)
            tries[kind] = not answer or is_slow
            if answer:
                return answer
        return None

    def _methods(self, problem: Problem, last: Optimum, change: Change) -> Iterator[_Method]:
        """Those to try, in order. Each is chosen once the one before it has given up."""
        arcs, given = len(problem.cost), (problem, last, change.arcs)

        def budget(effort: float) -> float:
            share = thresholds.LARGE_EFFORT if change.is_large else effort
            return share * self._fresh_passes * arcs

        def pivots(start: Start | None) -> _Method:
            most = budget(thresholds.PIVOT_EFFORT)
            return "simplex", partial(self._pivots.solve, *given, most, start)

        def searches(name: str, most: float) -> _Method:
            return name, partial(self._searches.solve, *given, most)

        if self._has_wide_trees(last):
            yield pivots(None)
        elif change.is_large:
            yield searches("out-of-kilter", budget(thresholds.SEARCH_EFFORT))
        elif "simplex" not in self._finisher or structure.is_assignment(last.problem):
            yield searches("out-of-kilter", budget(thresholds.SEARCH_EFFORT))
            if _has_own_kernel(last.problem) and not _has_own_kernel(problem):
                yield searches("a longer search", thresholds.USUAL_PASSES * arcs)
        else:
            most = min(budget(thresholds.SEARCH_EFFORT) / 2, thresholds.SEARCH_PASSES * arcs)
            yield searches("out-of-kilter", most)
            if self._kernel == "leaf simplex":
                yield "leaf simplex", partial(_by_leaves, problem, last)
            elif arcs >= thresholds.SIFTING_DEGREE * len(problem.supply):
                # With so many arcs a node, a basis worth keeping takes longer to build.
                yield "warm simplex", partial(_by_warm_simplex, problem, last)
            else:
                yield pivots(self._searches.progress(problem))


def from_start(problem: Problem, start: Start, watch: Watch) -> Answer | None:
    """The searches alone, for a linear problem and a start that came without a layout.

    Laying the arcs out takes as long as the simplex does for a small change, so this pays only
    where the simplex stalls and the fresh solve is long: in place of a run of minimum cuts.
    """
    if not start.flow.any() or changes.is_far_off(problem, start, np.arange(len(problem.cost))):
        return None
    watch.begin("out-of-kilter")
    method = OutOfKilter(problem, watch)
    method.load(problem, *start, watch)
    return search(method, thresholds.SEARCH_PASSES * len(problem.cost), watch)


def _has_own_kernel(problem: Problem) -> bool:
    """Whether it is an assignment or a cut. After one edit it may be neither, and far slower."""
    return structure.is_assignment(problem) or paid_node(problem) != structure.NO_GROUND


def _by_leaves(problem: Problem, last: Optimum, watch: Watch) -> Answer | None:
    degrees = structure.degrees(problem, watch)
    return _bounded(from_earlier_optimum(problem, degrees, last.padded(problem), watch), problem)


def _by_warm_simplex(problem: Problem, last: Optimum, watch: Watch) -> Answer | None:
    ground = structure.ground(problem, structure.degrees(problem, watch).total())
    own = Start._make(values.copy() for values in last.padded(problem))
    return _bounded(methods.by_warm_simplex(problem, own, ground, watch), problem)


def _bounded(answer: Answer | None, problem: Problem) -> Answer | None:
    return answer if answer and (_is_optimum(answer, problem) or not answer.feasible) else None


def _leave_out(reason: str, watch: Watch) -> None:
    watch.begin("last answer")
    watch.end(f"abandoned: {reason}")


def _is_optimum(answer: Answer, problem: Problem) -> bool:
    """Flow at the ceiling may run round a cycle without limit, and is no start for the next."""
    return answer.feasible and answer.flow.max() < problem.ceiling
