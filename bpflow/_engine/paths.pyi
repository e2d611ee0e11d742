from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

def finish(
    problem: Problem, flow: Integers, potential: Integers, warm: bool, watch: Watch
) -> bool | None: ...
