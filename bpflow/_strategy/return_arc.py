"""A maximum flow that was written as a circulation, handed to the kernel for two terminals."""

import numpy as np

from bpflow._base.problem import MAX_FLOW, Answer, Problem
from bpflow._base.watch import Watch
from bpflow._flow.source_to_sink import source_to_sink


def by_return_arc(problem: Problem, watch: Watch) -> Answer | None:
    """None unless there are no supplies, and the only cost is a gain on one arc, back from the sink
    to the source, which has room for the largest flow."""
    tail, head, cost, capacity, supply = problem[:5]
    if supply.any() or len(paid := np.flatnonzero(cost != 0)) != 1:
        return None
    back = int(paid[0])
    if cost[back] > 0 or tail[back] == head[back]:
        return None
    watch.begin("minimum cuts")
    ends = int(head[back]), int(tail[back])
    value, flow, side = source_to_sink(tail, head, capacity, len(supply), *ends, watch)
    flow[back] = value
    # The kernel's own ceiling is no lower than this share of MAX_FLOW.
    if value > capacity[back] or flow.max() >= min(problem.ceiling, MAX_FLOW // len(tail)):
        watch.end("abandoned: the return arc is too narrow, or the numbers are too large for it")
        return None
    watch.end("optimal")
    side *= -cost[back]
    return Answer(True, flow, side, "minimum cuts")
