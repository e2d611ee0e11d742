"""Exact minimum-cost flow by belief propagation, with a proof of every answer.

>>> import bpflow
>>> net = bpflow.Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
>>> sol = bpflow.solve(net)
>>> sol.cost, sol.flow.tolist()
(7, [2, 1, 2])
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use: every `import networkx` imports this package to ask about its backend,
# and must not pay for NumPy or the kernels.
_HOMES = {
    "._api.batches": ["assignment_batch"],
    "._api.belief_propagation": ["BeliefPropagation"],
    "._api.fpras": ["fpras"],
    "._api.graph_problems": ["b_matching", "shortest_path"],
    "._api.matrices": ["assignment", "transport"],
    "._api.maximum_flow": ["max_flow"],
    "._api.min_cost_flow": ["max_flow_min_cost", "solve"],
    "._api.solver": ["Solver"],
    "._api.uniqueness": ["is_unique", "iteration_bound"],
    "._base.errors": ["InputError", "VerificationError"],
    "._io": ["read", "write"],
    "._model": [
        "ConvexCosts",
        "Network",
        "PiecewiseLinear",
        "Plan",
        "Solution",
        "Status",
        "interpolate",
    ],
    "._model.plan_batch": ["PlanBatch"],
    "._model.point_costs": ["PointCosts"],
    "._verify": ["verify"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

# Pickles of earlier releases name these modules, which are gone.
_MOVED = {
    "_matrix", "_matrix.api", "_matrix.plan", "_paper", "_paper.approximation", "_paper.uniqueness",
    "_piecewise", "_solve", "_solve.driver", "_solve.special", "_watch",
}  # fmt: skip


class _MovedModules:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> Any:
        package, _, module = name.partition(".")
        if package == __name__ and module in _MOVED:
            return import_module("._moved", __name__).stand_in(name)
        return None


sys.meta_path.append(_MovedModules)

if TYPE_CHECKING:
    from ._api.batches import assignment_batch as assignment_batch
    from ._api.belief_propagation import BeliefPropagation as BeliefPropagation
    from ._api.fpras import fpras as fpras
    from ._api.graph_problems import b_matching as b_matching
    from ._api.graph_problems import shortest_path as shortest_path
    from ._api.matrices import assignment as assignment
    from ._api.matrices import transport as transport
    from ._api.maximum_flow import max_flow as max_flow
    from ._api.min_cost_flow import max_flow_min_cost as max_flow_min_cost
    from ._api.min_cost_flow import solve as solve
    from ._api.solver import Solver as Solver
    from ._api.uniqueness import is_unique as is_unique
    from ._api.uniqueness import iteration_bound as iteration_bound
    from ._base.errors import InputError as InputError
    from ._base.errors import VerificationError as VerificationError
    from ._io import read as read
    from ._io import write as write
    from ._model import ConvexCosts as ConvexCosts
    from ._model import Network as Network
    from ._model import PiecewiseLinear as PiecewiseLinear
    from ._model import Plan as Plan
    from ._model import Solution as Solution
    from ._model import Status as Status
    from ._model import interpolate as interpolate
    from ._model.plan_batch import PlanBatch as PlanBatch
    from ._model.point_costs import PointCosts as PointCosts
    from ._verify import verify as verify
else:

    def __getattr__(name: str) -> object:
        if name == "compat":
            return import_module(".compat", __name__)
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(home, __name__), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "Any", "import_module", "sys"})
