from typing import Any

from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays

def proven_cost(net: Arrays, flow: Any, potential: Any, watch: Watch) -> int | None: ...
def proves_largest(
    tail: Any,
    head: Any,
    capacity: Any,
    flow: Any,
    side: Any,
    source: int,
    sink: int,
    value: int,
    watch: Watch,
) -> bool: ...
