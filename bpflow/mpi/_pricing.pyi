from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from ._shares import Arcs

class Place(IntEnum):
    HOME = 0
    CHOSEN = 1
    CORE = 2

def contest(
    arcs: Arcs,
    flow: Integers,
    potential: Integers,
    place: NDArray[np.uint8],
    seed: int,
    improving_only: bool,
    luck: float,
    best: NDArray[np.float64],
    winner: Integers,
    watch: Watch,
) -> tuple[int, int]: ...
