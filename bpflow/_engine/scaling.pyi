from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

def approach(
    problem: Problem, typical_cost: int, flow: Integers, potential: Integers, watch: Watch
) -> int | None: ...
