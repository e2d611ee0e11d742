from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.watch import Watch

_Longs = NDArray[np.int64]
_Doubles = NDArray[np.float64]
_Found = tuple[_Longs, _Longs, Any, _Doubles, float, bool]

def small_pairs(
    costs: Any, maximize: bool, any_ties: bool = False, /
) -> tuple[_Longs, _Longs] | None: ...
def as_dense(
    height: int,
    width: int,
    rows: Any,
    columns: Any,
    values: Any,
    compressed: bool,
    absent: float,
    /,
) -> _Doubles | None: ...
def small_partners(
    costs: Any, limit: float, /
) -> tuple[float, NDArray[np.int32], NDArray[np.int32]] | None: ...
def small_assignment(
    costs: Any, sign: float, unmatched: float, watch: Watch | None, /
) -> _Found | None: ...
def small_transport(
    supply: _Doubles, demand: _Doubles, costs: Any, whole_masses: bool, watch: Watch | None, /
) -> _Found | None: ...

class SmallBatch:
    shapes: _Longs
    first_pair: _Longs
    first_price: _Longs
    count: _Longs
    rows: _Longs
    columns: _Longs
    prices: _Doubles
    cost: _Doubles
    whole: NDArray[np.uint8]
    steps: int
    def __init__(self, matrices: Any, shapes: _Longs, sign: float, unmatched: float) -> None: ...
    def solve(self, threads: int, watch: Watch) -> None: ...

def is_proven(
    costs: Any,
    sign: float,
    unmatched: float,
    masses: tuple[_Doubles, _Doubles, bool] | None,
    rows: _Longs,
    columns: _Longs,
    flow: _Doubles | None,
    prices: _Doubles,
    gate: tuple[int, int, float] | None,
) -> bool: ...
def limit_lanes(most: int) -> None: ...
