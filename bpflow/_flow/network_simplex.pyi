from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

def finish(
    problem: Problem, flow: Integers, potential: Integers, step: int, patience: float, watch: Watch
) -> bool | None: ...
def solve(problem: Problem, watch: Watch) -> tuple[bool, Integers, Integers]: ...
