from typing import Any

from bpflow._base.problem import Integers, Nodes
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

class Lines:
    has_fraction: bool
    exceeds_int64: bool
    worst_line: int
    def __init__(
        self,
        array: Numbers,
        sign: float,
        watch: Watch,
        others: Numbers | None = None,
        metric: int = 0,
    ) -> None: ...
    def lowest_of_points(self, price: Numbers) -> tuple[float, float]: ...
    def classify(self) -> None: ...
    def lowest(self, prices: Numbers, by_columns: bool) -> tuple[float, float]: ...
    def exact_range(
        self, unit: Numbers, own: Numbers, other: Numbers, shift: int
    ) -> tuple[float, float]: ...
    def cheap_scale(self, enough: float, at_least: float) -> float: ...

class Pairs:
    rows: Integers
    columns: Integers
    flow: Numbers
    cost: Numbers
    sent: float
    total: float
    size: float
    least: float
    mean: float
    def __init__(
        self, rows: Integers, columns: Integers, flow: Numbers, shape: tuple[int, int]
    ) -> None: ...
    def look_up(
        self,
        lines: Lines,
        dtype: Any,
        by_columns: bool,
        start: Integers | None,
        column: Nodes | None,
    ) -> str | None: ...
    def exact_total(self) -> int: ...
    def whole_left(
        self, supply: Numbers | None, demand: Numbers | None
    ) -> tuple[Integers, int, int]: ...
    def reduced(
        self, prices: Numbers, left: Numbers, first: int, end: int
    ) -> tuple[float, float, float, bool]: ...

def plain_prices(
    row_price: Any, column_price: Any, shape: tuple[int, int], sign: float
) -> Numbers | None: ...
def sparse_lowest(
    start: Integers, column: Nodes, cost: Numbers, sign: float, price: Numbers, watch: Watch
) -> tuple[float, float]: ...
