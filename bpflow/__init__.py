"""Exact minimum-cost flow by belief propagation, with a proof of every answer.

>>> import bpflow
>>> net = bpflow.Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
>>> sol = bpflow.solve(net)
>>> sol.cost, sol.flow.tolist()
(7, [2, 1, 2])
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use: every `import networkx` imports this package to ask about its backend,
# and must not pay for NumPy or the kernels.
_HOMES = {
    "._errors": ["InputError", "VerificationError"],
    "._io": ["read", "write"],
    "._matrix": ["Plan", "assignment", "transport"],
    "._model": ["ConvexCosts", "Network", "Solution", "Status"],
    "._paper": ["BeliefPropagation", "fpras", "is_unique", "iteration_bound"],
    "._piecewise": ["PiecewiseLinear", "interpolate"],
    "._solve": ["b_matching", "max_flow_min_cost", "shortest_path", "solve"],
    "._verify": ["verify"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from ._errors import InputError as InputError
    from ._errors import VerificationError as VerificationError
    from ._io import read as read
    from ._io import write as write
    from ._matrix import Plan as Plan
    from ._matrix import assignment as assignment
    from ._matrix import transport as transport
    from ._model import ConvexCosts as ConvexCosts
    from ._model import Network as Network
    from ._model import Solution as Solution
    from ._model import Status as Status
    from ._paper import BeliefPropagation as BeliefPropagation
    from ._paper import fpras as fpras
    from ._paper import is_unique as is_unique
    from ._paper import iteration_bound as iteration_bound
    from ._piecewise import PiecewiseLinear as PiecewiseLinear
    from ._piecewise import interpolate as interpolate
    from ._solve import b_matching as b_matching
    from ._solve import max_flow_min_cost as max_flow_min_cost
    from ._solve import shortest_path as shortest_path
    from ._solve import solve as solve
    from ._verify import verify as verify
else:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(home, __name__), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "import_module"})
