from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from .column_generation import Prices

def spatial_order(points: Prices, watch: Watch) -> Integers: ...
