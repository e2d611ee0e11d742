"""The public solvers. The way down is: model, precision, presolve and strategy (in `optimum`); and
the way back is: the caller's terms (`report`), then the check."""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from bpflow._base.errors import InputError, VerificationError
from bpflow._base.log import logger
from bpflow._base.watch import Stopped
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers
from bpflow._model.names import quoted
from bpflow._model.outcome import Guess, Outcome
from bpflow._precision import floats
from bpflow._precision.circulations import without_circulation
from bpflow._precision.fixed_point import Grid, Pass
from bpflow._precision.integers import optimum
from bpflow._precision.refinement import refined
from bpflow._precision.rounded_supplies import cheapest_within_rounding, with_exact_total
from bpflow._presolve import surplus
from bpflow._presolve.node_capacities import split_guess, split_nodes
from bpflow._presolve.range_sums import plain_problem
from bpflow._strategy.routes import is_small
from bpflow._strategy.run import Run
from bpflow._verify import find_fault, proven_cost
from bpflow._verify.fields import Fault, numbers
from bpflow._verify.sources import proven_cost_with_surplus

from .largest_flow import explain_infeasible, largest_flow
from .results import concluded, log_problem, report, report_plain

Callback = Callable[[Any], object]
_BUG = "bpflow's answer failed its own check, which is a bug"


def solve(
    net: Network,
    method: str = "auto",
    *,
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    seed: int = 0,
    callback: Callback | None = None,
) -> Solution:
    """Find a flow of least cost, or prove that there is none. Every answer is checked first.

    Parameters
    ----------
    net : Network
        The problem.
    method : {"auto", "bp"}
        "auto" runs short BP sweeps and then an exact finisher. "bp" uses exact messages alone.
    sweeps : int, optional
        For "auto", the number of sweeps: 0 turns them off and None adapts. For "bp", a cap.
    threads : int, optional
        The most threads to use. The flow does not depend on it.
    time_limit : float, optional
        Seconds until the run ends with the status ``limit``.
    warm_start : Solution, optional
        A solution of a similar network with as many arcs and nodes. It can change the time, and
        which of several optima is found, but never the cost.
    seed : int
        For the perturbation by which "bp" breaks ties. "auto" ignores it.
    callback : callable, optional
        Called now and then with an object that has ``stage``, ``sweeps`` and ``seconds``. A true
        result ends the run with the status ``limit``.

    Returns
    -------
    Solution
        Its status is ``optimal``, ``infeasible``, ``unbounded`` or ``limit``.

    Raises
    ------
    InputError
        If an option is malformed, or the answer is past the range of its number type.

    Examples
    --------
    >>> sol = solve(Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3]))
    >>> print(sol.status, sol.cost, sol.flow)
    optimal 7 [2 1 2]
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    check_network(net)
    if run.watch.logging:
        log_problem("minimum-cost flow", net)
    return concluded(net, cheapest_flow(net, run, warm_start), run.watch)


def max_flow_min_cost(
    net: Network,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    *,
    method: str = "auto",
    sweeps: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    seed: int = 0,
    callback: Callback | None = None,
) -> Solution:
    """Route as much as possible, and do so at the least cost.

    Parameters
    ----------
    net : Network
        The problem.
    source, sink : int or name, optional
        With them, the supplies are ignored. Without them, each positive supply is the most that
        its node may send, and each negative one the most that it may take in, whatever `surplus`.
    method, sweeps, threads, time_limit, warm_start, seed, callback
        As for `solve`.

    Returns
    -------
    Solution
        The amount is in ``value``, and ``cut`` is the sources' side of a minimum cut. If any amount
        can be routed, the status is ``unbounded``, ``value`` is inf and ``path`` shows the way. It
        is ``infeasible`` only if the lower bounds allow no flow at all.

    Raises
    ------
    InputError
        If the source and the sink are not two nodes, and as for `solve`.

    Examples
    --------
    >>> sol = max_flow_min_cost(Network([0, 0, 1], [1, 2, 2], [1, 3, 1], capacity=2), 0, 2)
    >>> sol.value, sol.cost
    (4, 10)
    """
    run = Run(method, sweeps, threads, time_limit, seed, callback)
    check_network(net)
    terminals = None if source is None and sink is None else check_terminals(net, source, sink)
    if run.watch.logging:
        log_problem("maximum flow of least cost", net)
    sol = cheapest_largest_flow(net, terminals, run, warm_start)
    return concluded(net, sol, run.watch, ["supply"] if terminals and net.supply.any() else [])


def cheapest_largest_flow(
    net: Network, terminals: tuple[int, int] | None, run: Run, warm_start: Solution | None
) -> Solution:
    """`max_flow_min_cost`, once its options are checked."""
    arrays = net._arrays if terminals is None else net._arrays.between(*terminals)
    start = None if warm_start is None else _start(arrays, warm_start)

    def largest(integers: Arrays, start: Guess | None) -> Outcome:
        outcome = largest_flow(integers, run, start, floats=not arrays.is_integer())
        if terminals is not None:
            return outcome
        return _explained(net, integers, outcome, run)._replace(cut=outcome.cut)

    try:
        split, fields = split_nodes(arrays), {"terminals": terminals, "_largest": True}
        if split.is_integer():
            return _proven(net, largest(split, start), run, fields)
        return _in_passes(net, split, lambda g, s: largest(g.integers, s), run, start, fields)
    except Stopped as reason:
        return run.stopped(reason)


def cheapest_flow(net: Network, run: Run, warm_start: Solution | None = None) -> Solution:
    """`solve`, once its options are checked."""
    arrays = net._arrays
    start = None if warm_start is None else _start(arrays, warm_start)
    # Taking up a start costs more than solving a small problem afresh.
    cold = not start or (run.method == "auto" and is_small(net.num_arcs, run.sweeps))
    try:
        if net.surplus:
            return _with_surplus(net, run, None if cold else start)
        if cold and (problem := plain_problem(arrays)) is not None:
            # Nothing to convert or presolve, which would take longer than a small problem itself.
            split, (feasible, flow, potential, _) = arrays, run.optimise(problem)
            status = Status.OPTIMAL if feasible else Status.INFEASIBLE
            outcome = Outcome(status, flow, potential)
        elif (split := split_nodes(arrays)).is_integer():
            outcome = optimum(split, run, start)
            if run.method == "auto":  # Otherwise the flow is to be BP's own.
                outcome = without_circulation(split, outcome, run, floats=False)
        else:

            def cheapest(grid: Grid, start: Guess | None) -> Outcome:
                return _explained(
                    net, grid.integers, cheapest_within_rounding(grid, run, start), run
                )

            return _in_passes(net, split, cheapest, run, start, {})
        if (cost := proven_cost(arrays, outcome.flow, outcome.potential, run.watch)) is not None:
            return report_plain(outcome.flow, cost, outcome.potential, run.stats())
        return _proven(net, _explained(net, split, outcome, run), run, {})
    except Stopped as reason:
        return run.stopped(reason)


def _with_surplus(net: Network, run: Run, start: Guess | None) -> Solution:
    """Solve the balanced form, and check the answer against the network as it was given."""
    arrays, feasible = net._arrays, True
    if not start and (problem := surplus.plain_with_dummy_sink(arrays)) is not None:
        answer = run.optimise(problem)
        if feasible := answer.feasible:
            flow, potential, sent = surplus.without_dummy_sink(arrays, problem, answer)
            cost = proven_cost_with_surplus(arrays, flow, potential, sent, run.watch)
            if cost is not None:
                return report_plain(flow, cost, potential, run.stats())
            return _proven(net, Outcome(Status.OPTIMAL, flow, potential), run, {})
    split = split_nodes(arrays)
    fed = surplus.with_super_source(split)
    start = start and surplus.fed_guess(split, fed, start, run.watch)
    restore = partial(surplus.without_super_source, split, fed)
    if fed.is_integer():
        outcome = optimum(fed, run, start) if feasible else Outcome(Status.INFEASIBLE)
        if run.method == "auto":
            outcome = without_circulation(fed, outcome, run, floats=False)
        return _proven(net, restore(_explained(net, fed, outcome, run)), run, {})

    def cheapest(grid: Grid, start: Guess | None) -> Outcome:
        grid = with_exact_total(grid)
        outcome = cheapest_within_rounding(grid, run, start, fed=True)
        return _explained(net, grid.integers, outcome, run)

    return _in_passes(net, fed, cheapest, run, start, {}, restore, surplus.headroom(split))


def _in_passes(
    net: Network,
    split: Arrays,
    solve_on: Callable[[Grid, Guess | None], Outcome],
    run: Run,
    start: Guess | None,
    fields: dict[str, Any],
    restore: Callable[[Outcome], Outcome] = lambda outcome: outcome,
    headroom: int = 0,
) -> Solution:
    """Solve a network with floats on ever finer grids of integers, until an answer is proven."""
    watch, run.has_float_costs = run.watch, floats.has_rounded_costs(split, run.watch)
    # Floats near the ends of their range overflow on the way; what that spoils fails the check.
    with np.errstate(all="ignore"):
        grid = floats.first_grid(split, net._rounding(), watch, headroom)
        while True:
            if watch.logging:
                logger.info("pass: %s", grid.kind)
            outcome = grid.restore(solve_on(grid, grid.guess(start, watch)), watch)
            fault = floats.too_coarse(grid, outcome)
            if not fault and (whole := refined(grid, outcome, run)):
                sol, fault = _checked(net, restore(whole), run, fields)
                if not fault:
                    return sol
            if grid.kind is Pass.EXACT:
                raise RuntimeError(f"{_BUG}: {fault}")
            watch.reject(fault or "the answer could not be refined")
            grid, start = floats.next_grid(grid, outcome, start, watch)


def _explained(net: Network, integers: Arrays, outcome: Outcome, run: Run) -> Outcome:
    if outcome.status is not Status.INFEASIBLE:
        return outcome
    return explain_infeasible(integers, run, floats=not net._arrays.is_integer())


def _checked(
    net: Network, outcome: Outcome, run: Run, fields: dict[str, Any]
) -> tuple[Solution, Fault]:
    """An outcome in the caller's terms, and what the check finds wrong with it."""
    if run.watch.stage != "check":
        run.watch.enter("check")
    sol = report(net, outcome, run.watch, **fields)
    fault = find_fault(net, sol, run.watch)
    vars(sol)["stats"] = run.stats()
    return sol, fault


def _proven(net: Network, outcome: Outcome, run: Run, fields: dict[str, Any]) -> Solution:
    sol, fault = _checked(net, outcome, run, fields)
    if fault:
        raise RuntimeError(f"{_BUG}: {fault}")
    return sol


def check_network(net: Any) -> None:
    if not isinstance(net, Network):
        raise InputError(f"expected a bpflow.Network, not {type(net).__name__}")


def check_node(net: Network, node: Any, name: str) -> int:
    """A node, given by its number or else by its name. An integer is always a number."""
    named = net._node_named(node)
    if not isinstance(node, Integral) and net.names is not None:
        if named is None:
            raise InputError(f"{name} is {quoted(node)}, but no node has that name")
        return named
    hint = "" if named is None else f"; the node named {node} has the number {named}"
    if hint and abs(int(node)) <= 2**53:
        hint += f", and {name}={node}.0 finds it by name"
    if not (isinstance(node, Integral) and 0 <= int(node) < net.num_nodes):
        raise InputError(f"{name} is {node!r}, but the nodes are 0 to {net.num_nodes - 1}{hint}")
    if named not in (None, node):
        warnings.warn(f"{name}={node} is taken as a node's number{hint}", stacklevel=3)
    return int(node)


def check_terminals(net: Network, source: Any, sink: Any) -> tuple[int, int]:
    terminals = check_node(net, source, "source"), check_node(net, sink, "sink")
    if terminals[0] == terminals[1]:
        raise InputError(f"the source and the sink are both {net._node_text(terminals[0])}")
    return terminals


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
