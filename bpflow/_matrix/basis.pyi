from bpflow._problem import Integers

class Basis:
    def __init__(self, supply: Integers, demand: Integers) -> None: ...
