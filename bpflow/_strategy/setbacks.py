"""Remember which kinds of change were not worth resuming from, and try them ever less often."""

from collections.abc import Hashable

# After a run of n failures 2**(n - 1) - 1 tries are left out, but never more than this many.
MOST_SKIPPED = 15


class Setbacks:
    """One failure may be chance, and skips nothing. One success wipes the record of its kind."""

    def __init__(self) -> None:
        self._next_pause: dict[Hashable, int] = {}
        self._pause: dict[Hashable, int] = {}

    def skips(self, kind: Hashable) -> bool:
        """Whether to leave this try out. Asking counts as leaving it out."""
        if not self._pause.get(kind):
            return False
        self._pause[kind] -= 1
        return True

    def record(self, kind: Hashable, *, failed: bool) -> None:
        pause = self._next_pause.pop(kind, 0)
        if failed:
            self._pause[kind], self._next_pause[kind] = pause, min(2 * pause + 1, MOST_SKIPPED)
