from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from .cost_matrix import Costs
from .outcomes import Failure, Prices
from .tuning import PathLimits

def match(
    costs: Costs,
    start: Prices | None,
    passes: float,
    limits: PathLimits,
    watch: Watch,
    ceiling: Prices | None = None,
) -> tuple[Integers, Prices] | Failure: ...
