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
    most_work: int | None = None,
    trusts_prices: bool = False,
) -> bool | None: ...
def solve(
    problem: Problem, watch: Watch, patience: float = ..., ground: int = -1
) -> tuple[bool | None, Integers, Integers]: ...

class KeptBasis:
    def __init__(
        self,
        problem: Problem,
        flow: Integers,
        potential: Integers,
        ground: int,
        most_work: int,
        watch: Watch,
    ) -> None: ...
    def fits(self, problem: Problem) -> bool: ...
    def solve(
        self, problem: Problem, step: int, most_work: int, watch: Watch
    ) -> tuple[Integers, Integers] | None: ...
