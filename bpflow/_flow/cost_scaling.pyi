from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

def refine(
    problem: Problem, bits: int, flow: Integers, potential: Integers, watch: Watch
) -> int | None: ...
