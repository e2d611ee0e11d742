"""Which names of the peers `patch` replaces, and what it puts there."""

from functools import cache, partial, update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any

# A peer's public module: our drop-in for it, and the names.
HOMES = {
    "scipy.optimize": ("scipy", ["linear_sum_assignment"]),
    "scipy.sparse.csgraph": ("scipy", ["maximum_flow", "min_weight_full_bipartite_matching"]),
    "ot.lp": ("pot", ["emd", "emd2", "emd2_lazy"]),
    "ot.partial": ("pot", ["partial_wasserstein", "partial_wasserstein2"]),
    "lap": ("lap", ["lapjv", "lapmod"]),
    "ortools.graph.python.min_cost_flow": ("ortools", ["SimpleMinCostFlow"]),
    "ortools.graph.python.max_flow": ("ortools", ["SimpleMaxFlow"]),
    "ortools.graph.python.linear_sum_assignment": ("ortools", ["SimpleLinearSumAssignment"]),
}
# What is supplied if it is not installed. Not POT: most of it has no drop-in.
PACKAGES = {"ortools", "ortools.graph", "ortools.graph.python"}
_PYWRAPGRAPH = "ortools.graph.pywrapgraph"
SUPPLIED = {"lap", _PYWRAPGRAPH, *PACKAGES, *(home for home in HOMES if home.startswith("ortools"))}
_LAP_VERSION = "0.5.13"


def drop_in(peer: str) -> ModuleType:
    return import_module(f"{__package__}.{peer}")


@cache
def stand_in(peer: str, name: str) -> Any:
    """The drop-in as an object of its own, so that undoing spares those who imported it from us.

    A `partial` adds no frame, which would misplace warnings, and is pickled as our function.
    """
    ours = getattr(drop_in(peer), name)
    if isinstance(ours, type):
        return type(name, (ours,), {"__module__": __name__, "__doc__": ours.__doc__})
    return update_wrapper(
        partial(ours), ours, ("__module__", "__name__", "__qualname__", "__doc__")
    )


def __getattr__(name: str) -> Any:
    """Where pickle finds the classes."""
    if ("ortools", [name]) in HOMES.values():
        return stand_in("ortools", name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def contents(path: str) -> dict[str, Any]:
    """The names in a module that is supplied."""
    if path in PACKAGES:
        return {}
    if path == _PYWRAPGRAPH:
        peer, names = "pywrapgraph", drop_in("pywrapgraph").__all__
    else:
        peer, names = HOMES[path]
    found = {name: getattr(drop_in(peer), name) for name in names}
    if peer == "lap":
        found |= {name: value for name, value in vars(drop_in(peer)).items() if name.isupper()}
        found["__version__"] = _LAP_VERSION  # Trackers test for it.
    return found
