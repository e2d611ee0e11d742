from typing import Any

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

from .outcomes import Prices

def ship_shortfalls(
    matrix: Any,
    sign: float,
    supply: Numbers,
    demand: Numbers,
    rows: Integers,
    columns: Integers,
    flow: Numbers,
    price: Prices,
    precision: float,
    watch: Watch,
) -> tuple[Integers, Integers, Numbers, Prices] | None: ...
