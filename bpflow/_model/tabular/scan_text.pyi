import numpy as np
from numpy.typing import NDArray

class Kind:
    INTEGER = 0
    WIDE = 1
    REAL = 2
    ROUNDED = 3
    INFINITE = 4
    EMPTY = 5
    MALFORMED = 6
    PAST_INT64 = 7
    PAST_DOUBLE = 8
    FRACTION_LOST = 9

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
def split_cells(
    text: bytes,
    separator: int,
    least: int,
    longest: int,
    slots: NDArray[np.int32],
    cells: NDArray[np.uint8],
    sizes: NDArray[np.int64],
    lines: NDArray[np.int64],
) -> int: ...

class Spellings:
    @property
    def count(self) -> int: ...
    def number(self, first: bytes, second: bytes, numbers: NDArray[np.int32]) -> None: ...
    def since(self, known: int) -> bytes: ...

def mask_digits(text: bytes, shapes: NDArray[np.uint8]) -> None: ...
def fill_digits(
    text: bytes,
    patterns: bytes,
    starts: NDArray[np.int64],
    chosen: NDArray[np.int32],
    out: NDArray[np.uint8],
) -> None: ...
