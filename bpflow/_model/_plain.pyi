from typing import Any

from bpflow._problem import Integers, Nodes

def copy_plain(
    tail: Any, head: Any, cost: Any, capacity: Any, supply: Any
) -> tuple[Nodes, Nodes, Integers, Integers | None, Integers, int] | None: ...
