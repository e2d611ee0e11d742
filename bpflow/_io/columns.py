"""Arrays that grow as a file is read, and stay int64 for as long as its numbers allow."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._problem import UNBOUNDED
from ._scan import Kind
from .source import fault

# What stands for infinity in int64, in the columns that may hold it.
NO_LIMIT = {"capacity": UNBOUNDED, "lower bound": -UNBOUNDED}


class Numbers(NamedTuple):
    """One field of some lines, as the scanner gives it."""

    values: NDArray[np.int64]
    kinds: NDArray[np.uint8]
    lines: NDArray[np.int64]

    def floats(self) -> NDArray[np.float64]:
        return np.where(self.kinds >= Kind.REAL, self.values.view(np.float64), self.values)

    def item(self, row: int | np.integer) -> int | float:
        is_float = self.kinds[row] >= Kind.REAL
        number: int | float = self.values.view(np.float64 if is_float else np.int64)[row].item()
        return number


class Growing:
    """An array to append to. A count in a header is only a claim, so room is made as data comes."""

    def __init__(self, dtype: DTypeLike, expected: int = 0) -> None:
        self.size = 0
        self._expected = expected
        self._array: NDArray[Any] = np.zeros(0, dtype)

    def extend(self, values: NDArray[Any]) -> None:
        end = self.size + len(values)
        if end > len(self._array):
            self._grow(end)
        # Fresh pages are zero and take no memory until written, which most lower bounds never are.
        if values.any():
            self._array[self.size : end] = values
        self.size = end

    def finish(self) -> NDArray[Any]:
        """The array itself, cut to size."""
        self._array.resize(self.size, refcheck=False)
        return self._array

    def _grow(self, needed: int) -> None:
        # Once a file has shown a 64th of what it claims, it gets all the room: little is copied.
        room = self._expected if needed <= self._expected <= 64 * needed else 2 * needed
        held = self._array[: self.size]
        self._array = np.zeros(room, held.dtype)
        if held.any():
            self._array[: self.size] = held


class Column(Growing):
    """Numbers of one meaning: int64 if all are whole, else float64. No integer is rounded."""

    def __init__(self, name: str, what: str, expected: int = 0) -> None:
        super().__init__(np.int64, expected)
        self._name, self._what = name, what
        self._no_limit = NO_LIMIT.get(what, 0)
        self._first_real: int | None = None
        self._first_wide: tuple[int, int] | None = None

    def add(self, numbers: Numbers) -> None:
        values = numbers.values
        if numbers.kinds.any():
            values = np.where(self._infinite(numbers), self._no_limit, values)
            self._choose_type(numbers, values)
        if self._first_real is None:
            self.extend(values)
        else:
            self.extend(self._with_infinity(numbers.floats(), values))

    def _infinite(self, numbers: Numbers) -> NDArray[np.bool_]:
        infinite: NDArray[np.bool_] = numbers.kinds == Kind.INFINITE
        wrong = infinite & (np.sign(numbers.values) != np.sign(self._no_limit))
        if wrong.any():
            row = wrong.argmax()
            reason = f"the {self._what} cannot be {numbers.item(row)}"
            raise fault(self._name, numbers.lines[row], reason)
        return infinite

    def _choose_type(self, numbers: Numbers, values: NDArray[np.int64]) -> None:
        real, wide = numbers.kinds == Kind.REAL, numbers.kinds == Kind.WIDE
        wide &= values != self._no_limit
        if self._first_wide is None and wide.any():
            self._first_wide = int(numbers.lines[wide.argmax()]), int(values[wide.argmax()])
        if self._first_real is None and real.any():
            self._first_real = int(numbers.lines[real.argmax()])
            held = self._array[: self.size]
            self._array = self._with_infinity(held.astype(np.float64), held)
        if self._first_wide is not None and self._first_real is not None:
            line, value = self._first_wide
            raise fault(
                self._name,
                line,
                f"the {self._what} {value} would be rounded: the one on line {self._first_real} "
                "needs floating point, which holds integers only up to 2**53",
            )

    def _with_infinity(
        self, floats: NDArray[np.float64], values: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        if self._no_limit:
            floats[values == self._no_limit] = self._no_limit * np.inf
        return floats


def check_bounds(name: str, lower: Numbers | None, capacity: Numbers) -> None:
    """Refuse a capacity below its lower bound here, where the line is known."""
    if lower is None:
        lower = Numbers(*map(np.zeros_like, capacity))
    wrong = lower.values > capacity.values
    if lower.kinds.any() or capacity.kinds.any():
        whole = (lower.kinds < Kind.REAL) & (capacity.kinds < Kind.REAL)
        wrong = np.where(whole, wrong, lower.floats() > capacity.floats())
    if wrong.any():
        row = wrong.argmax()
        least, most = lower.item(row), capacity.item(row)
        hint = "; for no limit, write inf" if most == -1 else ""
        reason = f"the capacity {most} is below the lower bound {least}{hint}"
        raise fault(name, capacity.lines[row], reason)


def spread(values: NDArray[Any], nodes: NDArray[Any], count: int, fill: float = 0) -> NDArray[Any]:
    """An array of `count` nodes, with `values` at `nodes` and `fill` elsewhere."""
    array = np.full(count, fill, values.dtype) if fill else np.zeros(count, values.dtype)
    array[nodes] = values
    return array


def first_repeat(nodes: NDArray[Any]) -> tuple[int, int] | None:
    """The positions of the first entry that repeats an earlier one, and of that earlier one."""
    order = np.argsort(nodes, kind="stable")
    repeats = order[1:][nodes[order[1:]] == nodes[order[:-1]]]
    if not len(repeats):
        return None
    again = int(repeats.min())
    return again, int((nodes == nodes[again]).argmax())
