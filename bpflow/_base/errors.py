"""The exceptions that bpflow raises."""

from numbers import Integral
from typing import Any

# threadpoolctl limits only a runtime that is loaded. Every public name loads this module, so a
# limit that is set once a Network exists also holds for the first solve.
from . import openmp  # noqa: F401


class InputError(ValueError):
    """The input is malformed or past a limit. The message names the arc, node or line.

    Examples
    --------
    >>> try:
    ...     Network([0], [-1], cost=1)
    ... except InputError as error:
    ...     print("head[0] is -1" in str(error))
    True
    """

    __module__ = "bpflow"


class VerificationError(ValueError):
    """A solution does not prove what its status claims. The message names the arc or node.

    Examples
    --------
    >>> net = Network([0], [1], cost=1, supply=[3, -3])
    >>> try:
    ...     verify(net.replace(capacity=2), solve(net))
    ... except VerificationError as error:
    ...     print("arc 0" in str(error))
    True
    """

    __module__ = "bpflow"


def whole_number(value: Any, name: str, least: int) -> int:
    if not (type(value) is int or isinstance(value, Integral)) or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number, {least} or more")
    return int(value)
