from typing import Any

from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays

def proven_cost(net: Arrays, flow: Any, potential: Any, watch: Watch) -> int | None: ...
