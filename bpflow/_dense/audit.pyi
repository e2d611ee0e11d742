from typing import NamedTuple

from bpflow._base.watch import Watch

from .column_generation import Draft, Prices
from .cost_matrix import Costs
from .margins import Margins
from .sparse_assignment import SparseCosts

class Audit(NamedTuple):
    row_price: Prices
    paid: Prices
    missed: float
    error: float
    size: float
    exact: bool

def audit(costs: Costs | SparseCosts, margins: Margins, draft: Draft, watch: Watch) -> Audit: ...
