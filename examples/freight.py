"""Plan a week's freight from a workbook of lanes and sites, with more supply than demand.

python examples/freight.py [PICTURE.png [PLAN.xlsx]]
"""

import sys
from pathlib import Path

import bpflow

WORKBOOK = Path(__file__).with_name("freight.xlsx")


def draw(path: str, net: "bpflow.Network", sol: "bpflow.Solution") -> None:
    from matplotlib.figure import Figure

    from bpflow import plot

    figure = Figure((8, 4.8), layout="constrained")
    axes = plot.network(net, sol, ax=figure.subplots())
    axes.set_title("Tonnes shipped / limit @ dollars a tonne; full lanes are orange")
    figure.savefig(path, dpi=80)


def report(path: str, net: "bpflow.Network", sol: "bpflow.Solution") -> None:
    import pandas as pd

    lanes, sites = sol.to_pandas(net)
    with pd.ExcelWriter(path) as workbook:
        lanes[lanes["flow"] > 0].to_excel(workbook, sheet_name="Shipments", index=False)
        sites.to_excel(workbook, sheet_name="Sites")


if __name__ == "__main__":
    net = bpflow.read(WORKBOOK).replace(surplus=True)
    sol = bpflow.solve(net)
    print(sol)
    if len(sys.argv) > 1:
        draw(sys.argv[1], net, sol)
    if len(sys.argv) > 2:
        report(sys.argv[2], net, sol)
