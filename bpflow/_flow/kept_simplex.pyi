from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

from .kept_basis import KeptBasis

class KeptSimplex(KeptBasis):
    infeasible: bool
    def load(
        self,
        problem: Problem,
        flow: Integers,
        potential: Integers,
        ground: int,
        step: int,
        watch: Watch,
    ) -> None: ...
    def edit(self, problem: Problem, changed: Integers, step: int, watch: Watch) -> None: ...
    def run(self, budget: int, watch: Watch) -> bool: ...
