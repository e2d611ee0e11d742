"""Arrays that grow as a file is read, and stay int64 for as long as its numbers allow."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bpflow._base.problem import UNBOUNDED

from .faults import Origin, Where, fault, origin_of, warn
from .scan_text import Kind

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
    """An array to append to. A count in a header is only a claim, so it grows as data comes."""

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
        # Once a file has shown a 64th of what it claims, it gets the full size: little is copied.
        length = self._expected if needed <= self._expected <= 64 * needed else 2 * needed
        held = self._array[: self.size]
        self._array = np.zeros(length, held.dtype)
        if held.any():
            self._array[: self.size] = held


class Precision:
    """Watches numbers that will share a dtype, so that one float cannot get an integer rounded."""

    def __init__(self) -> None:
        self._first: dict[int, tuple[Origin, int, str]] = {}

    def note(self, kind: int, name: Where, line: int, number: str) -> None:
        self._first.setdefault(kind, (origin_of(name), line, number))
        if len(self._first) == 2:
            (real_name, place), real_line, real = self._first[Kind.REAL]
            origin, line, wide = self._first[Kind.WIDE]
            where = place(real_line) + ("" if real_name == origin.name else f" of {real_name}")
            raise fault(
                origin,
                line,
                f"the {wide} would be rounded: the {real} on {where} needs floating point, which "
                "holds integers only up to 2**53; to allow that, write it with an exponent",
            )


class Column(Growing):
    """Numbers of one meaning: int64 if all are whole, else float64. No integer is rounded.

    A network keeps all its bounds and supplies in one dtype, so their columns share a `precision`.
    """

    def __init__(
        self, name: Where, what: str, expected: int = 0, precision: Precision | None = None
    ) -> None:
        super().__init__(np.int64, expected)
        self._name, self._what = name, what
        self._no_limit = NO_LIMIT.get(what, 0)
        self._precision = precision or Precision()
        self._warned = False

    def add(self, numbers: Numbers) -> None:
        values = numbers.values
        if numbers.kinds.any():
            values = np.where(self._infinite(numbers), self._no_limit, values)
            self._choose_type(numbers, values)
        if self._array.dtype == np.int64:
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
        rounded = numbers.kinds == Kind.ROUNDED
        if rounded.any() and not self._warned:
            row, self._warned = rounded.argmax(), True
            reason = f"has more digits than floating point, and is read as {numbers.item(row)}"
            warn(self._name, numbers.lines[row], f"the {self._what} {reason}")
        real = rounded | (numbers.kinds == Kind.REAL)
        wide = (numbers.kinds == Kind.WIDE) & (values != self._no_limit)
        for kind, found in (Kind.REAL, real), (Kind.WIDE, wide):
            if found.any():
                row = found.argmax()
                number = f"{self._what} {numbers.item(row)}"
                self._precision.note(kind, self._name, int(numbers.lines[row]), number)
        if self._array.dtype == np.int64 and real.any():
            held = self._array[: self.size]
            self._array = self._with_infinity(held.astype(np.float64), held)

    def _with_infinity(
        self, floats: NDArray[np.float64], values: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        if self._no_limit:
            floats[values == self._no_limit] = self._no_limit * np.inf
        return floats


def check_bounds(name: Where, lower: Numbers | None, capacity: Numbers) -> None:
    """Refuse a capacity below its lower bound here, where the line is known."""
    if lower is None:
        if capacity.values.min() >= 0:  # The bits of a float have its sign.
            return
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
