"""The arguments of one of OR-Tools' array calls, checked before anything is changed."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bpflow import InputError

_MOST_NODES = 2**31 - 1


class Batch:
    """Arrays of integers that broadcast against each other."""

    def __init__(self, **arguments: ArrayLike) -> None:
        self.arrays = {name: _integers(values, name) for name, values in arguments.items()}
        try:
            together = np.broadcast(*self.arrays.values())
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in self.arrays.items())
            raise RuntimeError(f"the shapes do not broadcast: {shapes}") from None
        self.shape, self.size = together.shape, together.size
        # OR-Tools goes by columns where every argument is a scalar or is whole and laid out so.
        by_columns = len(self.shape) > 1 and all(
            array.size == 1 or (array.shape == self.shape and array.flags.f_contiguous)
            for array in self.arrays.values()
        )
        self.order: Literal["C", "F"] = "F" if by_columns else "C"

    def columns(self) -> list[NDArray[np.int64]]:
        """Each argument as a flat int64 array of the common size."""
        flat = (
            array
            if array.shape == (self.size,)
            else np.broadcast_to(array, self.shape).ravel(self.order)
            for array in self.arrays.values()
        )
        return [array.astype(np.int64) for array in flat]

    def shaped(self, results: NDArray[Any]) -> Any:
        """One result for each element, in the common shape: an int if all were scalars."""
        return results.reshape(self.shape, order=self.order) if self.shape else results.item()

    def check_nodes(self, name: str) -> None:
        self._largest(name, _MOST_NODES, InputError, "nodes run from 0 to 2**31 - 2")

    def last_arc(self, name: str, arcs: int) -> int:
        """The largest arc in an argument, or -1. The network has `arcs` of them."""
        return self._largest(name, arcs, IndexError, f"the network has {arcs} arcs")

    def _largest(self, name: str, count: int, error: type[Exception], rule: str) -> int:
        if not self.size:
            return -1
        array = self.arrays[name]
        # On a small array these take a fifth of the time of max and min.
        largest: int = array.item(array.argmax())
        if largest >= count or array.item(array.argmin()) < 0:
            raise error(f"{_first(name, array, (array < 0) | (array >= count))}, but {rule}")
        return largest


def _integers(values: ArrayLike, name: str) -> NDArray[Any]:
    array = np.asarray(values)
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and np.any(values.mask):
        raise InputError(f"{_first(name, array, values.mask)}, but it is masked")
    if array.dtype.kind == "i":
        return array
    if array.dtype.kind not in "bufO":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if array.dtype.kind == "f" and isinstance(values, list | tuple):
        # One float in a list has made floats of all, and may have rounded the large integers.
        array = np.array(values, object)
    with np.errstate(invalid="ignore", over="ignore"):
        fits = array.dtype.kind == "b" or (array >= -(2**63)) & (array < 2**63) & (array % 1 == 0)
    if not np.all(fits):
        raise InputError(f"{_first(name, array, np.logical_not(fits))}, not a 64-bit integer")
    return array.astype(np.int64)


def _first(name: str, array: NDArray[Any], faulty: Any) -> str:
    index = np.unravel_index(np.argmax(faulty), array.shape)
    return f"{name}{list(map(int, index)) if index else ''} is {array[index]}"
