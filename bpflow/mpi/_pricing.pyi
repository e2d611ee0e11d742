from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from ._shares import Arcs

class Place(IntEnum):
    HOME = 0
    CHOSEN = 1
    CANDIDATE = 2

def price_arcs(
    arcs: Arcs,
    flow: Integers,
    potential: Integers,
    place: NDArray[np.uint8],
    seed: int,
    improving_only: bool,
    chance: float,
    best: NDArray[np.float64],
    best_arc: Integers,
    watch: Watch,
) -> tuple[int, int]: ...
