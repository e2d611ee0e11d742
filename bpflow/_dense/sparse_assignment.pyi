from typing import Any

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

from .outcomes import Failure, Prices
from .tuning import PathLimits

class SparseCosts:
    height: int
    width: int
    size: int
    def __init__(self, matrix: Any, sign: float) -> None: ...
    def row_prices(self, column_price: Prices, watch: Watch) -> Prices: ...
    def entries(self, rows: Integers, columns: Integers) -> Prices: ...
    def match(
        self,
        passes: float,
        limits: PathLimits,
        watch: Watch,
        ceilings: tuple[Prices, Prices] | None,
    ) -> tuple[Integers, Prices] | Failure: ...

def stored_at(matrix: Any, rows: Integers, columns: Integers) -> Numbers: ...
