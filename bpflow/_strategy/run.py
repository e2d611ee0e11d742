"""One call of a solver: its options and its clock."""

from collections.abc import Callable
from numbers import Real
from typing import Any

from bpflow._base.errors import InputError, whole_number
from bpflow._base.problem import Answer, Problem, Start
from bpflow._base.watch import Stopped, Watch
from bpflow._bp.exact import optimise_by_bp
from bpflow._model import Solution, Stats, Status

from .routes import optimise


class Run:
    def __init__(
        self,
        method: str = "auto",
        sweeps: int | None = None,
        threads: int | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        callback: Callable[[Any], object] | None = None,
    ) -> None:
        if not isinstance(method, str) or method not in ("auto", "bp"):
            raise InputError(f"method is {method!r}, but must be 'auto' or 'bp'")
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
            raise InputError(f"time_limit is {time_limit!r}, but must be 0 or more seconds")
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}, which cannot be called")
        self.method = method
        self.sweeps = None if sweeps is None else min(whole_number(sweeps, "sweeps", 0), 2**62)
        self.threads = None if threads is None else whole_number(threads, "threads", 1)
        self.seed = seed if type(seed) is int and seed >= 0 else whole_number(seed, "seed", 0)
        self.watch = Watch(None if time_limit is None else float(min(time_limit, 1e18)), callback)
        self.finisher: str | None = None
        self.has_float_costs = False
        self._has_paid_costs = False

    def optimise(
        self, problem: Problem, start: Start | None = None, *, aside: bool = False
    ) -> Answer:
        """Solve by the chosen method. A problem `aside` only explains why there is no optimum, or
        finds how much can be routed; it is never left to exact BP, which needs costs to go by."""
        watch = self.watch
        if self.method == "auto":
            answer = optimise(problem, watch, sweeps=self.sweeps, threads=self.threads, start=start)
        elif aside:
            answer = optimise(problem, watch, sweeps=0, start=start)
        else:
            answer = optimise_by_bp(problem, watch, sweeps=self.sweeps, seed=self.seed, start=start)
        if not (aside and self._has_paid_costs):
            self.finisher, self._has_paid_costs = answer.finisher, not aside
        watch.enter("check")
        return answer

    def stats(self) -> Stats:
        watch = self.watch
        return Stats(watch.sweeps, self.finisher, watch.lap(), watch.attempts)

    def stopped(self, reason: Stopped) -> Solution:
        self.watch.end(f"stopped: {reason}")
        return Solution(status=Status.LIMIT, message=str(reason), stats=self.stats())
