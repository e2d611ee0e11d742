from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

def finish(
    problem: Problem, flow: Integers, potential: Integers, step: int, patience: float, watch: Watch
) -> bool | None: ...
def solve(problem: Problem, watch: Watch) -> tuple[bool, Integers, Integers]: ...
