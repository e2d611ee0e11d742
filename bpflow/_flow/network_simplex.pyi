from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

def finish(
    problem: Problem,
    flow: Integers,
    potential: Integers,
    step: int,
    patience: float,
    watch: Watch,
    ground: int = -1,
) -> bool | None: ...
def solve(
    problem: Problem, watch: Watch, patience: float = ..., ground: int = -1
) -> tuple[bool | None, Integers, Integers]: ...
