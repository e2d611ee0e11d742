"""The approximation scheme as a public function: check the options, presolve, verify, report."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from math import inf
from numbers import Real
from typing import Any

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._base.watch import Stopped, Watch
from bpflow._bp.approximation import Incumbent, Scheme, has_unbounded_cycle
from bpflow._bp.dual_bound import Bound
from bpflow._model import Network, Solution, Stats, Status
from bpflow._presolve.convex_arcs import as_parallel_arcs
from bpflow._presolve.presolved import Presolved, presolve
from bpflow._strategy.run import Run
from bpflow._verify import check, flow_cost

from .min_cost_flow import check_network, solve
from .results import concluded, log_problem, shown_with


def fpras(
    net: Network,
    epsilon: float,
    seed: int = 0,
    *,
    full_decimation: bool = False,
    time_limit: float | None = None,
    callback: Callable[[Any], object] | None = None,
) -> Solution:
    """Find, by BP alone, a flow whose cost is at most 1 + epsilon times the optimum.

    Ties do no harm. With negative costs the promise reads cost - optimum <= epsilon * |optimum|.
    A network without an optimum gets the answer of `solve`. One with fractions, or too large for
    64 bits, is solved exactly by ``solve(method="bp")``.

    Parameters
    ----------
    net : Network
        The problem.
    epsilon : float
        The relative error allowed, above 0.
    seed : int, default 0
        Draws the perturbations of the costs.
    full_decimation : bool, default False
        Fix every arc in turn, each after a new perturbation, as the paper's Algorithm 4 does. By
        default the run stops at the first flow that is proven. Either way each perturbation is
        solved by a search that the paper does not analyse, so its bound on the time does not apply.
    time_limit : float, optional
        Seconds, after which the status is ``limit``, with the cheapest feasible flow so far if any.
    callback : callable, optional
        As in `solve`: it sees the progress, and stops the run by returning true.

    Returns
    -------
    Solution
        The status is ``approximate``, or ``optimal`` if the bound meets the cost. ``potential``
        proves ``lower_bound``, and both have passed `verify`.

    Raises
    ------
    InputError
        If an option is out of range, or `full_decimation` meets fractions or more than 64 bits.

    Examples
    --------
    >>> net = Network([0, 1, 0], [1, 2, 2], [10**9, 10**9, 2 * 10**9 - 1], 1, supply=[1, 0, -1])
    >>> sol = fpras(net, 0.01)
    >>> sol.cost <= 1.01 * sol.lower_bound
    True
    """
    run = Run("bp", time_limit=time_limit, seed=seed, callback=callback)
    check_network(net)
    if not (isinstance(epsilon, Real) and 0 < float(epsilon) < inf):
        raise InputError(f"epsilon is {epsilon!r}, but must be a finite number above 0")
    watch, scheme = run.watch, None
    if watch.logging:
        log_problem(f"flow within {float(epsilon):g} of the least cost", net)

    def hand_over(reason: str, **options: Any) -> Solution:
        watch.end(f"handed over: {reason}")
        seconds = Counter(watch.lap())
        left = time_limit and max(time_limit - seconds.total(), 0)
        sol = solve(net, time_limit=left, seed=seed, callback=callback, **options)
        seconds.update(sol.stats.seconds)
        sweeps, attempts = watch.sweeps + sol.stats.sweeps, watch.attempts + sol.stats.attempts
        stats = Stats(sweeps, sol.stats.finisher, dict(seconds), attempts)
        bound = sol.cost if sol.status is Status.OPTIMAL else None
        return shown_with(net, replace(sol, lower_bound=bound, stats=stats))

    def objective(flow: Integers) -> int:
        return int(flow_cost(net, presolved.postsolve_flow(flow), watch))

    watch.begin("FPRAS")
    try:
        try:
            presolved = _presolve(net, watch)
        except InputError:
            if full_decimation:
                raise
            return hand_over("it takes 64-bit whole numbers only", method="bp", sweeps=UNBOUNDED)
        problem = presolved.problem
        if not presolved.balanced:
            return hand_over("the supplies do not sum to zero")
        if presolved.may_be_unbounded and has_unbounded_cycle(as_parallel_arcs(problem), watch):
            return hand_over("a cycle of negative cost has no capacity")
        watch.enter("sweeps")
        scheme = Scheme(problem, objective, float(epsilon), run.seed, watch)
        found = scheme.decimate_fully() if full_decimation else scheme.stop_early()
        if found is None:
            return hand_over("infeasible")
        sol = _report(presolved, *found, fell_short=scheme.fell_short)
        watch.end(sol.message)
        watch.enter("check")
        check(net, sol, watch)
    except Stopped as reason:
        sol = run.stopped(reason)
        if scheme is not None and scheme.best is not None:
            cost, flow = scheme.best
            sol = replace(sol, cost=cost, flow=presolved.postsolve_flow(flow))
    return concluded(net, replace(sol, stats=run.stats()), watch)


def _presolve(net: Network, watch: Watch) -> Presolved:
    if isinstance(net._constant, float):
        raise InputError("the values of convex costs must be whole numbers here")
    return presolve(net, watch)


def _report(presolved: Presolved, best: Incumbent, bound: Bound, *, fell_short: bool) -> Solution:
    status, message = Status.OPTIMAL, "the flow is optimal, and the potentials prove it"
    if gap := best.cost - bound.value:
        status = Status.APPROXIMATE
        message = f"the potentials prove that the cost is at most {gap} above the optimum"
    return Solution(
        status=status,
        message=f"decimation fell short; refined, {message}" if fell_short else message,
        flow=presolved.postsolve_flow(best.flow),
        cost=best.cost,
        lower_bound=bound.value,
        potential=presolved.postsolve_potential(bound.potential),
        node_price=presolved.postsolve_node_price(bound.potential),
    )
