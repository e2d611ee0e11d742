from bpflow._base.problem import Integers, Nodes
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

def integer_cost(
    slope: Integers,
    first_piece: Integers | None,
    breakpoints: Integers | None,
    flow: Integers,
    watch: Watch,
) -> int: ...
def integer_gap(
    tail: Nodes,
    head: Nodes,
    slope: Integers,
    lower: Integers,
    capacity: Integers,
    first_piece: Integers | None,
    breakpoints: Integers | None,
    flow: Integers,
    leave: Integers,
    enter: Integers,
    stop_early: bool,
    watch: Watch,
) -> tuple[int | float, int]: ...
def float_balance(
    tail: Nodes, head: Nodes, flow: Numbers, supply: Numbers, watch: Watch
) -> tuple[Numbers, Numbers, Numbers]: ...
def float_cost(
    slope: Numbers,
    first_piece: Integers | None,
    breakpoints: Numbers | None,
    value: Numbers | None,
    flow: Numbers,
    cyclic: Numbers | None,
    watch: Watch,
) -> tuple[float, float]: ...
def float_gap(
    tail: Nodes,
    head: Nodes,
    slope: Numbers,
    lower: Numbers,
    capacity: Numbers,
    first_piece: Integers | None,
    breakpoints: Numbers | None,
    flow: Numbers,
    leave: Numbers,
    enter: Numbers,
    cyclic: Numbers | None,
    tolerance: float,
    reach: float,
    small: float,
    watch: Watch,
) -> tuple[float, int]: ...
