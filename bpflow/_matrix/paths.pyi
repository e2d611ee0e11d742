from bpflow._problem import Integers
from bpflow._watch import Watch

from .costs import Costs
from .rounds import Prices

def match(
    costs: Costs, start: Prices | None, passes: float, watch: Watch
) -> tuple[Integers, Prices] | None: ...
