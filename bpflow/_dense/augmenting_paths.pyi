from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from .column_generation import Prices
from .cost_matrix import Costs

def match(
    costs: Costs, start: Prices | None, passes: float, watch: Watch
) -> tuple[Integers, Prices] | None: ...
