from typing import Any

from bpflow._model.arrays import Arrays
from bpflow._watch import Watch

def proven_cost(net: Arrays, flow: Any, potential: Any, watch: Watch) -> int | None: ...
