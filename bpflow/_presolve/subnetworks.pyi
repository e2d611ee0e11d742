from numpy.typing import ArrayLike

from bpflow._base.problem import Integers, Nodes, Problem
from bpflow._base.watch import Watch

class Subnetworks:
    first: ArrayLike
    incident: ArrayLike
    nodes: int
    def __init__(self, problem: Problem, ground: int, watch: Watch) -> None: ...
    def order_nodes(self, potential: Integers, horizon: int, watch: Watch) -> float: ...
    def between(
        self, start: int, stop: int, flow: Integers, watch: Watch
    ) -> tuple[Integers, Nodes, Problem]: ...
