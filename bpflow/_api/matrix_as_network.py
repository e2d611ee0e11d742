"""Solve as a network with an arc for each allowed pair."""

from typing import Any

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Stats, Status
from bpflow._model.matrix_problem import Entries, Task, entries
from bpflow._model.plan import Plan

from .min_cost_flow import solve


def solve_on_arcs(task: Task, watch: Watch, options: dict[str, Any]) -> Plan:
    pairs = entries(task)
    net = _network(task, pairs)
    watch.check()
    spent = watch.lap()
    if options["time_limit"] is not None:
        options = options | {"time_limit": max(0, options["time_limit"] - sum(spent.values()))}
    sol = solve(net, **options)
    seconds = spent | {stage: spent.get(stage, 0) + t for stage, t in sol.stats.seconds.items()}
    stats = Stats(
        sol.stats.sweeps, sol.stats.finisher, seconds, watch.attempts + sol.stats.attempts
    )
    fields: dict[str, Any] = {"stats": stats}
    if sol.flow is not None and sol.status != Status.LIMIT:
        used = np.flatnonzero(sol.flow[: len(pairs.cost)])
        fields["rows"], fields["columns"] = (side[used].astype(np.int64) for side in pairs[:2])
        fields["flow"] = sol.flow[used]
    if sol.status == Status.OPTIMAL and sol.cost is not None:
        fields["cost"] = 0 + task.sign * sol.cost
        fields["row_price"], fields["column_price"] = _prices(task, sol)
    if sol.cut is not None:
        fields["cut"] = sol.cut[sol.cut < sum(task.matrix.shape)]
    return Plan(status=sol.status, shape=task.matrix.shape, message=sol.message, **fields)


def _network(task: Task, pairs: Entries) -> Network:
    """Rows, then columns. A last node takes up the longer side of a rectangular assignment."""
    height, width = task.matrix.shape
    tail, head, cost = pairs.rows, pairs.columns + height, pairs.cost
    if task.sign < 0:
        cost = -(cost if cost.dtype.kind == "f" else cost.astype(np.int64))
    if task.supply is not None and task.demand is not None:
        supply = np.concatenate([task.supply, -task.demand])
    else:
        supply = np.repeat([1, -1], [height, width])
    if task.supply is None and height != width:
        spare = np.full(max(height, width), height + width)
        ends = (spare, np.arange(width) + height) if height < width else (np.arange(height), spare)
        tail, head = np.concatenate([tail, ends[0]]), np.concatenate([head, ends[1]])
        cost = np.concatenate([cost, np.zeros(len(spare), cost.dtype)])
        supply = np.append(supply, width - height)
    return Network._adopt(tail=tail, head=head, cost=cost, supply=supply)


def _prices(task: Task, sol: Solution) -> tuple[Any, Any]:
    """From potentials, with the spare node's as zero, so that unmatched nodes are free."""
    height, width = task.matrix.shape
    potential = sol.potential
    if len(potential) > height + width:
        potential = potential[:-1] - potential[-1]
    return 0 + task.sign * potential[:height], 0 - task.sign * potential[height:]
