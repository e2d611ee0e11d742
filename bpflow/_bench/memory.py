"""The resident memory of a process as Linux counts it, which includes what C and C++ allocate."""

import ctypes
import gc
from contextlib import suppress
from pathlib import Path


def reset_peak() -> int | None:
    """Forget this process's peak so far. Returns the bytes that it holds now, if it can tell."""
    gc.collect()
    with suppress(AttributeError, OSError, TypeError):
        # Freed memory that stayed resident would be handed to the solver without being counted.
        ctypes.CDLL(None).malloc_trim(0)
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return None
    return peak_above(0)


def peak_above(baseline: int | None, process: int | str = "self") -> int | None:
    """How far a process has risen above `baseline` bytes since it called `reset_peak`."""
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith("VmHWM:") and baseline is not None:
                return max(0, 1024 * int(line.split()[1]) - baseline)
    return None
