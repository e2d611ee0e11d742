"""The solver's log: a row for each attempt, at level INFO on the logger `bpflow`."""

import logging
from typing import NamedTuple

logger = logging.getLogger("bpflow")
HEADING = f"{'method':<26}{'work':>15}{'seconds':>9}  outcome"


class Attempt(NamedTuple):
    """One method's run on one problem, whether it got through or was abandoned.

    Attributes
    ----------
    method : str
        What ran, such as ``"BP sweeps"`` or ``"simplex"``.
    outcome : str
        Why it ended, in words.
    work : int
        About how many memory accesses it made. The count does not depend on the machine.
    seconds : float
        How long it took.
    """

    method: str
    outcome: str
    work: int
    seconds: float

    def __str__(self) -> str:
        return f"{self.method:<26}{self.work:>15,}{self.seconds:>9.3f}  {self.outcome}"
