from typing import NamedTuple

from bpflow._watch import Watch

from .costs import Costs
from .margins import Margins
from .rounds import Draft, Prices

class Audit(NamedTuple):
    row_price: Prices
    missed: float
    error: float
    size: float
    exact: bool

def audit(costs: Costs, margins: Margins, draft: Draft, watch: Watch) -> Audit: ...
