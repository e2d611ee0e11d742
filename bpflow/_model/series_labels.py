"""A network's columns are read by position, so pandas labels that say otherwise are refused."""

import sys
from typing import Any

import numpy as np

from bpflow._base.errors import InputError

from .arrays import Numbers

_REMEDY = "align them with reindex, or pass .to_numpy() to read them by position"


def labels_of(columns: dict[str, Any]) -> dict[str, Any]:
    """The index of each column that is a Series."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return {}
    return {name: each.index for name, each in columns.items() if isinstance(each, pandas.Series)}


def check_same_labels(labels: dict[str, Any], names: tuple[str, ...]) -> None:
    """Indexes must agree. A default one fits any other, unless that has its numbers shuffled."""
    present = [name for name in names if name in labels]
    for place, name in enumerate(present):
        for other in present[:place]:
            one, two = labels[other], labels[name]
            if len(one) != len(two) or one.equals(two):
                continue
            if not (is_default(one) or is_default(two)) or one.isin(two).all():
                raise InputError(f"{other} and {name} are Series whose indexes differ: {_REMEDY}")


def check_node_labels(index: Any, name: str, *ends: Numbers) -> None:
    """An index that could be the numbers of the nodes must be 0, 1, 2 and so on."""
    if index.dtype.kind not in "iuf" or is_default(index):
        return
    within = ((index >= 0) & (index < len(index))).all()
    if within or all(np.isin(nodes, index).all() for nodes in ends):
        raise InputError(
            f"{name} is a Series whose index has node numbers, but not 0 to {len(index) - 1} in "
            f"order: {_REMEDY}"
        )


def is_default(index: Any) -> bool:
    return index.dtype.kind in "iuf" and np.array_equal(index, np.arange(len(index)))
