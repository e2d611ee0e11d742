from typing import NamedTuple

from bpflow._base.watch import Watch

from .cost_matrix import Costs
from .marginals import Marginals
from .outcomes import PricedPlan, Prices
from .sparse_assignment import SparseCosts

class Audit(NamedTuple):
    row_price: Prices
    paid: Prices
    missed: float
    error: float
    size: float
    exact: bool

def audit(
    costs: Costs | SparseCosts, marginals: Marginals, plan: PricedPlan, watch: Watch
) -> Audit: ...
