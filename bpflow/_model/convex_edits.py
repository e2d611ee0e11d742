"""Convex costs with the functions of some arcs replaced or added."""

from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers

from .arrays import Numbers, as_floats
from .conversion import as_array, check_fits_floats
from .convex import ConvexCosts, from_functions
from .piecewise import PiecewiseLinear


def has_functions(costs: Any) -> bool:
    if isinstance(costs, ConvexCosts | PiecewiseLinear):
        return True
    array = as_array(costs, "cost")
    return array.dtype.kind == "O" and any(isinstance(c, PiecewiseLinear) for c in array.flat)


def as_convex(costs: Any, arcs: int) -> ConvexCosts:
    """Costs for so many arcs, from one function, a list with functions, or checked numbers."""
    if isinstance(costs, PiecewiseLinear):
        one = from_functions([costs])
        return with_arcs_set(one, one, np.zeros(arcs, np.int64))
    if not has_functions(costs):
        ends = np.tile([-UNBOUNDED, UNBOUNDED], arcs)
        lines = ConvexCosts(ends, costs, pieces=np.ones(arcs, np.int64))
        lines._is_number = np.ones(arcs, bool)
        return lines
    functions = costs if isinstance(costs, ConvexCosts) else from_functions(list(costs))
    if len(functions) != arcs:
        raise InputError(f"cost has {len(functions)} entries for {arcs} arcs")
    return functions


def with_arcs_set(old: ConvexCosts, new: ConvexCosts, order: Integers) -> ConvexCosts:
    """The arcs `order`, where those of `new` are numbered after those of `old`."""
    both = old, new
    pieces = np.concatenate([costs.pieces for costs in both])
    first, counts = (pieces.cumsum() - pieces)[order], pieces[order]
    slopes, points, value = (
        _joined(getattr(old, name), getattr(new, name), name)
        for name in ("slopes", "breakpoints", "value")
    )
    picked = ConvexCosts(
        points[_runs(first + order, counts + 1)],
        slopes[_runs(first, counts)],
        pieces=counts,
        value=value[order],
    )
    numbers = [np.zeros(len(c), bool) if c._is_number is None else c._is_number for c in both]
    picked._is_number, picked._rounded = np.concatenate(numbers)[order], old._rounded | new._rounded
    return picked


def _runs(starts: Integers, lengths: Integers) -> Integers:
    return np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)


def _joined(one: Numbers, other: Numbers, name: str) -> Numbers:
    if one.dtype != other.dtype:
        endless = name == "breakpoints"
        check_fits_floats(one if one.dtype.kind == "i" else other, name, endless=endless)
        one, other = (as_floats(one), as_floats(other)) if endless else (one, other)
    return np.concatenate([one, other])
