from bpflow._base.problem import Integers, Nodes, Problem, Start
from bpflow._base.watch import Watch

def proving_prices(
    problem: Problem,
    incidence: tuple[Nodes, Nodes],
    start: Start,
    patience: float,
    watch: Watch,
) -> Integers | None: ...
