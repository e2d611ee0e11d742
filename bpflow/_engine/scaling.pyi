from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

def approach(
    problem: Problem, bits: int, flow: Integers, potential: Integers, watch: Watch
) -> int | None: ...
