"""What a matrix kernel returns."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._model.arrays import Numbers

Prices = NDArray[np.float64]


class PricedPlan(NamedTuple):
    """Pairs in any order, with their flows and the column prices. Not yet checked."""

    rows: Integers
    columns: Integers
    flow: Numbers
    column_price: Prices
    finisher: str
    is_matching: bool = False
    """Whether pair k is the only one of row k."""
    terms: Prices | None = None
    """If doubles were too short: two terms for the price of each row and then each column. Those of
    a row or column without mass mean nothing."""


class Failure(StrEnum):
    """Why a kernel gave up, in the words of the log."""

    TOO_LONG = "abandoned: over its budget of work"
    NO_PATH = "abandoned: no path of moderate, finite cost"
