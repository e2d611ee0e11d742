"""Solve a problem from the optimum of one like it, or notice that solving afresh is quicker.

The out-of-kilter method goes first, as its work follows the size of the change. Where its searches
must cross wide trees of free arcs it is slow, and the simplex, which only climbs such trees, takes
over: from a kept basis if only costs have changed, and otherwise from its flow and prices. After it
comes cost scaling, if the last fresh solve needed that. With many sources and few sinks, the leaf
simplex from the old prices takes the place of both.
Each runs on counted work, set against that of the fresh solve, which is the last resort.
The numbers below were fitted like those of thresholds.py, and a pass is one step for each arc.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from bpflow._base.problem import Answer, Integers, Problem, Start
from bpflow._base.threads import thread_count
from bpflow._base.watch import Watch
from bpflow._flow import network_simplex
from bpflow._flow.network_simplex import KeptBasis
from bpflow._flow.out_of_kilter import OutOfKilter
from bpflow._presolve import convex_arcs

from . import changes, methods, structure, thresholds
from .bipartite_routes import from_earlier_optimum
from .changes import LARGE_SHARE
from .setbacks import Setbacks

# A fresh solve takes as long as so many steps of these methods for each one that it counts, by its
# finisher, and so many passes that it does not count. One that was never seen takes USUAL_PASSES.
FRESH_STEPS, OTHER_STEPS = {"shortest paths": 8, "primal-dual": 4, "minimum cuts": 3}, 2
UNCOUNTED_PASSES, USUAL_PASSES = 16, 120
# The searches are first judged after a quarter of a pass, or after this many steps if that is more.
FIRST_TRIAL = 2**14
# A simplex that must build its basis wins where the searches need more passes than this, and one
# that has kept it, than BEFORE_BASIS. Up to FEW_COSTS of the arcs count as few.
SEARCH_PASSES, BEFORE_BASIS, FEW_COSTS = 24, 3, 1 / 256
# After cost scaling the simplex gets this share of a fresh solve. Cost scaling from the old prices
# then takes 0.05 to 0.7 of one, where the simplex may take several.
BEFORE_SCALING = 1 / 4
# So many solves from nothing go straight to cost scaling, before the other methods get a new try.
SHORTCUTS = 3
# After a large change the searches get only this share of a fresh solve, and not half.
LARGE_EFFORT = 1 / 8
# With more deep faults for each arc in use, the searches thin them out before the simplex runs.
MOST_FOR_BASIS = 1 / 32
# With more faults for each arc in use, the simplex is no quicker than a fresh solve. After a large
# change it runs only if the searches have left at most this share of the faults.
MOST_FOR_SIMPLEX = 1 / 8
# Up to this share of changed arcs the simplex gets as long as a fresh solve, and then ever less.
FULL_EFFORT = 1 / 80
# These kernels read memory in order, and a search does not: the share of a fresh solve that the
# searches get where one of them ended it. "price correction" ends an auction.
KERNEL_EFFORT = {
    "leaf simplex": 1 / 8,
    "price correction": 1 / 8,
    "transportation simplex": 1 / 16,
    "augmenting paths": 1 / 16,
}

_NONE = np.empty(0, np.int64)


class Reoptimiser:
    """Solves one problem after another. Their arrays must never change.

    The arcs of each should be those of the last, and perhaps more: otherwise it starts again.
    """

    def __init__(self, threads: int | None, *, eager: bool) -> None:
        """If `eager`, a new network is laid out as soon as it is solved, and not when edited."""
        self._threads, self._eager = threads, eager
        self._solved: tuple[Problem, Start] | None = None
        self._method: OutOfKilter | None = None
        self._laid_out: Problem | None = None
        self._is_loaded = False
        """Whether `_method` has a flow and prices for `_laid_out`, as recent as `_solved`."""
        self._fresh_passes: float = USUAL_PASSES
        self._finisher = self._kernel = "simplex"
        """What finished the last fresh solve, and its last attempt."""
        self._was_reduced, self._shortcuts = False, 0
        self._setbacks = Setbacks()
        self._basis: KeptBasis | None = None
        self._lag = 0
        """The arcs that have changed since the basis was optimal."""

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
        old = self._solved[0] if self._solved else None
        is_known = old is not None and changes.extends(problem, old)
        if old is not None and is_known and start:
            is_known = not changes.is_rescaled(problem, old)
        answer = self._resume(problem, watch) if is_known else None
        if is_known and is_stale and not answer:
            answer = self._by_scaling(problem, watch)
        if answer:
            return answer._replace(flow=convex_arcs.from_pieces(convex, answer.flow))
        before, start = watch.work, None if is_known and is_stale else start
        self._basis = None
        answer = afresh(convex, start)
        if _is_optimum(answer, convex):
            if start is None:
                self._finisher = answer.finisher or ""
                self._kernel = watch.attempts[-1].method if watch.attempts else ""
                self._was_reduced = any(tried.method == "presolve" for tried in watch.attempts)
                self._shortcuts = SHORTCUTS * ("cost scaling" in self._finisher)
                steps = (watch.work - before) * FRESH_STEPS.get(self._finisher, OTHER_STEPS)
                self._fresh_passes = UNCOUNTED_PASSES + steps / len(problem.cost)
            flow = convex_arcs.to_pieces(convex, answer.flow)
            self._is_loaded, self._solved = False, (problem, Start(flow, answer.potential))
            if self._eager and not is_known:
                self._take_up(problem, watch)
                if self._suits_pivots(problem) and not self._has_leaves():
                    self._basis = self._new_basis(watch)
        return answer

    def _resume(self, problem: Problem, watch: Watch) -> Answer | None:
        assert self._solved is not None
        old, start = self._solved
        changed = changes.changed_arcs(problem, old)
        self._lag += len(changed)
        watch.begin("out-of-kilter")
        deep = changes.deep_faults(problem, start, changed)
        if changes.has_changed_much(start, changed, deep):
            watch.end("abandoned: too much has changed")
            return None
        kind = changes.kind_of_change(problem, old, changed, deep)
        if self._setbacks.skips(kind):
            watch.end("abandoned: like changes were quicker solved afresh")
            return None
        before, answer = watch.work, self._repair(problem, changed, deep, watch)
        is_slow = OTHER_STEPS * (watch.work - before) > self._fresh_passes * len(problem.cost)
        self._setbacks.record(kind, failed=not answer or is_slow)
        return answer

    def _repair(
        self, problem: Problem, changed: Integers, deep: int, watch: Watch
    ) -> Answer | None:
        assert self._solved is not None
        old, arcs = self._solved[0], len(problem.cost)
        # A few edits are no large share, however small the network is.
        share, pivots = len(changed) / max(arcs, FIRST_TRIAL), self._suits_pivots(problem)
        same_bounds, has_leaves = changes.has_same_bounds(problem, old, changed), self._has_leaves()
        only_costs = same_bounds and not changes.changed_supplies(problem, old)
        only_costs = only_costs and len(problem.supply) == len(old.supply)
        if pivots and only_costs and not has_leaves:
            most = 0 if share > LARGE_SHARE else MOST_FOR_BASIS
            if (
                share <= FEW_COSTS
                or not deep
                or deep <= most * np.count_nonzero(self._solved[1].flow)
            ):
                return self._after_costs(problem, changed, share, watch)
        method = self._take_up(problem, watch, changed)
        faults, has_moved = method.faults, changes.has_moved_much(problem, old, method)
        is_large = share > LARGE_SHARE or has_moved
        effort = LARGE_EFFORT if is_large else 1 / 2
        if self._kernel != "price correction" or structure.is_assignment(problem):
            effort = min(effort, KERNEL_EFFORT.get(self._kernel, 1))
        passes = min(self._fresh_passes * effort, SEARCH_PASSES if pivots else inf)
        if answer := self._search(problem, method, passes, watch):
            return answer
        if method.overflowing or not pivots:
            return None
        if has_leaves:
            return self._by_leaves(problem, watch) if same_bounds and not has_moved else None
        if method.faults <= MOST_FOR_SIMPLEX * faults and (same_bounds or not is_large):
            effort = 1  # The change was wide, but shallow.
        elif share <= LARGE_SHARE:
            effort = 0 if is_large else FULL_EFFORT / max(share, FULL_EFFORT)
        else:
            return None
        return self._finish(problem, method, effort, same_bounds and self._rescales(), watch)

    def _suits_pivots(self, problem: Problem) -> bool:
        """Where the simplex did not finish the fresh solve, most pivots would be degenerate."""
        return "simplex" in self._finisher and not structure.is_assignment(problem)

    def _has_leaves(self) -> bool:
        return self._kernel == "leaf simplex"

    def _rescales(self) -> bool:
        """Whether cost scaling should go on from the old prices. They would crawl along the chains
        that presolve removes; and once flow is cut off, they may have too far to go in any case."""
        return "cost scaling" in self._finisher and not self._was_reduced

    def _pivoting_work(self, problem: Problem, effort: float) -> int:
        """The steps of the simplex that take `effort` of the time of a fresh solve."""
        if "cost scaling" in self._finisher:
            effort = min(effort, BEFORE_SCALING)
        return int(len(problem.cost) * effort * (self._fresh_passes + UNCOUNTED_PASSES) / 2)

    def _search(
        self, problem: Problem, method: OutOfKilter, passes: float, watch: Watch
    ) -> Answer | None:
        answer = _search(method, len(problem.cost) * passes, watch)
        if answer and answer.feasible:
            self._solved = problem, Start(answer.flow, answer.potential)
        return answer

    def _after_costs(
        self, problem: Problem, changed: Integers, share: float, watch: Watch
    ) -> Answer | None:
        """Only costs have changed. Brief searches, and then the kept basis."""
        assert self._solved is not None
        method, (old, start) = None, self._solved
        if not self._setbacks.skips(kind := ("searches", len(changed).bit_length() // 3)):
            method = self._take_up(problem, watch, changed)
            answer = self._search(problem, method, BEFORE_BASIS, watch)
            self._setbacks.record(kind, failed=not answer)
            if answer:
                return answer
        watch.begin("simplex")
        is_behind = self._lag > 2 * len(changed) + FEW_COSTS * len(problem.cost)
        if self._basis is None or is_behind or not self._basis.fits(problem):
            self._basis = self._new_basis(watch)
        effort = max(FULL_EFFORT / max(share, FULL_EFFORT), LARGE_EFFORT)
        found, self._lag = None, 0
        if self._basis.fits(problem):
            work = self._pivoting_work(problem, effort)
            found = self._basis.solve(problem, _step(problem), work, watch)
        watch.end("optimal" if found else "abandoned: too slow, or unbounded")
        if found and method and not method.overflowing:
            method.adopt(*found)
            self._solved = problem, Start(*found)
            return Answer(True, *found, "simplex")
        if found:
            return self._remembered(Answer(True, *found, "simplex"), problem)
        if self._rescales() and share <= LARGE_SHARE:
            ground, threads = _ground(old, self._method, watch), thread_count(self._threads)
            flow = start.flow.clip(0, np.minimum(problem.capacity, problem.ceiling))
            answer = methods.by_cost_scaling(
                problem, ground, threads, watch, Start(flow, start.potential)
            )
            return self._remembered(answer, problem)
        return None

    def _new_basis(self, watch: Watch) -> KeptBasis:
        assert self._solved is not None
        (problem, start), self._lag = self._solved, 0
        ground, work = _ground(problem, self._method, watch), self._pivoting_work(problem, 1)
        return KeptBasis(problem, *start, ground, work, watch)

    def _by_leaves(self, problem: Problem, watch: Watch) -> Answer | None:
        assert self._solved is not None
        start = _padded(self._solved[1], problem)
        answer = from_earlier_optimum(problem, structure.degrees(problem, watch), start, watch)
        return self._remembered(answer, problem)

    def _by_scaling(self, problem: Problem, watch: Watch) -> Answer | None:
        """From nothing, but without the methods that gave up before cost scaling the last time."""
        if not self._shortcuts or structure.too_wide_to_fill(problem) is not None:
            return None
        self._shortcuts -= 1

        def scale(part: Problem) -> Answer:
            ground = _ground(part, None, watch)
            answer = None
            if len(part.cost) >= thresholds.SMALL_ARCS:
                answer = methods.by_cost_scaling(part, ground, thread_count(self._threads), watch)
            return answer or methods.by_last_resort(part, ground, watch)

        answer = methods.by_presolve(problem, scale, watch) or scale(problem)
        return self._remembered(answer, problem)

    def _remembered(self, answer: Answer | None, problem: Problem) -> Answer | None:
        """An answer that was found without the layout, which is loaded when it is next needed."""
        if answer and _is_optimum(answer, problem):
            self._is_loaded, self._solved = False, (problem, Start(answer.flow, answer.potential))
        return answer

    def _finish(
        self, problem: Problem, method: OutOfKilter, effort: float, scales: bool, watch: Watch
    ) -> Answer | None:
        """Go on from where the searches gave up. The simplex gets `effort` of a fresh solve, and
        if `scales`, cost scaling comes after it."""
        is_near = effort > 0 and method.faults <= MOST_FOR_SIMPLEX * method.arcs_in_use()
        if not (is_near or scales):
            return None
        found, ground = Start(*method.solution()), _ground(problem, method, watch)
        work = self._pivoting_work(problem, effort)
        answer = _pivot(problem, found, ground, work, watch) if is_near else None
        if scales and not answer:
            threads = thread_count(self._threads)
            answer = methods.by_cost_scaling(problem, ground, threads, watch, found)
        if answer and _is_optimum(answer, problem):
            method.adopt(answer.flow, answer.potential)
            self._solved = problem, Start(answer.flow, answer.potential)
        return answer

    def _take_up(
        self, problem: Problem, watch: Watch, changed: Integers | None = None
    ) -> OutOfKilter:
        """The method, holding `problem`. `changed` lists its arcs that differ from the last solved.

        If this is interrupted the layout is forgotten, but the last optimum is not.
        """
        assert self._solved is not None
        method, old, self._method = self._method, self._laid_out, None
        if method is None or old is None or not changes.extends(problem, old):
            method, old, self._is_loaded = OutOfKilter(problem, watch), problem, False
        grown = method.arcs < len(problem.cost) or method.nodes < len(problem.supply)
        if not self._is_loaded or method.overflowing:
            if grown:
                method.extend(problem)
            method.load(problem, *_padded(self._solved[1], problem), watch)
        else:
            if changed is None or old is not self._solved[0]:
                changed = changes.changed_arcs(problem, old)
            if grown:
                method.extend(problem)
            method.edit(problem, changed)
        self._laid_out, self._is_loaded, self._method = problem, True, method
        return method


def from_start(problem: Problem, start: Start, watch: Watch) -> Answer | None:
    """The searches alone, for a linear problem and a start that came without a layout.

    Laying the arcs out takes as long as the simplex does for a small change, so this pays only
    where the simplex stalls and the fresh solve is long: in place of a run of minimum cuts.
    """
    arcs = np.arange(len(problem.cost))
    if not start.flow.any() or changes.has_changed_much(
        start, arcs, changes.deep_faults(problem, start, arcs)
    ):
        return None
    watch.begin("out-of-kilter")
    method = OutOfKilter(problem, watch)
    method.load(problem, *start, watch)
    return _search(method, USUAL_PASSES / 4 * len(problem.cost), watch)


def _search(method: OutOfKilter, worth: float, watch: Watch) -> Answer | None:
    """Search in growing turns, while the last one's pace promises an end within `worth` steps."""
    first, spent = max(method.arcs // 4, FIRST_TRIAL), 0
    while True:
        before, faults, unsent = watch.work, method.faults, method.unsent
        if method.run(max(first, spent // 2), watch):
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
        spent += (work := watch.work - before)
        if work * turns > worth or spent + work * turns > 2 * worth:
            watch.end(f"abandoned: too slow, with {method.faults:,} faults left")
            return None


def _pivot(problem: Problem, found: Start, ground: int, work: int, watch: Watch) -> Answer | None:
    """It works in the arrays of `found`, and leaves them as they were if it gives up."""
    watch.begin("simplex")
    feasible = network_simplex.finish(
        problem, *found, _step(problem), inf, watch, ground, most_work=work, trusts_prices=True
    )
    watch.end({True: "optimal", False: "infeasible", None: "abandoned: too slow"}[feasible])
    return None if feasible is None else Answer(feasible, *found, "simplex")


def _step(problem: Problem) -> int:
    return 1 + structure.typical_cost(problem.cost) // thresholds.WARM_STEP


def _ground(problem: Problem, method: OutOfKilter | None, watch: Watch) -> int:
    """A layout knows the degrees, which saves a pass."""
    if method is None or (method.arcs, method.nodes) != (len(problem.cost), len(problem.supply)):
        return structure.ground(problem, structure.degrees(problem, watch).total())
    return structure.ground(problem, method.degrees())


def _is_optimum(answer: Answer, problem: Problem) -> bool:
    """Flow at the ceiling may run round a cycle without limit, and is no start for the next."""
    return answer.feasible and answer.flow.max() < problem.ceiling


def _padded(start: Start, problem: Problem) -> Start:
    flow = np.append(start.flow, np.zeros(len(problem.cost) - len(start.flow), np.int64))
    added = np.zeros(len(problem.supply) - len(start.potential), np.int64)
    return Start(flow, np.append(start.potential, added))
