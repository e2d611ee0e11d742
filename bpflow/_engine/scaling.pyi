from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

def approach(
    problem: Problem, mean_cost: float, flow: Integers, potential: Integers, watch: Watch
) -> int | None: ...
