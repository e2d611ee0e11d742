from bpflow._problem import Integers, Problem
from bpflow._watch import Watch

class Residual:
    def __init__(
        self, problem: Problem, flow: Integers, potential: Integers, bits: int, watch: Watch
    ) -> None: ...
    def write_flow(self, flow: Integers) -> None: ...
