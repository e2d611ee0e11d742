"""The public solvers: check the options, find an answer, prove it."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from bpflow._base.errors import InputError, VerificationError
from bpflow._base.watch import Stopped
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._model.outcome import Guess, Outcome
from bpflow._precision import floats
from bpflow._precision.integers import optimum
from bpflow._precision.rounded_supplies import cheapest_within_rounding
from bpflow._presolve.node_capacities import split_guess, split_nodes
from bpflow._presolve.range_sums import plain_problem
from bpflow._strategy.routes import WORTH_CHOOSING
from bpflow._strategy.run import Run
from bpflow._verify import check, proven_cost
from bpflow._verify.fields import numbers

from .largest_flow import explain_infeasible, largest_flow
from .results import report, report_plain


def solve(
    net: Network,
    method: str = "auto",
    *,
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    seed: int = 0,
    callback: Callable[[Any], object] | None = None,
) -> Solution:
    """Find a flow of least cost, or prove that there is none. Every answer is checked first.

    `method="auto"` runs short BP sweeps and then an exact finisher; `sweeps` fixes their number,
    0 turns them off and None adapts. `method="bp"` uses exact messages alone, for at most `sweeps`,
    and breaks ties by `seed`. `warm_start` is a solution of a similar network of the same size.
    `callback(progress)` sees `.stage`, `.sweeps` and `.seconds`. If it returns true, or after
    `time_limit` seconds, the run ends with the status `limit`. The flow does not depend on
    `threads`.

    >>> sol = solve(Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3]))
    >>> print(sol.status, sol.cost, sol.flow)
    optimal 7 [2 1 2]
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    check_network(net)
    start = None if warm_start is None else _start(net._arrays, warm_start)
    # Taking up a start costs more than solving a small problem afresh.
    cold = start is None or (net.num_arcs < WORTH_CHOOSING and method == "auto" and not sweeps)
    try:
        if not cold or (problem := plain_problem(net._arrays)) is None:
            return _solve_any(net, run, start)
        # The short way, without which Python would take longer than a small problem itself.
        feasible, flow, potential, _ = run.optimise(problem)
        if feasible and (cost := proven_cost(net._arrays, flow, potential, run.watch)) is not None:
            return report_plain(flow, cost, potential, run.stats())
        found = Outcome(Status.OPTIMAL, flow, potential) if feasible else Outcome(Status.INFEASIBLE)
        return _explained(net, net._arrays, found, run)
    except Stopped as reason:
        return run.stopped(reason)


def max_flow_min_cost(
    net: Network,
    source: int | None = None,
    sink: int | None = None,
    *,
    warm_start: Solution | None = None,
    **options: Any,
) -> Solution:
    """Route as much as possible, and do so at the least cost. The amount is in `value`.

    With `source` and `sink` the supplies are ignored. Without them, each positive supply is the
    most that its node may send, and each negative one the most that it may take in. `cut` is the
    sources' side of a minimum cut. The options are those of `solve`.

    >>> sol = max_flow_min_cost(Network([0, 0, 1], [1, 2, 2], [1, 3, 1], capacity=2), 0, 2)
    >>> sol.value, sol.cost
    (4, 10)
    """
    run = Run(**options)
    check_network(net)
    arrays, terminals = net._arrays, None
    if source is not None or sink is not None:
        terminals = check_node(net, source, "source"), check_node(net, sink, "sink")
        if source == sink:
            raise InputError(f"the source and the sink are both node {source}")
        limits = np.zeros(net.num_nodes, arrays.supply.dtype)
        limits[list(terminals)] = infinity(limits), -infinity(limits)
        arrays = arrays._replace(supply=limits)
    start = None if warm_start is None else _start(arrays, warm_start)
    try:
        outcomes = _largest(split_nodes(arrays), run, start, by_supplies=terminals is None)
        return _proven(net, outcomes, run, terminals=terminals)
    except Stopped as reason:
        return run.stopped(reason)


def check_network(net: Any) -> None:
    if not isinstance(net, Network):
        raise InputError(f"expected a bpflow.Network, not {type(net).__name__}")


def check_node(net: Network, node: Any, name: str) -> int:
    if not (isinstance(node, Integral) and 0 <= int(node) < net.num_nodes):
        raise InputError(f"{name} is {node!r}, but the nodes are 0 to {net.num_nodes - 1}")
    return int(node)


def _solve_any(net: Network, run: Run, start: Guess | None) -> Solution:
    split = split_nodes(net._arrays)
    if not split.is_integer():
        return _proven(net, floats.outcomes(split, cheapest_within_rounding, run, start), run)
    outcome = optimum(split, run, start)
    cost = proven_cost(net._arrays, outcome.flow, outcome.potential, run.watch)
    if cost is not None:
        return report_plain(outcome.flow, cost, outcome.potential, run.stats())
    return _explained(net, split, outcome, run)


def _explained(net: Network, split: Arrays, outcome: Outcome, run: Run) -> Solution:
    if outcome.status is Status.INFEASIBLE:
        outcome = explain_infeasible(split, run)
    return _proven(net, [outcome], run)


def _largest(net: Arrays, run: Run, start: Guess | None, *, by_supplies: bool) -> Iterable[Outcome]:
    def task(integers: Arrays, start: Guess | None) -> Outcome:
        outcome = largest_flow(integers, run, start)
        if by_supplies and outcome.status is Status.INFEASIBLE:
            return explain_infeasible(integers, run)
        return outcome

    if net.is_integer():
        return [task(net, start)]
    return floats.outcomes(net, lambda grid, _, guess: task(grid.integers, guess), run, start)


def _proven(net: Network, outcomes: Iterable[Outcome], run: Run, **fields: Any) -> Solution:
    """The first outcome that passes the check. Later ones, if any, are more precise and slower."""
    failure = ""
    # Floats near the ends of their range overflow on the way; what that spoils fails the check.
    with np.errstate(all="ignore"):
        for outcome in outcomes:
            if run.watch.stage != "check":
                run.watch.enter("check")
            try:
                sol = report(net, outcome, run.watch, **fields)
                check(net, sol, run.watch)
            except VerificationError as error:
                failure = str(error)
                continue
            vars(sol)["stats"] = run.stats()
            return sol
    raise RuntimeError(f"bpflow's answer failed its own check, which is a bug: {failure}")


def _start(net: Arrays, sol: Solution) -> Guess | None:
    """An earlier solution as a guess for the split network."""
    if not isinstance(sol, Solution):
        raise InputError(f"warm_start must be a Solution, not {type(sol).__name__}")
    if sol.flow is None or sol.potential is None:
        return None
    nodes = len(net.supply)
    try:
        flow = numbers(sol.flow, "flow", len(net.tail), "arc")
        potential = numbers(sol.potential, "potential", nodes, "node", wide=True)
        price = sol.node_price
        price = None if price is None else numbers(price, "node_price", nodes, "node", wide=True)
    except VerificationError as error:
        raise InputError(f"warm_start does not fit this network: {error}") from None
    flow, potential = split_guess(net, flow, potential, price)
    if net.supply.dtype.kind == "i":
        flow = _rounded(flow)
    return Guess(flow, _rounded(potential) if net.slope.dtype.kind == "i" else potential)


def _rounded(values: Numbers) -> Numbers:
    if values.dtype.kind != "f":
        return values
    return np.rint(np.nan_to_num(values)).clip(-(2.0**62), 2.0**62).astype(np.int64)
