"""Stand-ins for the private modules that pickles of earlier releases name."""

from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

import bpflow
from bpflow._base.watch import Progress


class _Loader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _find


def _find(name: str) -> object:
    if name != "Progress" and name not in bpflow.__all__:
        raise AttributeError(name)
    return Progress if name == "Progress" else getattr(bpflow, name)


def stand_in(name: str) -> ModuleSpec:
    """A module that has every public name."""
    return ModuleSpec(name, _Loader(), is_package=True)
