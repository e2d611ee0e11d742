"""Pictures of messages, of BP's convergence and of small networks. They need matplotlib.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from __future__ import annotations  # so that help() does not spell out ArrayLike

from collections import Counter
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bpflow
from bpflow import BeliefPropagation, InputError, Network, PiecewiseLinear, Solution
from bpflow._api.min_cost_flow import check_node
from bpflow._base.errors import whole_number
from bpflow._base.problem import UNBOUNDED
from bpflow._model.answer_columns import used_and_left
from bpflow._model.display import label_text

try:
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator
except ImportError as error:
    raise ImportError("bpflow.plot needs matplotlib: pip install matplotlib") from error

__all__ = ["belief", "convergence", "function", "message", "network"]

_WIDEST_NAME = 40
_MOST_DRAWN = 500
_USED, _FULL, _IDLE = "#1f6fb4", "#c8501e", "#9a9a9a"
_SOURCE, _SINK = "#cdebc5", "#f9d9c4"
_Points = NDArray[np.float64]


def function(f: PiecewiseLinear, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a function with a dot at each breakpoint. A piece without an end trails off in dashes.

    Parameters
    ----------
    f : PiecewiseLinear
        The function.
    label : str, optional
        Its entry in the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> function(PiecewiseLinear([0, 2, 5], [-1, 3])).lines[0].get_ydata().tolist()
    [0.0, -2.0, 7.0]
    """
    ax = _axes(ax)
    knots = [z for z in f.breakpoints if abs(z) != inf] or [0] * bool(f.breakpoints)
    (line,) = ax.plot(*_graph(f, knots), marker="o", markersize=4, label=label)
    if not knots:
        ax.text(0.5, 0.5, "infinite everywhere", ha="center", transform=ax.transAxes)
        return ax
    reach = (knots[-1] - knots[0]) / 3 or 1
    for end, step in ((0, -reach), (-1, reach)):
        if abs(f.breakpoints[end]) == inf:
            ax.plot(*_graph(f, [knots[end], knots[end] + step]), "--", color=line.get_color())
    if all(isinstance(z, int) for z in knots):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if label is not None:
        ax.legend(frameon=False)
    return ax


def message(bp: BeliefPropagation, arc: int, node: int, *, ax: Axes | None = None) -> Axes:
    """Draw a message of the current round. Call it again with the same `ax` to add rounds.

    Parameters
    ----------
    bp : BeliefPropagation
        The run.
    arc, node : int
        The sender, and the end of it that receives.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If there is no such arc, or `node` is not one of its ends.

    Examples
    --------
    >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
    >>> bp.step(2)
    >>> message(bp, 0, 1).get_title()
    'Message to node 1'
    """
    f, receiver = bp.message(arc, node), check_node(bp._net, node, "node")
    return _draw_round(bp, f, arc, f"Message to {bp._net._node_text(receiver)}", ax)


def belief(bp: BeliefPropagation, arc: int, *, ax: Axes | None = None) -> Axes:
    """Draw a belief of the current round. Call it again with the same `ax` to add rounds.

    Parameters
    ----------
    bp : BeliefPropagation
        The run.
    arc : int
        Whose belief.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If there is no such arc.

    Examples
    --------
    >>> bp = BeliefPropagation(Network([0, 0], [1, 1], [1, 3], capacity=2, supply=[3, -3]))
    >>> belief(bp, 1).get_xlabel()
    'flow on arc 1'
    """
    return _draw_round(bp, bp.belief(arc), arc, "Belief", ax)


def convergence(
    net: Network,
    *,
    rounds: int = 50,
    schedules: Iterable[str] = ("synchronous", "sequential", "random"),
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw, by round, the number of arcs on which BP's estimate differs from `solve`'s optimum.

    Where several flows are optimal the count need not reach 0.

    Parameters
    ----------
    net : Network
        The problem, in whole numbers.
    rounds : int, default 50
        How many to run.
    schedules : iterable of str, optional
        A curve for each of these schedules of `BeliefPropagation`; by default all three.
    seed : int, default 0
        For the random schedule.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If the network has fractions or no optimum.

    Examples
    --------
    >>> net = Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    >>> [line.get_label() for line in convergence(net, rounds=5).lines]
    ['synchronous', 'sequential', 'random']
    """
    rounds = whole_number(rounds, "rounds", least=1)
    optimum = bpflow.solve(net)
    if optimum.status != "optimal":
        raise InputError(f"there is no optimum to converge to: {optimum.message}")
    ax = _axes(ax)
    for schedule in [schedules] if isinstance(schedules, str) else schedules:
        bp, wrong = BeliefPropagation(net, schedule=schedule, seed=seed), []
        for _ in range(rounds):
            bp.step()
            wrong.append(np.count_nonzero(bp.estimate() != optimum.flow))
        ax.plot(range(1, rounds + 1), wrong, label=schedule)
    ax.set(xlabel="round", ylabel="arcs not at the optimum")
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set_ylim(bottom=-0.1)
    ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def network(
    net: Network,
    flow: Solution | ArrayLike | None = None,
    *,
    positions: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a small network, with its arcs labelled "flow/capacity @ cost".

    A lower bound shows as "lower..capacity", and a node's capacity under its supply. Integers are
    written in full, and floats to six digits. Names stand under their nodes. With `surplus` and a
    flow, a source shows how much of its supply is used.

    Parameters
    ----------
    net : Network
        At most 500 arcs and 500 nodes.
    flow : Solution or array_like, optional
        Arcs that carry flow are blue, and full ones orange.
    positions : array_like of shape (nodes, 2), dict or DataFrame, optional
        An (x, y) for each node, in order or by name; by default they stand on a circle. Named
        nodes stand in columns instead, if every arc can lead from one column to the next.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If the network is too large, or `flow` or `positions` does not fit it.

    Examples
    --------
    >>> net = Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    >>> "1/2 @ 3" in [text.get_text() for text in network(net, solve(net)).texts]
    True
    """
    if max(net.num_arcs, net.num_nodes) > _MOST_DRAWN:
        raise InputError(f"{net} is too large to draw: the limit is {_MOST_DRAWN} of each")
    flow = flow.flow if isinstance(flow, Solution) else flow
    amounts = None if flow is None else np.asarray(flow)
    if amounts is not None and amounts.shape != (net.num_arcs,):
        raise InputError(f"flow has shape {amounts.shape}, but there are {net.num_arcs} arcs")
    points = _positions(net, positions)
    ax = _axes(ax)
    for arc, curve in enumerate(_curves(net, points)):
        _draw_arc(ax, net, arc, curve, amounts)
    sent = used_and_left(net, amounts)[0] if net.surplus and amounts is not None else None
    for node, (point, supply) in enumerate(zip(points, net.supply.tolist(), strict=True)):
        colour = _SOURCE if supply > 0 else _SINK if supply < 0 else "white"
        ax.scatter(
            point[0], point[1], 800, color=colour, edgecolors="black", zorder=3, clip_on=False
        )
        lines = [str(node)] if net.names is None else []
        if supply > 0 and sent is not None:
            lines.append(f"{_text(sent[node])}\nof {_text(supply)}")
        elif supply:
            lines.append(f"{'+' * (supply > 0)}{_text(supply)}")
        if net.node_capacity is not None and not _is_infinite(net.node_capacity[node]):
            lines.append(f"\N{LESS-THAN OR EQUAL TO}{_text(net.node_capacity[node])}")
        text, size = "\n".join(lines), 9 if net.names is None and sent is None else 8
        ax.annotate(text, point, ha="center", va="center", fontsize=size, linespacing=1, zorder=4)
        if net.names is not None:
            _draw_name(ax, net.names[node], point)
    ax.set_aspect("equal")
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _graph(f: PiecewiseLinear, points: list[Any]) -> tuple[list[float], list[float]]:
    return [float(z) for z in points], [float(f(z)) for z in points]


def _draw_round(
    bp: BeliefPropagation, f: PiecewiseLinear, arc: int, title: str, ax: Axes | None
) -> Axes:
    # Only differences mean anything, so stand each round's curve on 0.
    least = min((f(z) for z in f.breakpoints if abs(z) != inf), default=0)
    ax = function(f - least, label=f"round {bp.round}", ax=ax)
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(f"flow on {bp._net._arc_text(arc)}", parse_math=False)
    ax.set_ylabel("cost above the least")
    return ax


def _positions(net: Network, positions: Any) -> _Points:
    if hasattr(positions, "iloc") and any(name in positions.index for name in net.names or ()):
        rows = positions.index.tolist()
        if rows != list(range(len(rows))) or set(rows) == set(net.names or ()):
            positions = dict(zip(rows, positions.to_numpy(), strict=True))
    if isinstance(positions, Mapping):
        labels = net.names or range(net.num_nodes)
        if missing := [node for node, label in enumerate(labels) if label not in positions]:
            raise InputError(f"positions has no entry for {net._node_text(missing[0])}")
        positions = [positions[label] for label in labels]
    if positions is None and net.names is not None and (stage := _stages(net)) is not None:
        points = np.column_stack([stage * 2.8 / stage.max(), np.zeros(net.num_nodes)])
        for column in range(stage.max() + 1):
            count = np.count_nonzero(stage == column)
            points[stage == column, 1] = np.linspace(1, -1, count) if count > 1 else 0
        return points
    if positions is None:
        angles = np.linspace(np.pi, -np.pi, net.num_nodes, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.asarray(positions, float)
    if points.shape != (net.num_nodes, 2) or not np.isfinite(points).all():
        raise InputError(f"positions must be finite, with shape ({net.num_nodes}, 2)")
    return points


def _stages(net: Network) -> NDArray[np.int64] | None:
    """Each node's column, if there are such that every arc leads to the next one."""
    stage = np.zeros(net.num_nodes, np.int64)
    for _ in range(net.num_nodes):
        np.maximum.at(stage, net.head, stage[net.tail] + 1)
    return stage if net.num_arcs and (stage[net.head] == stage[net.tail] + 1).all() else None


def _curves(net: Network, points: _Points) -> list[_Points]:
    """Four Bezier points for each arc. Arcs between the same nodes fan out."""
    ends = list(zip(net.tail.tolist(), net.head.tolist(), strict=True))
    total, curves = Counter(frozenset(pair) for pair in ends), []
    drawn: Counter[frozenset[int]] = Counter()
    for tail, head in ends:
        pair, start, stop = frozenset((tail, head)), points[tail], points[head]
        if tail == head:
            outward = start - points.mean(axis=0)
            along = outward / np.hypot(*outward) if outward.any() else np.array([0.0, 1.0])
            along = along * (np.ptp(points) or 1) * (0.35 + 0.2 * drawn[pair])
            across = 0.7 * along[::-1] * (-1, 1)
            curves.append(np.array([start, start + along + across, stop + along - across, stop]))
        else:
            along = stop - start
            bend = 0.25 * (drawn[pair] - (total[pair] - 1) / 2) * (1 if tail < head else -1)
            across = bend * along[::-1] * (-1, 1)
            inner = [start + along / 3 + across, stop - along / 3 + across]
            curves.append(np.array([start, *inner, stop]))
        drawn[pair] += 1
    return curves


def _draw_name(ax: Axes, name: Any, point: Any) -> None:
    box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
    text = label_text(name, _WIDEST_NAME)
    ax.annotate(text, point, (0, -17), bbox=box, zorder=4, parse_math=False, **place)


def _draw_arc(ax: Axes, net: Network, arc: int, curve: _Points, flow: NDArray[Any] | None) -> None:
    capacity, cost = net.capacity[arc], net.cost[arc]
    slopes = cost.slopes if isinstance(cost, PiecewiseLinear) else [cost]
    label = (f"{_limit(net.lower[arc])}.." if net.lower[arc] else "") + _limit(capacity)
    if slopes:
        label += f" @ {_text(slopes[0])}" + (f"..{_text(slopes[-1])}" if len(slopes) > 1 else "")
    colour, width = _IDLE, 1.0
    if flow is not None:
        label = f"{_text(flow[arc])}/{label}"
        if flow[arc]:
            colour = _FULL if flow[arc] == capacity else _USED
            width += 2 * abs(flow[arc]) / np.abs(flow).max()
    ax.plot(*_along(curve, np.linspace(0, 1, 50)).T, color=colour, linewidth=width, zorder=1)
    # The head sits on the curve, clear of both the label and the node.
    base, tip = _along(curve, np.array([0.74, 0.75]))
    arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 12 + 3 * width}
    ax.annotate("", tip, base, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
    # Off centre, since arcs that cross tend to do so in the middle.
    place = 0.42 if net.names is None else 0.27
    (spot,) = _along(curve, np.array([0.5 if net.tail[arc] == net.head[arc] else place]))
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    ink = "#555555" if colour == _IDLE else colour
    ax.annotate(label, spot, ha="center", va="center", fontsize=8, color=ink, bbox=box)


def _text(number: Any) -> str:
    """An integer in full, and a float to six digits."""
    return str(number) if isinstance(number, int | np.integer) else f"{float(number):g}"


def _is_infinite(bound: Any) -> bool:
    return bool(abs(bound) == (UNBOUNDED if isinstance(bound, np.integer) else inf))


def _limit(bound: Any) -> str:
    return "-" * int(bound < 0) + "\N{INFINITY}" if _is_infinite(bound) else _text(bound)


def _along(curve: _Points, t: _Points) -> _Points:
    return np.column_stack([(1 - t) ** 3, 3 * (1 - t) ** 2 * t, 3 * (1 - t) * t**2, t**3]) @ curve
