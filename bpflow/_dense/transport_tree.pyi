from bpflow._base.problem import Integers

class Basis:
    def __init__(self, supply: Integers, demand: Integers) -> None: ...
