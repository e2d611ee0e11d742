from bpflow._problem import Integers
from bpflow._watch import Watch

from .rounds import Prices

def spatial_order(points: Prices, watch: Watch) -> Integers: ...
