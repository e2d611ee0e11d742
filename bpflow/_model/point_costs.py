"""Costs that are distances between points, held as the points alone."""

from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import InputError

from .arrays import Numbers
from .conversion import as_array, check_size, column, frozen, is_sparse
from .matrix_labels import Labels, split_labels, with_those_of
from .pickling import pack, unpack
from .series_alignment import is_frame

METRICS = ("sqeuclidean", "euclidean", "cityblock")
# The matrix is built only for what the points cannot do, and then only up to this many entries.
_MOST_ENTRIES = 2**27
# Outside these bounds the square of a difference is lost to overflow or underflow.
_WIDEST, _NARROWEST = 1e140, 1e-140


class PointCosts:
    """The matrix of distances from the points `x` to the points `y`, which is never built.

    It stands wherever a cost matrix does: in `assignment`, `transport` and `verify`. Memory grows
    with the number of points, and the plan is still proven optimal over all pairs.

    Parameters
    ----------
    x, y : array_like
        A point in each line, for the matrix's rows and for its columns. A flat array holds points
        on a line. A plan keeps the row labels of a table, and two tables with the same column
        names are matched by name.
    metric : {"sqeuclidean", "euclidean", "cityblock"}
        The sum of the squared differences, its square root, or the sum of their sizes. Whole
        coordinates give exact integer costs, except under a square root. Floats count as whole
        only while distances stay within 2**53.

    Attributes
    ----------
    x, y : ndarray
        Read-only copies: int64 if all coordinates are whole, and otherwise float64.
    metric : str
        As given.
    shape : tuple of int
        That of the matrix, which ``numpy.asarray`` builds.

    Raises
    ------
    InputError
        If a coordinate is no finite number, if the dimensions differ, or if the distances are
        beyond what 64 bits hold.

    Examples
    --------
    >>> import bpflow
    >>> costs = PointCosts([[0, 0], [5, 5]], [[5, 6], [1, 1]])
    >>> plan = bpflow.assignment(costs)
    >>> plan.cost, plan.columns.tolist()
    (3, [1, 0])
    """

    x: Numbers
    y: Numbers
    metric: str
    shape: tuple[int, int]
    _labels: Labels
    # The points as doubles with the same differences, and the metric that the kernels are to use.
    _doubles: tuple[Numbers, Numbers]
    _kind: int
    _whole: bool
    # Whether whole distances may be past 2**53, so that doubles would round them.
    _wide: bool

    def __init__(self, x: Any, y: Any, metric: str = "sqeuclidean") -> None:
        if not isinstance(metric, str) or metric not in METRICS:
            raise InputError(f"metric is {metric!r}, but must be one of {', '.join(METRICS)}")
        first, second = _read_points(x, "x"), _read_points(y, "y")
        x, y = first.points, _in_order_of(first, second)
        if x.shape[1] != y.shape[1]:
            if len(x) and len(y):
                raise InputError(f"x has {x.shape[1]} coordinates a point, but y has {y.shape[1]}")
            x, y = (side.reshape(len(side), (x if len(x) else y).shape[1]) for side in (x, y))
        check_size(len(x) + len(y), "points")
        kind = "cityblock" if metric == "euclidean" and x.shape[1] == 1 else metric
        # Floats that happen to be whole stay floats where doubles would round their distances.
        floats = first.were_floats or second.were_floats
        if x.dtype != y.dtype or (floats and _longest(_spans(x, y), kind) > 2**53):
            x, y = _as_floats(x, "x"), _as_floats(y, "y")
        whole = x.dtype.kind == "i" and kind != "euclidean"
        doubles, wide = _doubles(x, y, kind, whole)
        vars(self).update(x=frozen(x), y=frozen(y), metric=metric, shape=(len(x), len(y)))
        vars(self).update(_doubles=doubles, _kind=METRICS.index(kind), _whole=whole, _wide=wide)
        vars(self).update(_labels=Labels(first.labels, second.labels))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a PointCosts cannot be changed: make a new one to set {name}")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Numbers:
        if copy is False:
            raise ValueError("a PointCosts holds no matrix, so it must make one")
        matrix = self._between(np.arange(self.shape[0])[:, None], np.arange(self.shape[1]))
        return matrix if dtype is None else matrix.astype(dtype, copy=False)

    def __repr__(self) -> str:
        (height, width), dimensions = self.shape, self.x.shape[1]
        return f"<PointCosts: {height} x {width}, {self.metric} in {dimensions}-D>"

    def __getstate__(self) -> dict[str, Any]:
        return pack({"x": self.x, "y": self.y, "metric": self.metric, "labels": (*self._labels,)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        PointCosts.__init__(self, fields["x"], fields["y"], fields["metric"])
        vars(self).update(_labels=Labels(*fields["labels"]))

    def _between(self, rows: Any, columns: Any) -> Numbers:
        """The entries at these positions, which broadcast. Coordinates are added up in order."""
        x, y = (self.x, self.y) if self._whole else self._doubles
        costs = np.zeros(np.broadcast_shapes(np.shape(rows), np.shape(columns)), x.dtype)
        for axis in range(x.shape[1]):
            step = x[rows, axis] - y[columns, axis]
            costs += np.abs(step) if METRICS[self._kind] == "cityblock" else step * step
        return np.sqrt(costs) if METRICS[self._kind] == "euclidean" else costs

    def _matrix(self, why: str) -> Numbers:
        """The matrix itself, if it is of a moderate size. `why` says what needs it."""
        if (entries := self.shape[0] * self.shape[1]) > _MOST_ENTRIES:
            raise InputError(
                f"{why} needs the matrix of all {entries:,} distances, which is built unasked only "
                "up to 2**27: pass numpy.asarray(costs) if memory allows"
            )
        return np.asarray(self)


PointCosts.__module__ = "bpflow"


class _Side(NamedTuple):
    points: Numbers
    labels: tuple[Any, ...] | None
    axes: tuple[Any, ...] | None
    """The names of a table's columns."""
    were_floats: bool


def _read_points(values: Any, name: str) -> _Side:
    if is_sparse(values):
        raise InputError(f"{name} is a sparse matrix, but points must be dense")
    values, labels = split_labels(values)
    labels = with_those_of(labels, values, None)
    if isinstance(values, np.ndarray) and np.any(mask := getattr(values, "mask", False)):
        raise InputError(f"{name}{np.argwhere(mask)[0].tolist()} is masked")
    mixed = is_frame(values) and len(set(values.dtypes)) > 1
    array = values.to_numpy(object) if mixed else as_array(values, name)
    if array.ndim == 1 and array.dtype.kind == "O":
        sizes = [np.size(point) for point in array]
        if odd := [i for i, size in enumerate(sizes) if size != sizes[0]]:
            raise InputError(f"{name}[{odd[0]}] has {sizes[odd[0]]} coordinates, not {sizes[0]}")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(f"{name} must have a point in each line, but has shape {array.shape}")
    dimensions = array.shape[1] if array.ndim == 2 else 1
    try:
        points = np.array(column(array.ravel(), name)).reshape(len(array), dimensions)
    except InputError as error:
        place, found, rest = str(error).removeprefix(f"{name}[").partition("]")
        if not (found and place.isdigit()):
            raise
        point, axis = divmod(int(place), dimensions)
        label = "" if labels.rows is None else f" ({labels.name(0, point)})"
        where = f"{point}, {axis}" if array.ndim == 2 else point
        raise InputError(f"{name}[{where}]{label}{rest}") from None
    axes = tuple(values.columns) if is_frame(values) else labels.columns
    kinds = [dtype.kind for dtype in (values.dtypes if mixed else [array.dtype])]
    return _Side(points, labels.rows, axes, "f" in kinds)


def _in_order_of(x: _Side, y: _Side) -> Numbers:
    """The points `y`. Two tables with the same column names are matched by name."""
    if x.axes is None or y.axes is None or x.axes == y.axes or len(x.axes) != len(y.axes):
        return y.points
    if set(x.axes) == set(y.axes) and len(set(x.axes)) == len(x.axes):
        return y.points.take([y.axes.index(name) for name in x.axes], axis=1)
    for here, name in enumerate(x.axes):
        if isinstance(name, str) and name in y.axes and y.axes[here] != name:
            raise InputError(
                f"{name!r} is column {here} of x but column {y.axes.index(name)} of y: "
                "give both the same column names, or the same order"
            )
    return y.points


def _as_floats(points: Numbers, name: str) -> Numbers:
    floats = points.astype(np.float64)
    if points.dtype.kind == "i":
        for point, axis in np.argwhere(floats.clip(max=2.0**63 - 1024).astype(np.int64) != points):
            raise InputError(
                f"{name}[{point}, {axis}] is {points[point, axis]}, which float64 would round, and "
                "other coordinates have fractions: make it a float, or make them whole"
            )
    return floats


def _spans(x: Numbers, y: Numbers) -> list[Any]:
    """The range of each coordinate, exact for whole ones. Nothing if there are no pairs."""
    if not (len(x) and len(y)):
        return []
    both = np.concatenate([x, y])
    ends = zip(both.min(axis=0).tolist(), both.max(axis=0).tolist(), strict=True)
    return [high - low for low, high in ends]


def _longest(spans: list[Any], metric: str) -> Any:
    """At least every distance; under a square root, every difference."""
    return sum(span * span if metric == "sqeuclidean" else span for span in spans)


def _doubles(x: Numbers, y: Numbers, metric: str, whole: bool) -> tuple[Any, bool]:
    """The points as doubles, and whether those may round a whole distance."""
    if not (spans := _spans(x, y)):
        return (x.astype(float), y.astype(float)), False
    both, widest, longest = np.concatenate([x, y]), max(spans), _longest(spans, metric)
    if whole:
        fault = longest >= 2**63 and "whole distances may pass 2**63 - 1: give the points as floats"
    elif both.dtype.kind == "i":
        fault = widest > 2**53 and "float64 would round their differences: scale the points down"
    else:
        fault = widest and not _NARROWEST < widest < _WIDEST and "rescale the points"
    if fault:
        along = both[:, spans.index(widest)]
        ends = [
            f"x[{k}]" if k < len(x) else f"y[{k - len(x)}]"
            for k in (along.argmin(), along.argmax())
        ]
        raise InputError(
            f"{ends[0]} and {ends[1]} are {widest:.3g} apart on the widest axis; {fault}"
        )
    if both.dtype.kind == "f":
        return (x, y), False
    low = both.min(axis=0)
    return ((x - low).astype(float), (y - low).astype(float)), whole and longest > 2**53
