"""A report as a picture: the fastest rival's time over ours, a row for each problem."""

from typing import TYPE_CHECKING

from .report import Record, by_group, fastest_rival, geometric_mean, speedup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AHEAD, _BEHIND = "#7fb2dc", "#eba37f"
# Label, colour, marker, and height within the row.
_MARKS = {
    "bpflow-1-thread": ("1 thread", "#14304d", "o", -0.14),
    "bpflow-no-sweeps": ("sweeps=0", "#6b6b6b", "s", 0.14),
}


def draw(report: Record) -> "Figure":
    """Bars for bpflow's defaults and marks for its variants, one panel for each group."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.ticker import LogLocator

    groups = by_group(report)
    heights = [len(problems) + 0.5 for problems in groups.values()]
    figure = Figure((8.5, 1.1 + 0.27 * sum(heights) + 0.35 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (group, problems) in zip(panels, groups.items(), strict=True):
        _panel(axes, group, problems)
    low, high = panels[0].get_xlim()
    panels[0].set_xlim(min(low, 0.45), max(high, 4.4))
    panels[0].xaxis.set_major_locator(LogLocator(2, numticks=20))
    panels[-1].set_xlabel("fastest rival's time / bpflow's time (right of 1: bpflow is faster)")
    keys = [
        Patch(color=_AHEAD, label=f"bpflow, threads: {report['machine']['threads']}"),
        *(Line2D([], [], ls="", c=c, marker=m, label=name) for name, c, m, _ in _MARKS.values()),
        Line2D([], [], ls="", c="black", marker="<", label="a bound: one run was cut off"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _panel(axes: "Axes", group: str, problems: list[Record]) -> None:
    verdicts = []
    for row, problem in enumerate(problems):
        if ratio := speedup(problem, "bpflow"):
            colour = _AHEAD if ratio.value >= 1 else _BEHIND
            axes.barh(row, ratio.value - 1, left=1, height=0.72, color=colour)
        rival = fastest_rival(problem)
        failure = problem["results"]["bpflow"]["status"] if rival else "no rival"
        verdicts.append(f"{ratio}  {rival}" if ratio else failure)
        for solver, (_, colour, marker, height) in _MARKS.items():
            if ratio := speedup(problem, solver):
                axes.plot(ratio.value, row + height, ratio.bound or marker, color=colour, ms=4.5)
    mean = geometric_mean(speedup(problem, "bpflow") for problem in problems)
    title = f"{group}: geometric mean {mean}" if mean and len(problems) > 1 else group
    axes.set_title(title, loc="left", fontsize=10)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.grid(axis="x", color="#e4e4e4")
    axes.set(axisbelow=True, ylim=(len(problems) - 0.4, -0.6))
    rows = range(len(problems))
    axes.set_yticks(rows, [each["name"] for each in problems], fontsize=9, parse_math=False)
    axes.secondary_yaxis("right").set_yticks(rows, verdicts, fontsize=9)
