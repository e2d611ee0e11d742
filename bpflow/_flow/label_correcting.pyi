from numpy.typing import ArrayLike

from bpflow._base.problem import Integers, Problem, Start
from bpflow._base.watch import Watch

def proving_prices(
    problem: Problem,
    first: ArrayLike,
    incident: ArrayLike,
    start: Start,
    patience: float,
    watch: Watch,
) -> Integers | None: ...
