from bpflow._base.problem import Integers, Nodes, Problem
from bpflow._base.watch import Watch

class Subnetworks:
    nodes: int
    def __init__(self, problem: Problem, incidence: tuple[Nodes, Nodes], ground: int) -> None: ...
    def order_nodes(self, potential: Integers, horizon: int, watch: Watch) -> float: ...
    def between(
        self, start: int, stop: int, flow: Integers, watch: Watch
    ) -> tuple[Integers, Nodes, Problem]: ...
