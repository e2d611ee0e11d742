"""Serve customers from depots of limited stock, at the least total distance.

python examples/transport.py [PICTURE.png]
"""

import sys

import numpy as np
from scipy.spatial.distance import cdist

import bpflow

DEPOTS, CUSTOMERS = 6, 300


def simulate(seed: int = 3) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Where the depots and the customers are, the stock of each depot and each order."""
    rng = np.random.default_rng(seed)
    depots, customers = rng.random((DEPOTS, 2)) * [2, 1], rng.random((CUSTOMERS, 2)) * [2, 1]
    orders = rng.integers(1, 10, CUSTOMERS)
    stock = rng.multinomial(orders.sum(), np.full(DEPOTS, 1 / DEPOTS))
    return depots, customers, stock, orders


def deliver(
    depots: np.ndarray, customers: np.ndarray, stock: np.ndarray, orders: np.ndarray
) -> "bpflow.Plan":
    return bpflow.transport(stock, orders, cdist(depots, customers))


def draw(path: str, depots: np.ndarray, customers: np.ndarray, plan: "bpflow.Plan") -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    figure = Figure((8, 4.2), layout="constrained")
    axes = figure.subplots(subplot_kw={"xticks": [], "yticks": [], "aspect": 1})
    routes = np.stack([depots[plan.rows], customers[plan.columns]], axis=1)
    colours = [f"C{depot}" for depot in plan.rows]
    axes.add_collection(LineCollection(routes, colors=colours, linewidths=plan.flow / 6, alpha=0.6))
    axes.scatter(*customers[plan.columns].T, c=colours, s=3 * plan.flow)
    axes.scatter(*depots.T, c="white", edgecolors="black", marker="s", s=70, zorder=3)
    axes.set_title("Deliveries from six depots; wider lines carry more")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    depots, customers, stock, orders = simulate()
    plan = deliver(depots, customers, stock, orders)
    print(f"{len(plan.flow)} deliveries to {len(customers)} customers cost {plan.cost:.2f}")
    if len(sys.argv) > 1:
        draw(sys.argv[1], depots, customers, plan)
