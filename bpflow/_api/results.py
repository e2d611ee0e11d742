"""Put an outcome in the caller's terms: their arcs and nodes, a message in words, the log."""

from collections.abc import Sequence
from math import inf, isfinite
from typing import Any
from weakref import ref

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.log import logger
from bpflow._base.problem import UNBOUNDED
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Stats, Status
from bpflow._model.arrays import Arrays, Numbers, is_zero
from bpflow._model.conversion import first
from bpflow._model.outcome import Outcome
from bpflow._model.units import from_units
from bpflow._precision.integers import narrowed
from bpflow._presolve.node_capacities import node_prices
from bpflow._verify import flow_cost
from bpflow._verify.arc_sums import float_balance
from bpflow._verify.fields import TOLERANCE
from bpflow._verify.sources import least_sent
from bpflow._verify.witnesses import total

_OPTIMAL = vars(
    Solution(status=Status.OPTIMAL, message="the flow is optimal, and the potentials prove it")
)

# A solution keeps a network up to this size alive, to show itself in its names.
_KEPT_ARCS = 10_000
_MOST_NAMED = 4
_set = object.__setattr__
_OPTION = "surplus=True (--surplus on the command line)"
SURPLUS_HINT = f"; to leave supply unused, pass {_OPTION}"
SHORTAGE_HINT = f"; {_OPTION} allows extra supply, but not extra demand"


def log_problem(question: str, net: Network) -> None:
    arrays = net._arrays
    kinds = {
        "integer data": arrays.is_integer(),
        "float costs": arrays.slope.dtype.kind == "f",
        "float amounts": arrays.supply.dtype.kind == "f",
        f"convex costs in {len(arrays.slope):,} pieces": arrays.first_piece is not None,
        "lower bounds": not is_zero(arrays.lower),
        "node capacities": arrays.node_capacity is not None,
        "surplus": net.surplus,
    }
    size = f"{net.num_nodes:,} nodes, {net.num_arcs:,} arcs"
    logger.info("%s: %s; %s", question, size, ", ".join(filter(kinds.get, kinds)))


def log_solution(sol: Solution) -> None:
    totals = [f", {name} {n}" for name in ("cost", "value") if (n := vars(sol)[name]) is not None]
    logger.info("%s%s, in %.3f s", sol.status, "".join(totals), sum(sol.stats.seconds.values()))


def concluded(net: Network, sol: Solution, watch: Watch, ignored: Sequence[str] = ()) -> Solution:
    """A new solution with what became of the input in its message, and its last line in the log."""
    given = net._given
    # As `shown_with`, without a call that the smallest problems would notice.
    _set(sol, "_network", net if len(given["tail"]) <= _KEPT_ARCS else ref(net))
    if given.get("names") is not None:
        vars(sol)["message"] = net._in_names(sol.message)
    if rounded := given.get("rounded"):
        vars(sol)["message"] += f"; rounded to float64: {', '.join(rounded)}"
    if ignored:
        vars(sol)["message"] += f"; ignored: {', '.join(ignored)}"
    if watch.logging:
        log_solution(sol)
    return sol


def shown_with(net: Network | None, sol: Solution) -> Solution:
    """The solution, to be displayed with this network, or with none."""
    kept = net if net is None or len(net._arrays.tail) <= _KEPT_ARCS else ref(net)
    _set(sol, "_network", kept)
    return sol


def report_plain(flow: Numbers, cost: int, potential: Numbers, stats: Stats) -> Solution:
    """An optimum that needs no translation, built without a frozen class's slow __init__."""
    sol = object.__new__(Solution)
    fields = {**_OPTIMAL, "flow": flow, "cost": cost, "potential": potential, "stats": stats}
    _set(sol, "__dict__", fields)
    return sol


def report(net: Network, outcome: Outcome, watch: Watch, **fields: Any) -> Solution:
    """The solution that an outcome on the split network amounts to."""
    arrays, status = net._arrays, outcome.status
    if outcome.flow is not None:
        fields["flow"] = _flow(net, outcome.flow)
    if outcome.cut is not None:
        fields["cut"] = np.flatnonzero(outcome.cut[: len(arrays.supply)])
    fields["value"] = outcome.value
    if status is Status.OPTIMAL:
        cost = fields["cost"] = flow_cost(net, fields["flow"], watch)
        if isinstance(cost, float) and not isfinite(cost):
            raise InputError("the total cost is outside the range of float64, about 1.8e308")
        fields.update(_prices(arrays, outcome, watch))
        message = _OPTIMAL["message"]
    elif status is Status.UNBOUNDED:
        message = _describe_walk(arrays, outcome, fields)
    else:
        message = _describe_cut(net, fields)
    if outcome.value is None and status is not Status.INFEASIBLE:
        message += _describe_misses(net, fields["flow"], outcome.moved_supplies, watch)
    if outcome.free_cycle:
        message += (
            "; a cycle with no limit, negative only by the rounding of its costs, counts as free"
        )
    return Solution(status=status, message=message, **fields)


def _flow(net: Network, flow: Numbers) -> Numbers:
    flow = flow if len(flow) == net.num_arcs else flow[: net.num_arcs].copy()
    if flow.dtype.kind == "O":
        if (arc := first(np.abs(flow) > UNBOUNDED)) is not None:
            raise InputError(
                f"{net._arc_text(arc)} would carry {flow[arc]}, but the limit is 2**63 - 1"
            )
        flow = narrowed(flow)
    if flow.dtype.kind == "f" and not np.abs(flow).sum() < 2.0**1023:
        raise InputError("the flows add up to more than half the range of float64, about 9e307")
    return flow


def _prices(net: Arrays, outcome: Outcome, watch: Watch) -> dict[str, Any]:
    nodes = len(net.supply)
    potential, exponent = outcome.exact or (outcome.potential, 0)
    if net.node_capacity is None and potential.dtype.kind != "O" and len(potential) == nodes:
        return {"potential": potential}
    pair = (potential[:nodes], node_prices(net, potential))
    if outcome.exact is None:
        shown = [p if p is None or p.dtype.kind != "O" else narrowed(p) for p in pair]
        return {"potential": shown[0], "node_price": shown[1]}
    shown = [None if p is None else from_units(p, exponent, watch) for p in pair]
    if not all(p is None or np.isfinite(p).all() for p in shown):
        raise InputError("a path's cost is outside the range of float64, about 1.8e308")
    return {"potential": shown[0], "node_price": shown[1], "_exact": (*pair, exponent)}


def _describe_misses(net: Network, flow: Numbers, moved: bool, watch: Watch) -> str:
    """By how much a float flow misses the supplies, unless that is only its own last digits."""
    if flow.dtype.kind != "f":
        return ""
    due = least_sent(net.supply, net.surplus)
    excess = float_balance(net.tail, net.head, flow, due, watch)[1]
    miss = np.abs(excess - excess.clip(0, net.supply - due)).sum()
    if moved and miss:
        return f"; the supplies were taken as rounded, and moved by {miss:.3g} in all"
    if miss > TOLERANCE * np.abs(due).sum() > 0:
        return f"; in float64, flows this large miss the supplies by {miss:.3g} in all"
    return ""


def _describe_walk(net: Arrays, outcome: Outcome, fields: dict[str, Any]) -> str:
    walk = outcome.walk
    assert walk is not None
    endless = outcome.value == inf
    if endless:  # The arc that closes the network was the last to be added.
        walk = np.roll(walk, -walk.argmax())
    arcs = np.where(walk < 0, ~walk, walk)
    own = arcs < len(net.tail)
    walk, arcs = walk[own], arcs[own]
    fields["path" if endless else "cycle"] = arcs
    if (walk < 0).any():
        fields["direction"] = np.where(walk < 0, -1, 1)
    if endless:
        return f"any amount can be routed, along {_some('arc', arcs)}"
    return f"the cost has no minimum: a cycle of negative cost ({_some('arc', arcs)}) has no limit"


def _describe_cut(net: Network, fields: dict[str, Any]) -> str:
    cut = fields["cut"]
    if fields["value"] is None:
        where = f"at {_some('node', cut)}" if len(cut) else "within the node capacities"
        return f"the lower bounds cannot be met {where}"
    supply, value, reasons = net.supply, fields["value"], []
    miss, offered, wanted = total(supply), total(supply[supply > 0]), -total(supply[supply < 0])
    gap = -miss if net.surplus else abs(miss)
    unbalanced = gap > (net._rounding() * offered if supply.dtype.kind == "f" else 0)
    if not unbalanced or value < min(offered, wanted):
        held = total(supply[cut])
        load = f"meet a net demand of {-held}" if net.surplus else f"carry a net supply of {held}"
        limits = "arcs" if net.node_capacity is None else "arcs and node capacities"
        if len(cut) > _MOST_NAMED:  # The others may be on no arc at all.
            cut = np.concatenate([cut[supply[cut] != 0], cut[supply[cut] == 0]])
        reasons.append(f"the {limits} at {_some('node', cut)} cannot {load}")
    if unbalanced:
        reasons.append(f"the supplies total {offered} but the demands {wanted}")
    due = wanted if net.surplus else max(offered, wanted)
    message = f"{', and '.join(reasons)}; {value} of {due} can be routed"
    if net.surplus or not unbalanced:
        return message
    return message + (SURPLUS_HINT if miss > 0 else SHORTAGE_HINT)


def _some(noun: str, ids: Numbers) -> str:
    shown = ", ".join(f"{noun} {number}" for number in ids[:_MOST_NAMED].tolist())
    return shown if len(ids) <= _MOST_NAMED else f"{shown} and {len(ids) - _MOST_NAMED} more"
