"""Replace the peers' solvers in the globals of every module, and put them back."""

import gc
import sys
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, ClassVar, Self

from ._import_hook import PeerFinder
from ._stand_ins import HOMES, drop_in, stand_in


class Patch(Mapping[str, Any]):
    """What each replaced name held. It grows as peers are imported, and outlasts `undo`."""

    # Patches that overlap share a switch, so that they can be undone in any order.
    _in_force: ClassVar[dict[int, "Patch"]] = {}

    def __init__(self) -> None:
        earlier = next(iter(self._in_force.values()), None)
        self._switch: _Switch = _Switch() if earlier is None else earlier._switch
        if earlier is None:
            self._switch.turn_on()
        self._in_force[id(self)] = self

    def undo(self) -> None:
        """Put the peers back, unless another patch is in force. A second call does nothing."""
        if self._in_force.pop(id(self), None) is not None and not self._in_force:
            self._switch.turn_off()

    def __enter__(self) -> Self:
        if id(self) not in self._in_force:
            raise RuntimeError("this patch has been undone: call patch() again")
        return self

    def __exit__(self, *exception: object) -> None:
        self.undo()

    def __getitem__(self, name: str) -> Any:
        return self._switch.replaced[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._switch.replaced))

    def __len__(self) -> int:
        return len(self._switch.replaced)

    def __repr__(self) -> str:
        state = "in force" if id(self) in self._in_force else "undone"
        return f"<bpflow patch, {state}: {', '.join(self) or 'no peer imported'}>"


class _Switch:
    def __init__(self) -> None:
        self.replaced: dict[str, Any] = {}
        self._originals: dict[Any, Any] = {}  # by stand-in
        self._finder = PeerFinder(self._replace)
        self._is_on = False

    def turn_on(self) -> None:
        # Now, since SciPy may be imported by one of our modules that this one imports in turn.
        drop_in("scipy")
        self._is_on = True
        try:
            loaded = [home for home in HOMES if sys.modules.get(home) is not None]
            self._finder.install()
            self._replace(*loaded)
        except BaseException:
            self.turn_off()
            raise

    def turn_off(self) -> None:
        """A name that someone else has set since is theirs, and stays."""
        self._is_on = False
        self._finder.remove()
        for _, names, name, value in _holders(list(self._originals)):
            names[name] = self._originals[value]

    def _replace(self, *homes: str) -> None:
        stand_ins, found = {}, []
        for home in homes if self._is_on else ():
            peer, solvers = HOMES[home]
            for name in solvers:
                # An older release may lack it.
                theirs, ours = getattr(sys.modules.get(home), name, None), stand_in(peer, name)
                if callable(theirs) and theirs is not ours:
                    stand_ins[id(theirs)], self._originals[ours] = ours, theirs
                    found.append(theirs)
        for path, names, name, theirs in _holders(found):
            # The private module that defines a solver keeps it: pickle looks for it there.
            defined = getattr(theirs, "__module__", None), getattr(theirs, "__name__", None)
            if path in HOMES or (names.get("__name__"), name) != defined:
                self.replaced[f"{path}.{name}"] = theirs
                names[name] = stand_ins[id(theirs)]


def _holders(objects: list[Any]) -> Iterator[tuple[str, dict[str, Any], str, Any]]:
    """Each global outside bpflow that holds one of these: module, globals, name and object."""
    wanted = set(map(id, objects))
    for path, names in _all_globals(objects) if objects else ():
        if f"{path}.".startswith("bpflow.") or wanted.isdisjoint(map(id, list(names.values()))):
            continue
        for name, value in names.copy().items():
            if id(value) in wanted:
                yield path, names, name, value


def _all_globals(objects: list[Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for path, module in sys.modules.copy().items():
        # Neither `isinstance` nor `vars`: any attribute of a lazy module may make it load.
        if issubclass(type(module), ModuleType):
            yield path, vars(ModuleType)["__dict__"].__get__(module)
    # Some are not listed there: a plug-in loaded by its path, or the script in a spawned worker.
    # This search alone would miss what `gc.freeze` has set aside.
    for names in gc.get_referrers(*objects):
        if type(names) is dict and "__spec__" in names and type(names.get("__name__")) is str:
            yield names["__name__"], names
