"""Match pandas Series of masses with the labels of a DataFrame of costs."""

import sys
from typing import Any

from bpflow._base.errors import InputError


def is_frame(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.DataFrame)


def aligned(masses: Any, name: str, labels: Any, per: str) -> Any:
    """The masses in the order of the frame's `labels`. Without labels of their own, as they are."""
    pandas = sys.modules["pandas"]
    if not isinstance(masses, pandas.Series):
        return masses
    own = masses.index
    if own.equals(labels) or (isinstance(own, pandas.RangeIndex) and counts_up(own)):
        return masses
    theirs, ours = labels.tolist(), own.tolist()
    unique = own.is_unique and labels.is_unique
    if unique and own.nlevels == labels.nlevels and len(own) == len(labels):
        order = own.get_indexer(labels)
        if (order >= 0).all():
            return masses.iloc[order]
    if counts_up(own) or counts_up(labels):  # One of the two has no labels to go by.
        return masses
    if not unique:
        index, where = (labels, f"the {per}s of cost_matrix") if own.is_unique else (own, name)
        raise InputError(
            f"the label {index[index.duplicated()].tolist()[0]!r} is repeated in {where}, so "
            f"{name} cannot be aligned: give it the same index as the {per}s, or pass its values"
        )
    known, wanted = set(ours), set(theirs)
    missing = [f"no entry for the {per} label {x!r}" for x in theirs if x not in known]
    extra = [f"the label {x!r}, which is no {per}" for x in ours if x not in wanted]
    faults = " and ".join(missing[:1] + extra[:1]) or "labels of another type than those"
    raise InputError(f"{name} has {faults} of cost_matrix")


def counts_up(index: Any) -> bool:
    """Whether the labels are 0, 1, 2 and so on, as they are by default."""
    return index.dtype.kind in "iu" and index.tolist() == list(range(len(index)))
