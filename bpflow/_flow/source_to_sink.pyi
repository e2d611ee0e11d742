from bpflow._base.problem import Integers, Nodes
from bpflow._base.watch import Watch

def source_to_sink(
    tail: Nodes,
    head: Nodes,
    capacity: Integers,
    nodes: int,
    source: int,
    sink: int,
    watch: Watch,
) -> tuple[int, Integers, Integers]: ...
