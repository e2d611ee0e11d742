"""Rows of totals, told from places that only have such a name by how the network uses them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_TOTAL = (
    r"(?:(?:grand|sub)[\W_]*)?(?:totals?|sums?)|total[ei]s?|totaal|totaux|summe|gesamt|overall"
    r"|\u03a3|\u2211"
)
_STEMS = [each.encode() for each in ("tota", "sum", "gesamt", "\0all", *"\u03a3\u03c3\u2211")]
_QUALIFIER = r"of|all|net|supply|demand|costs?|capacity|rows?|arcs?|nodes?|lanes?|routes?"
_HAS_TOTAL = re.compile(rf"(?i)(?<![^\W_])(?:{_TOTAL})(?![^\W\d_])|^all$")
_ONLY_TOTAL = re.compile(rf"(?i)(?:{_TOTAL}|{_QUALIFIER}|n/a|[\W_])*+")
_LONGEST_LABEL = 100


def labelled_as_totals(names: Sequence[str]) -> NDArray[np.bool_]:
    """For each name, whether it is like "Total", "Grand total:" or "East subtotal"."""
    # Searching all the names at once for a few stems spares most of them the pattern.
    text = "\0".join(["", *names, ""]).encode(errors="replace").lower()
    labelled = np.zeros(len(names), bool)
    if found := [
        match.start() for stem in _STEMS if stem in text for match in re.finditer(stem, text)
    ]:
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
        for node in set((np.searchsorted(ends, found, "right") - 1).tolist()):
            labelled[node] = _HAS_TOTAL.search(names[node]) is not None
    return labelled


def is_bare_total(name: str) -> bool:
    return _names_no_place(name) and _HAS_TOTAL.search(name) is not None


def _names_no_place(name: str) -> bool:
    """Whether it is like "Total" or "-", and unlike "Total Refinery"."""
    return len(name) <= _LONGEST_LABEL and _ONLY_TOTAL.fullmatch(name) is not None


class Suspect(NamedTuple):
    row: int
    node: int
    certain: bool


def suspect_arcs(
    names: Sequence[str],
    labelled: NDArray[np.bool_],
    ends: Sequence[NDArray[Any]],
    columns: Sequence[NDArray[Any]],
    listed: int,
    supply: NDArray[Any],
) -> Iterator[Suspect]:
    """The arcs that look like rows of totals. The first `listed` nodes are in the table of nodes.

    A node with a supply is a place. So is one that flow can pass through, unless a number in
    `columns` on one of its rows is the sum of other rows.
    """
    tail, head = ends
    touched = labelled[tail] | labelled[head]
    if not touched.any():
        return
    adds_up = np.any([_adds_up(each, ends, ~touched, len(names)) for each in columns], axis=0)
    dead_end = dead_ends(tail, head, len(names))
    for row in np.flatnonzero(touched).tolist():
        pair = [int(tail[row]), int(head[row])]
        if all(_names_no_place(names[node]) for node in pair):
            if pair[0] == pair[1] or not supply[pair].all():
                yield Suspect(row, max(pair, key=labelled.__getitem__), True)
            continue
        for node in (node for node in pair if labelled[node] and not supply[node]):
            bare = _names_no_place(names[node])
            if node >= listed and (bare or adds_up[row]):
                yield Suspect(row, node, bool(adds_up[row] or (listed and dead_end[node])))
            elif adds_up[row] or (bare and dead_end[node]):
                yield Suspect(row, node, False)


def dead_ends(tail: NDArray[Any], head: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """The nodes that no arc leaves, or that none enters."""
    left, entered = np.zeros((2, count), bool)
    left[tail] = entered[head] = True
    dead: NDArray[np.bool_] = ~(left & entered)
    return dead


def _adds_up(
    column: NDArray[Any], ends: Sequence[NDArray[Any]], ordinary: NDArray[np.bool_], count: int
) -> NDArray[np.bool_]:
    """Where a number is the sum of two or more ordinary rows: all, or those that share an end."""
    values = column.astype(np.float64)
    found = np.zeros(len(values), bool)
    for group in (*ends, np.zeros_like(ends[0])):
        sums = np.bincount(group[ordinary], values[ordinary], count)[group]
        several = np.bincount(group[ordinary], minlength=count)[group] > 1
        with np.errstate(all="ignore"):
            found |= several & (np.abs(sums - values) < 1e-9 * np.abs(values))
    return found
