from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Kind(IntEnum):
    INTEGER = 0
    WIDE = 1
    REAL = 2
    INFINITE = 3
    EMPTY = 4
    MALFORMED = 5
    PAST_INT64 = 6
    PAST_DOUBLE = 7
    FRACTION_LOST = 8

def scan_records(
    text: bytes,
    at: int,
    line: int,
    widths: NDArray[np.uint8],
    point: int,
    letters: NDArray[np.uint8],
    values: NDArray[np.int64],
    kinds: NDArray[np.uint8],
    lines: NDArray[np.int64],
) -> tuple[int, int, int]: ...
def scan_cells(
    text: bytes, point: int, values: NDArray[np.int64], kinds: NDArray[np.uint8]
) -> None: ...
