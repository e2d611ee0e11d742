"""The labels of a network's nodes, and messages that use them."""

import operator
import re
from functools import cached_property
from typing import Any

import numpy as np

from bpflow._base.errors import InputError

from .arrays import Numbers
from .display import shortened

# Quoted text is matched only to be passed over.
_MENTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")|\b(node|arc) (\d+)\b"""
    r"|\b(cost|capacity|lower|flow|supply|node_capacity|potential|node_price)\[(\d+)\]"
)
_OF_ARCS = ("arc", "cost", "capacity", "lower", "flow")
_NEVER_MISSING = {str, int, tuple, bytes}


class Names:
    """A different hashable label for each node. The way back is built when it is first needed."""

    def __init__(self, labels: Any) -> None:
        self._kept: Any
        if _are_distinct_times(labels):  # To make an object of each would take seconds.
            self._kept = labels.array.copy()
            return
        self._kept = _as_tuple(labels)
        kinds = set(map(type, self._kept))
        if any(issubclass(kind, np.number | np.character) for kind in kinds):
            self._kept = tuple(map(_plain, self._kept))
        if not _are_valid(self._kept, kinds):
            _check_each(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, node: int) -> Any:
        return self._kept[node]

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        return tuple(self._kept)

    def find(self, label: Any) -> int | None:
        """The node that has this label, if any has."""
        try:
            return self._nodes.get(label)
        except TypeError:
            return None

    @cached_property
    def _nodes(self) -> dict[Any, int]:
        return dict(zip(self.labels, range(len(self.labels)), strict=True))


def _are_distinct_times(labels: Any) -> bool:
    """Whether it is a pandas Index or Series of times or durations that are valid as names."""
    is_pandas = hasattr(type(labels), "hasnans") and hasattr(type(labels), "array")
    is_times = is_pandas and getattr(getattr(labels, "dtype", None), "kind", "O") in "mM"
    return bool(is_times and labels.is_unique and not labels.hasnans)


def _as_tuple(labels: Any) -> tuple[Any, ...]:
    if isinstance(labels, str | bytes | set | frozenset | dict) or not hasattr(labels, "__iter__"):
        kind = type(labels).__name__
        raise InputError(f"names must be a sequence with a label for each node, not of type {kind}")
    if getattr(labels, "ndim", 1) != 1:
        raise InputError(f"names must be one-dimensional, but has shape {labels.shape}")
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "mM":
        return tuple(labels)  # tolist would turn nanoseconds into integers.
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(labels, method):
            return tuple(getattr(labels, method)())
    return tuple(labels)


def _plain(label: Any) -> Any:
    """A NumPy number or string as Python's own, which is equal to it and prints plainly."""
    return label.item() if isinstance(label, np.generic) and label.dtype.kind in "iufUS" else label


def _are_valid(labels: tuple[Any, ...], kinds: set[type]) -> bool:
    """What `_check_each` checks, without a loop in Python."""
    try:
        present = kinds <= _NEVER_MISSING or all(map(operator.eq, labels, labels))
        return present and type(None) not in kinds and len(set(labels)) == len(labels)
    except (TypeError, ValueError):
        return False


def _check_each(labels: tuple[Any, ...]) -> None:
    seen: dict[Any, int] = {}
    for node, label in enumerate(labels):
        try:
            other = seen.setdefault(label, node)
        except TypeError:
            raise InputError(f"names[{node}] is {quoted(label)}, which is not hashable") from None
        same = label == label  # pandas.NA gives neither true nor false.
        if label is None or not (same is True or same is np.True_):
            raise InputError(f"names[{node}] is {label}: the name is missing")
        if other != node:
            raise InputError(f"names[{other}] and names[{node}] are both {quoted(label)}")


def is_indexed_by(names: Names, indexes: dict[str, Any], column: str) -> bool:
    """Whether a Series has the names as its index. One that has them out of place is refused."""
    index = indexes[column]
    labels = tuple(index.tolist())
    if labels == names.labels:
        return True
    if index.equals(indexes.get("names")):
        return False
    # An index that only counts may meet some names by chance, but not all of them.
    enough = all if labels == tuple(range(len(labels))) else any
    if labels and enough(names.find(label) is not None for label in labels):
        raise InputError(
            f"{column} is a Series whose index has names of nodes, but not all of them in order: "
            "align it with reindex(names), or pass .to_numpy() to read it by position"
        )
    return False


def quoted(label: Any) -> str:
    """A label within a sentence: text in quotes, on one line and not too long."""
    return shortened(repr(label) if isinstance(label, str) else " ".join(str(label).split()))


def node_text(labels: Names | None, node: int) -> str:
    return f"node {node if labels is None else quoted(labels[node])}"


def arc_text(labels: Names | None, tail: Numbers, head: Numbers, arc: int) -> str:
    return f"arc {arc}" + ("" if labels is None else _ends(labels, tail[arc], head[arc]))


def in_names(message: str, labels: Names, tail: Numbers, head: Numbers) -> str:
    """A message about "node 3", "arc 0" or "cost[0]", with the labels put in."""

    def named(mention: re.Match[str]) -> str:
        noun, index = mention[1] or mention[3], int(mention[2] or mention[4] or 0)
        if noun in _OF_ARCS:
            known = index < len(tail) and max(tail[index], head[index]) < len(labels)
            return mention[0] + (_ends(labels, tail[index], head[index]) if known else "")
        if noun is None or index >= len(labels):
            return mention[0]
        if noun == "node":
            return node_text(labels, index)
        return f"{mention[0]} ({quoted(labels[index])})"

    return _MENTION.sub(named, message)


def _ends(labels: Names, tail: int, head: int) -> str:
    return f" ({quoted(labels[tail])} -> {quoted(labels[head])})"
