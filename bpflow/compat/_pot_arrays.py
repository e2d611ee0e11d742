"""The arrays of a call to POT's solvers: read into NumPy, and results given back in their kind.

Tensors go through POT's backend layer, which is imported only when one appears.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, issparse

from bpflow._model.sparse_matrix import best_entries, checked_sparse

Floats = NDArray[np.float64]
_NATIVE = np.ndarray, list, tuple, type(None)
_SUMS_MAY_DIFFER = 1.5e-6


class Arrays:
    """Knows the library, the dtype and the device that results must have."""

    def __init__(self, **given: Any) -> None:
        self.given, self.backend = given, _backend(given)
        self.dtype: np.dtype[Any] = np.dtype(np.float64)
        self.like: Any = None

    def read(self, name: str) -> Any:
        """As a NumPy array or a SciPy matrix, unless it is a list or None."""
        value = self.given[name]
        if self.backend is None or isinstance(value, _NATIVE):
            if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
                raise ValueError(f"{name} has masked entries")
            return value
        if self.backend.issparse(value):
            rows, columns, entries, shape = self.backend.sparse_coo_data(value)
            return coo_array((entries, (rows, columns)), shape=shape)
        return self.backend.to_numpy(value)

    def matrix(self) -> Any:
        matrix = self.read("M")
        # POT takes an entry that is stored twice as two arcs.
        return best_entries(checked_sparse(matrix), 1) if issparse(matrix) else np.asarray(matrix)

    def masses(self, shape: Any, other: str, dtype: np.dtype[Any]) -> tuple[Floats, Floats]:
        """`a` and `b`. Results take the type of the first that is an array, or else that of the
        argument `other`, which has this `dtype`."""
        (height, width), a, b = shape, self.read("a"), self.read("b")
        if isinstance(a, np.ndarray) and len(a):
            other, dtype = "a", a.dtype
        elif isinstance(b, np.ndarray) and len(b):
            other, dtype = "b", b.dtype
        elif dtype.kind != "f":
            other, dtype = "", self.dtype
        self.dtype = dtype
        self.like = None if isinstance(like := self.given.get(other), _NATIVE) else like
        a, b = _histogram(a, height), _histogram(b, width)
        # POT asserts this, and its callers catch AssertionError.
        if a.shape != (height,) or len(b) != width:
            raise AssertionError("Dimension mismatch, check dimensions of M with a and b")
        return a, b

    def check_sums(self, a: Floats, b: Floats, check_marginals: bool) -> None:
        sums = a.sum(), b.sum(axis=0)
        if check_marginals and not (abs(sums[0] - sums[1]) < _SUMS_MAY_DIFFER).all():
            raise AssertionError(f"a and b vector must have the same sum: {sums[0]}, {sums[1]}")
        if self.dtype.kind == "f":
            return
        # Only whole masses that need no scaling have a whole plan.
        if (a % 1).any() or (b % 1).any() or (sums[0] != sums[1]).any():
            self.keep_fractions()
        else:
            message = "Input histogram consists of integer. The plan and the duals are cast to"
            warnings.warn(f"{message} integers.", stacklevel=3)

    def keep_fractions(self) -> None:
        if self.dtype.kind != "f":
            self.dtype, self.like = np.dtype(np.float64), None

    def result(self, values: Any) -> Any:
        """An array or a sparse matrix in the caller's kind."""
        values = values.astype(self.dtype, copy=False)
        if self.backend is None:
            return values
        if isinstance(values, np.ndarray):
            return self.backend.from_numpy(values, type_as=self.like)
        ends = (self.backend.from_numpy(end.astype(np.int64)) for end in (values.row, values.col))
        entries = self.backend.from_numpy(values.data, type_as=self.like)
        return self.backend.coo_matrix(entries, *ends, shape=values.shape, type_as=self.like)

    def differentiable(self, cost: float, slopes: list[tuple[Any, Any]]) -> Any:
        """The cost as a tensor, with these gradients in those of the arguments that are tensors."""
        slopes = [(given, slope) for given, slope in slopes if _is_tensor(given, slope)]
        like = self.like if self.dtype.kind == "f" else None
        value = self.backend.from_numpy(np.array(cost), type_as=like)
        gradients = tuple(self.result(slope) for _, slope in slopes)
        return self.backend.set_gradients(value, tuple(given for given, _ in slopes), gradients)


def _is_tensor(given: Any, slope: Any) -> bool:
    """An empty tensor stands for uniform masses, and has no gradient."""
    return not isinstance(given, _NATIVE) and tuple(given.shape) == slope.shape


def _histogram(masses: Any, count: int) -> Floats:
    if masses is None or len(masses) == 0:
        return np.ones(count) / count
    return np.ascontiguousarray(masses, np.float64)


def _backend(given: dict[str, Any]) -> Any:
    """POT's backend for these arguments, or None if they are NumPy's and SciPy's own."""
    foreign = [
        k for k, value in given.items() if not (isinstance(value, _NATIVE) or issparse(value))
    ]
    if not foreign:
        return None
    kind = f"{foreign[0]} is a {type(given[foreign[0]]).__name__}"
    try:
        from ot.backend import get_backend
    except ImportError:
        raise TypeError(
            f"{kind}, but only NumPy arrays are taken unless POT is installed"
        ) from None
    try:
        get_backend(given[foreign[0]])
    except ValueError:
        raise TypeError(f"{kind}, but only NumPy arrays and POT's tensors are taken") from None
    return get_backend(*(value for value in given.values() if not isinstance(value, list | tuple)))
