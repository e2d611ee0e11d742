from bpflow._model.arrays import Numbers

from .cost_matrix import Costs

class Distances(Costs):
    x: Numbers
    y: Numbers
    metric: int
    def __init__(self, x: Numbers, y: Numbers, metric: int, sign: float) -> None: ...
