"""Errors and warnings that say where in a file or a table their cause is."""

import inspect
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpflow._base.errors import InputError


class Origin(NamedTuple):
    """A table or one of its columns, and what it calls a line: "line 5", "row 5" or "cell C5"."""

    name: str
    place: Callable[[int], str] = "line {}".format


Where = str | Origin
"""A name alone is that of a text file."""


def origin_of(where: Where) -> Origin:
    return Origin(where) if isinstance(where, str) else where


def fault(where: Where, line: int | np.integer, reason: str) -> InputError:
    """Line 0 stands for the table as a whole."""
    name, place = origin_of(where)
    return InputError(f"{name}, {place(int(line))}: {reason}" if line else f"{name}: {reason}")


def warn(where: Where, line: int | np.integer, reason: str) -> None:
    """A UserWarning, laid at the door of the first caller outside bpflow."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bpflow."):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(fault(where, line, reason)), stacklevel=level)


def quoted(text: str) -> str:
    """Text from a file, made short and safe for a terminal."""
    text = re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
