from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

MAX_PATH_COST: int
MAX_CEILING: int

def finish(
    problem: Problem, flow: Integers, potential: Integers, step: int, budget: int, watch: Watch
) -> bool | None: ...
