from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

from .residual_graph import ResidualGraph

class PrimalDual(ResidualGraph):
    excess: int
    overflowing: bool
    def __init__(
        self, problem: Problem, flow: Integers, potential: Integers, passes: int, watch: Watch
    ) -> None: ...
    def phase(self, backwards: bool) -> bool: ...
