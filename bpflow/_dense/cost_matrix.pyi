from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

HUGE: float

class Costs:
    array: NDArray[Any]
    height: int
    width: int
    size: int
    sign: float
    def __init__(self, array: NDArray[Any], sign: float, watch: Watch) -> None: ...
    def row_prices(
        self, column_price: NDArray[np.float64], watch: Watch
    ) -> NDArray[np.float64]: ...
    def column_prices(
        self, row_price: NDArray[np.float64], watch: Watch
    ) -> NDArray[np.float64]: ...
    def entries(self, rows: Integers, columns: Integers) -> NDArray[np.float64]: ...
    def part(self, rows: Integers, columns: Integers, watch: Watch) -> Costs: ...
    def by_rows_and_columns(self) -> tuple[Any, Any]: ...
    def two_largest(self, watch: Watch) -> tuple[float, float]: ...
    def clipped(self, limit: float, watch: Watch) -> NDArray[np.float64]: ...
    def reduced(
        self,
        unit: NDArray[Any],
        row_digits: NDArray[Any],
        column_digits: NDArray[Any],
        watch: Watch,
    ) -> NDArray[np.float64]: ...
