from bpflow._base.problem import Problem, Start
from bpflow._base.watch import Watch

def refine(problem: Problem, bits: int, start: Start, watch: Watch) -> tuple[Start, int] | None: ...
