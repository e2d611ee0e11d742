import numpy as np
from numpy.typing import NDArray

def print_records(prefix: bytes, fields: NDArray[np.int64]) -> memoryview: ...
