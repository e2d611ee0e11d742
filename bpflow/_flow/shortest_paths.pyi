from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

def finish(
    problem: Problem, flow: Integers, potential: Integers, warm: bool, watch: Watch
) -> bool | None: ...
