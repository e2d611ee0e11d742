"""The steps of a solve across ranks, and the solution that each rank gets."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from bpflow._api.min_cost_flow import check_network
from bpflow._api.results import log_problem, log_solution, report
from bpflow._base.errors import InputError, VerificationError
from bpflow._base.watch import Stopped
from bpflow._model import Network, Solution, Stats, Status
from bpflow._model.outcome import Outcome
from bpflow._strategy.run import Run

from ._finish import Finisher
from ._infeasible import explain
from ._proof import check
from ._shares import Share, prepare
from ._sweeps import estimate
from ._team import Team, together


def solve(
    share: Network | Callable[[], Network],
    *,
    comm: MPI.Intracomm | None = None,
    sweeps: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Any], object] | None = None,
) -> Solution:
    """Solve the integer problem made of all ranks' arcs. Every rank of `comm` must call this.

    An exception on any rank, in the function `share` too, is raised on all of them.

    Parameters
    ----------
    share : Network or callable
        This rank's arcs, on the node numbers of the whole problem, or a function that builds them.
        It has the supplies and node capacities of the whole problem, or none.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks; by default ``COMM_WORLD``.
    sweeps : int, optional
        How many BP sweeps to run, the same on all ranks. By default they stop when they do not pay.
    time_limit : float, optional
        Seconds, after which the status is ``limit`` on all ranks.
    callback : callable, optional
        As in `bpflow.solve`. If it returns true on any rank, all stop.

    Returns
    -------
    Solution
        ``flow`` is for this rank's arcs, and the rest of the answer is the same on all ranks.
        ``cycle`` counts the arcs of rank 0 first, then those of rank 1, and so on.

    Raises
    ------
    InputError
        If a number is fractional or too large, the share has `surplus`, or the ranks disagree on a
        node or on `sweeps`.
    RuntimeError
        If a rank of ``COMM_WORLD`` has ended instead of calling this.

    Examples
    --------
    Each rank adds one arc, which is dearer the higher the rank:

    >>> import bpflow.mpi
    >>> from mpi4py import MPI
    >>> share = Network([0], [1], cost=2 + MPI.COMM_WORLD.rank, supply=[3, -3])
    >>> bpflow.mpi.solve(share).cost
    6
    """
    try:
        with together(comm) as team:
            with team.naming_rank():
                net = share() if callable(share) else share
                check_network(net)
                run = Run(sweeps=sweeps, threads=1, time_limit=time_limit, callback=callback)
            if len(wishes := set(team.share(run.sweeps))) > 1:
                raise InputError(f"sweeps must be the same on all ranks, not {wishes}")
            return _solve(team, prepare(team, net, run.watch), run)
    except Stopped as reason:
        sol = run.stopped(reason)
        return replace(sol, stats=Stats(**sol.stats, ranks=team.size))


def _solve(team: Team, share: Share, run: Run) -> Solution:
    finisher, start, swept = Finisher(team, run), None, 0
    if run.watch.logging:
        log_problem(f"minimum-cost flow, share of rank {team.rank} of {team.size}", share.net)
    balanced = share.supply.sum() == 0
    if balanced and run.sweeps != 0 and share.arcs.total:
        start, swept = estimate(team, share.arcs, share.supply, run.sweeps, run.watch)
    found = finisher.solve(share.arcs, share.supply, start) if balanced else None
    minimum_cut = None
    if found is None or found.status is Status.INFEASIBLE:
        outcome, minimum_cut = explain(finisher, share, found and found.flow)
    else:
        outcome = Outcome(found.status, share.postsolve(found.flow), found.potential)
    run.watch.enter("check")
    if found is not None and found.cycle is not None:
        sol = _unbounded(team, share, outcome, found.cycle)
    else:
        sol = report(share.net, outcome, run.watch)
        sol = sol if sol.cost is None else replace(sol, cost=team.total(sol.cost))
    try:
        check(team, share, sol, outcome.cut, minimum_cut, run.watch)
    except VerificationError as error:
        raise RuntimeError(f"bpflow's answer failed its own check, a bug: {error}") from None
    stats, message = _stats(team, run, finisher, swept), share.net._in_names(sol.message)
    if stats["gathered_all"] and stats["gathered"] and team.size > 1:
        message += "; all arcs were candidates, so rank 0 held them all"
    sol = replace(sol, message=message, stats=stats)
    if run.watch.logging:
        log_solution(sol)
    return sol


def _unbounded(
    team: Team, share: Share, outcome: Outcome, steps: list[tuple[int, int]]
) -> Solution:
    """Each rank puts its steps of the cycle in the caller's terms."""
    standard, arcs = share.standard, share.net.num_arcs
    before, own = sum(team.share(arcs)[: team.rank]), []
    for step, arc in steps:
        if standard.first_piece is not None:
            arc = int(np.searchsorted(standard.first_piece, arc, "right")) - 1
        twin = arc - len(share.split.tail)
        if twin >= 0 and standard.free is not None:
            arc = int(standard.free[twin])
        if arc < arcs:
            own.append((step, before + arc, -1 if twin >= 0 else 1))
    _, cycle, direction = np.array(sorted(s for some in team.share(own) for s in some)).T.copy()
    return Solution(
        status=Status.UNBOUNDED,
        message=f"the cost has no minimum: a cycle of negative cost, on {len(cycle)} of the arcs, "
        "has no limit",
        flow=outcome.flow[:arcs],
        cycle=cycle,
        direction=direction if (direction < 0).any() else None,
    )


def _stats(team: Team, run: Run, finisher: Finisher, swept: int) -> Stats:
    names, sweeping, sent = zip(*team.share((run.finisher, swept, team.sent)), strict=True)
    return Stats(
        sweeps=run.watch.sweeps,
        finisher=names[0],
        seconds=run.watch.lap(),
        attempts=run.watch.attempts,
        ranks=team.size,
        rounds=finisher.rounds,
        gathered=finisher.gathered,
        gathered_all=finisher.gathered_all,
        bytes_per_sweep=sum(sweeping) // max(run.watch.sweeps, 1),
        bytes_sent=sum(sent),
    )
