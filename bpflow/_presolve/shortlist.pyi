import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers, Problem
from bpflow._base.watch import Watch

def extend(
    problem: Problem,
    potential: Integers,
    below: int,
    picks: int,
    listed: NDArray[np.bool_],
    watch: Watch,
) -> Integers: ...
