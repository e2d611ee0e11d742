"""Optimal plans as POT reports them: the masses scaled to agree, and the duals centred."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array

import bpflow
from bpflow._api.small_matrices import small_transport
from bpflow._model.point_costs import METRICS

from ._pot_arrays import Floats

INFEASIBLE = "Problem infeasible. Check that a and b are in the simplex"
# Up to so many entries a matrix is built or padded, since the small kernel is likely to take it.
_SMALL = 2**15


class Optimum(NamedTuple):
    rows: Any
    columns: Any
    flow: Any
    u: Floats
    v: Floats
    cost: float
    exists: bool = True

    def plan(self, sparse: bool) -> Any:
        shape = len(self.u), len(self.v)
        if sparse:
            return coo_array((self.flow, (self.rows, self.columns)), shape=shape)
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = self.flow
        return matrix


def point_costs(x: Any, y: Any, metric: str) -> Any:
    """The distances: as a matrix if that is small, and valid."""
    if len(x) * len(y) <= _SMALL and metric in METRICS and x.dtype.kind == y.dtype.kind == "f":
        from scipy.spatial.distance import cdist

        name: Any = metric
        if np.isfinite(matrix := cdist(x, y, name)).all():
            return matrix
    return bpflow.PointCosts(x, y, metric)


def balanced_optimum(a: Floats, b: Floats, costs: Any, centred: bool) -> Optimum:
    """`b` is scaled to the sum of `a`. If there is no plan, all is zero, with a warning."""
    _check_flat(b)
    found = None
    if a.any() and b.any() and not (a.min() < 0 or b.min() < 0):
        b = b * (a.sum() / b.sum())
        found = _of_small(a, b, costs) or _of_plan(bpflow.transport(a, b, costs))
    if found is None:
        warnings.warn(INFEASIBLE, stacklevel=3)
        nowhere = np.zeros(0, np.int64)
        return Optimum(nowhere, nowhere, a[:0], np.zeros(len(a)), np.zeros(len(b)), 0.0, False)
    return _centred(found, a, b) if centred else found


def partial_optimum(a: Floats, b: Floats, costs: Any, amount: float, centred: bool) -> Optimum:
    """POT's duals are those of a problem with one more row and column, which take what is left."""
    _check_flat(b)
    spare_a, spare_b = a.sum() - amount, b.sum() - amount
    found = _of_padded(np.append(a, spare_b), np.append(b, spare_a), costs, amount)
    if found is None:
        plan = bpflow.transport(a, b, costs, amount=amount)
        if (found := _of_plan(plan)) is None:
            raise ValueError(f"Problem infeasible: {plan.message}")
    return _centred(found, a, b, spare_a, spare_b) if centred else found


def _check_flat(b: Floats) -> None:
    if b.ndim != 1:
        raise ValueError(f"b must be one-dimensional, but has shape {b.shape}")


def _of_padded(a: Floats, b: Floats, costs: Any, amount: float) -> Optimum | None:
    if type(costs) is not np.ndarray or costs.size > _SMALL or not np.can_cast(costs.dtype, float):
        return None
    padded = np.zeros((len(a), len(b)))
    padded[:-1, :-1] = costs
    if costs.dtype.kind != "f" and np.abs(padded).max() >= 2**53:
        return None
    padded[-1, -1] = np.inf
    if (found := _of_small(a, b, padded)) is None:
        return None
    real = (found.rows < len(a) - 1) & (found.columns < len(b) - 1)
    rows, columns, flow = (part[real] for part in found[:3])
    # What is left may be so much more than the amount that its rounding shows.
    if abs(flow.sum() - amount) > 1e-12 * amount:
        return None
    return Optimum(rows, columns, flow, found.u[:-1], found.v[:-1], found.cost)


def _of_small(a: Floats, b: Floats, costs: Any) -> Optimum | None:
    if (found := small_transport(a, b, costs, False, None)) is None:
        return None
    rows, columns, flow, prices, cost, _ = found
    return Optimum(rows, columns, flow, prices[: len(a)], prices[len(a) :], cost)


def _of_plan(plan: "bpflow.Plan") -> Optimum | None:
    if plan.cost is None:
        return None
    return Optimum(
        plan.rows, plan.columns, plan.flow, plan.row_price, plan.column_price, float(plan.cost)
    )


def _centred(
    found: Optimum, a: Floats, b: Floats, spare_a: float = 0, spare_b: float = 0
) -> Optimum:
    """With the duals shifted so that both sides are worth the same. Each side has one more member,
    who takes at no cost what the other side has to spare."""
    u, v = found.u, found.v
    with np.errstate(all="ignore"):
        ahead = b @ v - a @ u
        if spare_a or spare_b:
            ahead += spare_b * v.max() - spare_a * u.max()
        shift = ahead / (a.sum() + b.sum() + spare_a + spare_b)
        return found._replace(u=u + shift, v=v - shift) if np.isfinite(shift) else found
