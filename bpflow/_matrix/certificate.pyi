from typing import NamedTuple

from bpflow._watch import Watch

from .costs import Costs
from .margins import Margins
from .rounds import Draft, Prices
from .sparse import SparseCosts

class Audit(NamedTuple):
    row_price: Prices
    paid: Prices
    missed: float
    error: float
    size: float
    exact: bool

def audit(costs: Costs | SparseCosts, margins: Margins, draft: Draft, watch: Watch) -> Audit: ...
