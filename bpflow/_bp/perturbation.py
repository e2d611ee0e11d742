"""Feasible flows from exact BP under randomly perturbed costs: Algorithm 3 at any scale.

Model: at level k the scale is t = 2**k, and BP runs on the costs R * floor(cost / t) + noise, with
noise drawn from 1 to R = 4m. That isolates one optimum (Theorem 8.1) and moves no cost by more than
a few times t. The rounds that BP needs grow with the error of its prices over t, so every run
starts from the prices of the last, and t shrinks a few levels at a time.
Invariant: every flow yielded is feasible for the true bounds, and `infeasible` is set only on a cut
or on messages with no flow in common.
Method: Gamarnik, Shah and Wei, "Belief propagation for min-cost network flow: convergence and
correctness", Operations Research 60 (2012), Section 8.
"""

from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import MAX_PATH_COST, Integers, Problem
from bpflow._base.watch import Stopped, Watch
from bpflow._core import Messages

from .residual_network import Residual
from .working_capacities import WorkingCapacities

_Floats = NDArray[np.floating]

_LEVELS_A_STEP = 3
# Messages grow longer with every sweep, so short runs from better prices beat one long run. Runs
# lengthen until they are as long as Theorem 4.1 may need.
_FIRST_RUN = 8
_RUN_GROWTH = 1.1
# Runs in a row that may fail to balance more vertices before the noise is drawn afresh.
_PATIENCE = 4
# Leaves enough of the 63 bits for prices at the finest scale.
_MOST_NOISE = 2**24


class Search:
    """BP on one Problem, keeping its prices from one perturbation to the next."""

    def __init__(
        self,
        problem: Problem,
        watch: Watch,
        rng: np.random.Generator,
        *,
        level: int,
        potential: Integers | None = None,
        sweeps: int | None = None,
    ) -> None:
        """Start at `level`, or as near as 63 bits allow, and raise Stopped after `sweeps`."""
        nodes, arcs = len(problem.supply), len(problem.tail)
        self.problem, self.watch, self.rng = problem, watch, rng
        self.messages = Messages(problem, watch, narrow=True)
        self.residual = Residual(problem, watch)
        watch.check()
        self._capacities = WorkingCapacities(problem, watch)
        watch.check()
        self.messages.confine(self._capacities.values())
        self.fixed = np.zeros(arcs, bool)
        self.flow = np.full(arcs, -1, np.int64)
        """The last feasible estimate."""
        self.infeasible = False
        """Whether BP has proved that there is no feasible flow. Every stream then ends."""
        watch.check()
        self._order = np.arange(nodes, dtype=np.int32)
        self._sweeps = sweeps
        self._last_sweep = None if sweeps is None else watch.sweeps + sweeps
        self._run = float(_FIRST_RUN)
        self._span = min(4 * max(arcs, 1), _MOST_NOISE)
        self._cost_limit = MAX_PATH_COST // max(nodes, 2)
        self._pieces = None if problem.first_piece is None else np.diff(problem.first_piece)
        # A price is whole + fraction, since one float could not tell large prices t apart.
        self._whole = np.zeros(nodes, np.int64) if potential is None else _clip(potential)
        self._fraction: _Floats = np.zeros(nodes)

        # No cycle gains a whole unit of cost from perturbations this fine: the optimum is exact.
        self.finest = -(4 * nodes).bit_length()
        largest = int(np.abs(problem.cost).max(initial=0))
        self._coarsest = largest.bit_length() - 2
        fitting = (2 * largest * self._span).bit_length() - self._cost_limit.bit_length()
        self.level = max(level, fitting, self.finest)
        self._settled_once = False

    def prices(self) -> Integers:
        """BP's latest prices, in whole units of cost."""
        return _clip(self._whole + _rounded(self._fraction + self._drift()))

    def fix(self, arcs: Integers) -> None:
        """Hold `arcs` at the last feasible estimate from now on."""
        self.fixed[arcs] = True
        self.messages.fix(arcs, self.flow)

    def draw_noise(self) -> Integers:
        """The p of Algorithm 3, for each arc."""
        return self.rng.integers(1, self._span + 1, len(self.flow))

    def descend(self, level: int) -> Iterator[Integers]:
        """Yield feasible flows, the last one optimal for a perturbation at `level` or finer."""
        level = max(level, self.finest)
        yield from self._isolate()
        while self.level > level and not self.infeasible:
            self.level = max(self.level - _LEVELS_A_STEP, level)
            yield from self._isolate()

    def refine(self) -> Iterator[Integers]:
        """Yield feasible flows from ever finer perturbations, without end if there are any."""
        while not self.infeasible:
            # Once is enough unless costs were clipped, and each pass brings the prices closer.
            yield from self.descend(self.finest)

    def _isolate(self) -> Iterator[Integers]:
        """Yield feasible flows until one is optimal for a perturbation at the current level."""
        while not (yield from self._try_noise()) and not self.infeasible:
            if not self._settled_once:
                # The prices may be too many times t out for BP to get anywhere.
                self.level = max(self.level, (self.level + self._coarsest + 1) // 2)
        self._settled_once = True

    def _try_noise(self) -> Generator[Integers, None, bool]:
        """Run BP on one draw of the noise for as long as it gains; say whether it has settled."""
        noise, bias = self.draw_noise(), np.zeros(len(self.flow), np.int64)
        self.watch.check()
        climb = np.zeros(len(self._order))
        fewest, failures = len(self._order) + 1, 0
        while failures < _PATIENCE:
            if (yield from self._run_bp(self.perturbed_costs(noise + bias))):
                return True
            estimate = self.messages.estimate()[0]
            if self.messages.contradiction:
                if not self._widen(estimate, everywhere=True):
                    self.infeasible = True
                    break
                continue
            climb += self.messages.prices
            self.infeasible = self._shows_cut(climb) or self._shows_cut(self.messages.prices)
            if self.infeasible:
                break
            self._fraction += self._drift()
            self.residual.load(estimate, self.problem.cost)
            self._reinforce(bias)
            # The arcs inside their bounds tend to a forest, which settles the flow and the prices.
            # One sweep up it and one down carry news as far as dozens in any other order.
            self._order = self.residual.spanning_order()
            unbalanced = self.messages.imbalance()
            fewest, failures = (unbalanced, 0) if unbalanced < fewest else (fewest, failures + 1)
            self._run *= _RUN_GROWTH
            if self._widen(estimate, everywhere=False):
                failures = 0
        return False

    def _run_bp(self, cost: Integers) -> Generator[Integers, None, bool]:
        """Yield the feasible estimates of one run; say whether the last is optimal for `cost`."""
        self.messages.restart(cost)
        end = self.watch.sweeps + int(self._run)
        if self._last_sweep is not None:
            end = min(end, self._last_sweep)
        estimate = np.full(len(self.flow), -1, np.int64)
        while self.messages.settle(self._order, end - self.watch.sweeps, estimate):
            self.flow = estimate.copy()
            yield self.flow
            self.residual.load(self.flow, cost, capped=True)
            self.residual.block(self.fixed)
            potential = self.residual.potentials(self.messages.prices)
            if potential is not None:
                self._fraction += potential * (2.0**self.level / self._span)
                return True
        if self.watch.sweeps == self._last_sweep and not self.messages.contradiction:
            raise Stopped(f"BP had not settled on an optimum by sweep {self._sweeps:,}")
        return False

    def reduced_costs(self, potential: Integers) -> Integers:
        """For each piece, under the true costs."""
        return self.problem.cost + self._per_piece(self._rise(potential))

    def perturbed_costs(self, noise: Integers) -> Integers:
        """Algorithm 3's costs, reduced by the prices. Those far from 0 are clipped."""
        level = self.level
        self.watch.check()
        self._carry_fraction()
        reduced = self.reduced_costs(self._whole)
        self.watch.check()
        most = MAX_PATH_COST // self._span >> max(-level, 0)
        scaled = (reduced >> max(level, 0)).clip(-most, most) << max(-level, 0)
        self.watch.check()
        fraction = _rounded(self._fraction * (self._span / 2.0**level))
        shift = noise + self._rise(fraction)
        self.watch.check()
        cost = self._span * scaled + self._per_piece(shift)
        self.watch.check()
        return cost.clip(-self._cost_limit, self._cost_limit)

    def _carry_fraction(self) -> None:
        """Make `whole` a multiple of t, so that it passes through floor(cost / t)."""
        self._fraction = self._fraction.clip(-MAX_PATH_COST, MAX_PATH_COST)
        carry = _rounded(self._fraction)
        price = _clip(self._whole + carry)
        self.watch.check()
        self._whole = price >> max(self.level, 0) << max(self.level, 0)
        self._fraction = self._fraction - carry + (price - self._whole)
        self.watch.check()

    def _widen(self, estimate: Integers, *, everywhere: bool) -> bool:
        """Raise the working capacities that may be in the way, and say whether there were any."""
        widened = self._capacities.widen(estimate, everywhere=everywhere)
        self.watch.check()
        if widened:
            self.messages.confine(self._capacities.values())
            self.messages.fix(np.flatnonzero(self.fixed), self.flow)
        return widened

    def _reinforce(self, bias: Integers) -> None:
        """Make each arc that is at a bound a little keener to stay there, by t at most.

        Among m arcs some cycle is nearly tied under any noise, and BP is slow to decide it. This
        widens the margins that are settled, and shakes those that are not.
        """
        nudge = self.rng.integers(1, self._span // 4 + 1, len(bias))
        self.watch.check()
        bias += self.residual.sides() * nudge
        bias.clip(-self._span, self._span, out=bias)

    def _shows_cut(self, climb: _Floats | Integers) -> bool:
        """Whether the nodes whose prices climb fastest have more supply than can leave them."""
        # 16-bit keys are sorted by radix, in linear time.
        keys = (np.arcsinh(climb) * -512).astype(np.int16)
        self.watch.check()
        return self.residual.has_infeasible_prefix(np.argsort(keys, kind="stable"))

    def _drift(self) -> _Floats:
        """How far the current run has moved the prices, in units of cost."""
        return self.messages.prices * (2.0**self.level / self._span)

    def _rise(self, price: Integers) -> Integers:
        """For each arc, the price of its head less that of its tail."""
        rise = price.take(self.problem.head)
        self.watch.check()
        rise -= price.take(self.problem.tail)
        self.watch.check()
        return rise

    def _per_piece(self, per_arc: Integers) -> Integers:
        return per_arc if self._pieces is None else per_arc.repeat(self._pieces)


def _clip(potential: Integers) -> Integers:
    return potential.clip(-MAX_PATH_COST, MAX_PATH_COST)


def _rounded(values: _Floats) -> Integers:
    return np.rint(values.clip(-MAX_PATH_COST, MAX_PATH_COST)).astype(np.int64)
