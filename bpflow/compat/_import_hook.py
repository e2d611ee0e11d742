"""An entry of `sys.meta_path` that reports the import of a peer, and supplies a missing one."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ._stand_ins import HOMES, PACKAGES, SUPPLIED, contents


class PeerFinder:
    """Calls `imported` with the name of each of HOMES, after it has run and before it is used."""

    def __init__(self, imported: Callable[[str], None]) -> None:
        self._imported = imported
        self._supplied: dict[str, ModuleType] = {}

    def install(self) -> None:
        sys.meta_path.insert(0, self)

    def remove(self) -> None:
        """The supplied modules go too, though whoever has imported one can go on using it."""
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        for path, module in reversed(self._supplied.items()):
            if sys.modules.get(path) is module:
                del sys.modules[path]
            package, _, name = path.rpartition(".")
            parent = sys.modules.get(package)
            if package not in self._supplied and getattr(parent, name, None) is module:
                delattr(parent, name)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (name not in HOMES and name not in SUPPLIED) or self not in sys.meta_path:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                if name in HOMES and hasattr(spec.loader, "exec_module"):
                    spec.loader = _ReportingLoader(spec, self._imported)  # type: ignore[assignment]
                return spec
        if name not in SUPPLIED:
            return None
        return ModuleSpec(name, self, origin="bpflow", is_package=name in PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(contents(module.__name__))
        self._supplied[module.__name__] = module


class _ReportingLoader:
    """The peer's own loader, which takes its place again as soon as the module runs."""

    def __init__(self, spec: ModuleSpec, imported: Callable[[str], None]) -> None:
        self._spec, self._imported = spec, imported
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        self._imported(self._spec.name)
