"""An exact oracle in fractions, for small networks of any numbers: cancel negative cycles."""

from fractions import Fraction
from math import inf


def _negative_cycle(nodes, steps):
    """Bellman-Ford on (tail, head, cost, ...) steps."""
    distance, last, changed = [0] * nodes, [None] * nodes, None
    for _ in range(nodes + 1):
        changed = None
        for step in steps:
            if distance[step[0]] + step[2] < distance[step[1]]:
                distance[step[1]], last[step[1]] = distance[step[0]] + step[2], step
                changed = step[1]
        if changed is None:
            return None
    for _ in range(nodes):
        changed = last[changed][0]
    cycle = [last[changed]]
    while cycle[-1][0] != changed:
        cycle.append(last[cycle[-1][0]])
    return cycle


def _circulate(nodes, arcs, flow):
    """Make the flow on (tail, head, cost, lower, capacity) arcs cheapest; False if unbounded.

    Taking the widest cycles first keeps tiny arcs from dragging out the work.
    """
    while True:
        steps = []
        for arc, (tail, head, cost, lower, capacity) in enumerate(arcs):
            steps.append(
                (tail, head, cost, inf if capacity == inf else capacity - flow[arc], arc, 1)
            )
            steps.append((head, tail, -cost, flow[arc] - lower, arc, -1))
        widths = sorted({step[3] for step in steps if step[3] > 0}, reverse=True)
        widths = widths[::4] + widths[-1:]
        wide_enough = ([step for step in steps if step[3] >= width] for width in widths)
        cycle = next(filter(None, (_negative_cycle(nodes, some) for some in wide_enough)), None)
        if cycle is None:
            return True
        amount = min(step[3] for step in cycle)
        if amount == inf:
            return False
        for *_, arc, sign in cycle:
            flow[arc] += sign * amount


def _exact(values):
    return [inf if x in (inf, 2**63 - 1) else Fraction(x) for x in values.tolist()]


def exact_optimum(net):
    """The status, the optimal cost, and the sum of the sizes of that cost's terms."""
    n, costs = net.num_nodes, [Fraction(cost) for cost in net.cost.tolist()]
    scale = max((cost.denominator for cost in costs), default=1)
    columns = [net.tail.tolist(), net.head.tolist(), [int(cost * scale) for cost in costs]]
    arcs = list(zip(*columns, _exact(net.lower), _exact(net.capacity), strict=True))
    excess, flow = [Fraction(s) for s in net.supply.tolist()], [arc[3] for arc in arcs]
    for tail, head, _, lower, _ in arcs:
        excess[tail] -= lower
        excess[head] += lower
    closing = [(n, v, -1, 0, x) if x > 0 else (v, n, -1, 0, -x) for v, x in enumerate(excess)]
    flow += [0] * n
    _circulate(n + 1, [(t, h, 0, low, high) for t, h, _, low, high in arcs] + closing, flow)
    if flow[len(arcs) :] != [abs(x) for x in excess]:
        return "infeasible", None, None
    if not _circulate(n, arcs, flow):
        return "unbounded", None, None
    terms = [cost * x for cost, x in zip(costs, flow, strict=False)]
    return "optimal", sum(terms), sum(map(abs, terms))
