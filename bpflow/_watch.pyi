from collections.abc import Callable
from typing import NamedTuple

class Progress(NamedTuple):
    stage: str
    sweeps: int
    seconds: float

class Stopped(Exception): ...

class Watch:
    stage: str
    seconds: dict[str, float]
    sweeps: int
    def __init__(
        self, time_limit: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> None: ...
    def enter(self, stage: str) -> None: ...
    def lap(self) -> dict[str, float]: ...
    def swept(self) -> None: ...
    def check(self) -> None: ...
