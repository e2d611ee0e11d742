"""How late Ctrl-C and time_limit can land, for each method and each route through the solver.

python benchmarks/stopping.py [ARCS] [SECONDS]

For Ctrl-C, a timer signal arrives every 10 ms throughout one run of at most SECONDS, and the figure
is the longest wait for its handler. For time_limit, it is the longest overrun among several runs.
"""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

import bpflow
from bpflow._bench.markdown import markdown

Route = Callable[..., bpflow.Solution]
LIMITS = (0.01, 0.03, 0.1, 0.3, 0.8)


def routes(arcs: int) -> Iterator[tuple[str, Route]]:
    rng, nodes = np.random.default_rng(0), arcs // 8
    tail, head = rng.integers(0, nodes, (2, arcs))
    cost, capacity = rng.integers(1, 10_000, arcs), rng.integers(1, 1000, arcs)
    flow = rng.integers(0, capacity + 1) * (rng.random(arcs) < 0.01)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    net = bpflow.Network(tail, head, cost, capacity, supply)

    def solving(**changes: object) -> Route:
        return partial(bpflow.solve, net.replace(**changes))

    yield "auto", solving()
    yield "auto, sweeps=0", partial(solving(), sweeps=0)
    yield "bp", partial(solving(), method="bp")
    yield "floats", solving(cost=cost / 7, capacity=capacity / 3, supply=supply / 3)
    yield "bounds on both sides, and on nodes", solving(lower=-(cost % 2), node_capacity=2000)
    slopes = cost[:, None] * np.array([1, 2])
    yield "convex", solving(cost=bpflow.ConvexCosts([0, 100, 1000], slopes))
    yield "infeasible", solving(supply=supply * 4)
    yield "unbounded", solving(cost=cost - 1000, capacity=None)
    yield "largest flow", partial(bpflow.max_flow_min_cost, net, 0, 1)
    yield "integers past one kernel run", solving(cost=cost << 48)
    yield "floats, exactly", solving(cost=np.where(head == supply.argmin(), 1e32, cost / 7))


def longest_wait(route: Route, seconds: float) -> tuple[float, str]:
    """The longest that a signal went unhandled, and how the run ended."""
    handled = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    status = route(time_limit=seconds).status
    signal.setitimer(signal.ITIMER_REAL, 0)
    handled.append(time.perf_counter())
    return max(later - earlier for earlier, later in pairwise(handled)), status


def overrun(route: Route, limit: float) -> float:
    started = time.perf_counter()
    route(time_limit=limit)
    return time.perf_counter() - started - limit


if __name__ == "__main__":
    arcs = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
    seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 4
    rows = []
    for name, route in routes(arcs):
        wait, status = longest_wait(route, seconds)
        late = max(overrun(route, limit) for limit in LIMITS)
        rows.append([name, status, f"{wait:.3f}", f"{late:.3f}"])
    print(markdown(["route", "longest run ended as", "Ctrl-C, s", "time_limit, s"], rows))
