"""How many threads a run may use."""

import mmap
import os
import sys
import threading

from .openmp import max_threads

# Only part of a sweep is parallel, and that part is bound by memory traffic.
_MOST_BY_DEFAULT = 8
_STACK_BYTES = 2**24
# Linux sets this flag of a process at a fork, and clears it when a new program starts.
_PF_FORKNOEXEC = 0x40
_forked = False


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def thread_count(requested: int | None) -> int:
    """The threads to use when the caller asked for `requested`. Answers never depend on it."""
    if _is_forked():
        # GNU OpenMP would wait for ever for the parent's threads, which a fork does not copy.
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if requested is None:
        requested = 1 if _in_worker() else _default(cores or 1)
    threads = min(requested, cores or 1)
    return threads if threads > 1 and _has_space_for(threads) else 1


def _default(cores: int) -> int:
    """OpenMP's count if anyone has set it, and otherwise the most that pays."""
    setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = max_threads() or (int(setting) if setting.isdecimal() else cores)
    return allowed if setting or allowed < cores else _MOST_BY_DEFAULT


def _is_forked() -> bool:
    """Whether this process is a fork. Linux also knows of one made before bpflow was imported."""
    if _forked or sys.platform != "linux":
        return _forked
    try:
        with open("/proc/self/stat", "rb") as stat:
            return bool(int(stat.read().rpartition(b")")[2].split()[6]) & _PF_FORKNOEXEC)
    except OSError:
        return True  # There is no telling, and one thread is always safe.


def _has_space_for(threads: int) -> bool:
    """Whether their stacks can be had. GNU OpenMP ends the process if they cannot."""
    try:
        mmap.mmap(-1, threads * _STACK_BYTES).close()
    except (OSError, MemoryError):
        return False
    return True


def _in_worker() -> bool:
    """Whether this is a pool's thread or process, whose siblings already fill the cores."""
    multiprocessing = sys.modules.get("multiprocessing")
    return threading.current_thread() is not threading.main_thread() or (
        multiprocessing is not None and multiprocessing.parent_process() is not None
    )
