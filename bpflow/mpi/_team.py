"""Collective steps that carry a failure on any rank to all of them.

Every step opens with a roll call, a small all-to-all of fixed shape. A rank that has failed answers
the next roll call with its failure instead, whichever step the others are about to take, and then
all raise the same exception. Nothing that can fail runs between a roll call and its transfer.
"""

import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NoReturn, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import Integers

T = TypeVar("T")

_SILENT, _SMALL, _LARGE, _FAILED, _ENDED = range(5)
# An inbox above this size may fail to be allocated, so a second roll call follows.
_SMALL_BYTES = 1 << 22
# A rank that waits longer than this sleeps, and leaves its core to the rank that it waits for.
_SPIN_SECONDS, _SHORTEST_NAP, _LONGEST_NAP = 2e-4, 1e-6, 2e-3


class World:
    """What this rank knows of the others in COMM_WORLD."""

    all_take_part = False
    """They have all answered a roll call, and so will answer the last one."""
    is_closed = False
    """The last roll call is over, or the job is to be aborted."""


class Team:
    """The ranks of a communicator. Use it only inside `together`."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.is_root = self.rank == 0
        self.sent = 0
        """Bytes handed to MPI for other ranks."""
        self.silent = True
        """Whether no rank sent anything in the last exchange."""
        self._in_step = self._interrupted = self._all_know = False

    def exchange(self, items: NDArray[Any], counts: ArrayLike) -> tuple[NDArray[Any], Integers]:
        """Send each rank its run of `items`. Returns what came, in order of rank, and how much."""
        items, counts = np.ascontiguousarray(items), np.asarray(counts, np.int64)
        large = counts.max() * items.itemsize * self.size > _SMALL_BYTES
        self.sent += int(counts.sum() - counts[self.rank]) * items.itemsize
        state = _LARGE if large else _SMALL if len(items) else _SILENT
        expected, state = self._roll_call(counts, state)
        self._in_step, self.silent = state != _LARGE, state == _SILENT
        inbox = np.empty(expected.sum(), items.dtype)
        if state == _LARGE:
            self._roll_call()
        if state != _SILENT:
            self._transfer(items, counts, inbox, expected)
        self._end_step()
        return inbox, expected

    def to_root(self, items: NDArray[Any]) -> tuple[NDArray[Any], Integers]:
        return self.exchange(items, [len(items)] + [0] * (self.size - 1))

    def share(self, value: T) -> list[T]:
        """Every rank's value, on every rank. For small things."""
        text = np.frombuffer(pickle.dumps(value), np.uint8)
        return _unpickled(*self.exchange(np.tile(text, self.size), [len(text)] * self.size))

    def total(self, value: Any) -> Any:
        return sum(self.share(value))

    def add(self, values: NDArray[Any]) -> None:
        """Replace each entry with its sum over the ranks."""
        self._in_place(self._comm.Iallreduce, values, MPI.SUM)

    def least(self, values: NDArray[Any]) -> None:
        self._in_place(self._comm.Iallreduce, values, MPI.MIN)

    def accumulate(self, values: NDArray[Any]) -> None:
        """Replace each entry with its sum over this rank and the lower ones."""
        self._in_place(self._comm.Iscan, values, MPI.SUM)

    def broadcast(self, values: NDArray[Any], root: int = 0) -> None:
        """Overwrite every rank's `values` with those of one."""
        self.sent += values.nbytes * (self.size - 1) * (self.rank == root)
        self._roll_call()
        _complete(self._comm.Ibcast(values, root))
        self._end_step()

    def _in_place(self, start: Any, values: NDArray[Any], operation: MPI.Op) -> None:
        self.sent += values.nbytes * (self.size > 1)
        self._roll_call()
        _complete(start(MPI.IN_PLACE, values, operation))
        self._end_step()

    def _roll_call(self, counts: ArrayLike = 0, state: int = _SILENT) -> tuple[Integers, int]:
        """Begin a step. Returns what each rank will send here, and the highest state."""
        heard = self._call(counts, state)
        if heard[:, 1].max() == _FAILED:
            self._raise_together(heard, b"")
        return heard[:, 0].copy(), int(heard[:, 1].max())

    def _call(self, counts: ArrayLike, state: int) -> Integers:
        said, heard = np.empty((2, self.size, 2), np.int64)
        said[:, 0], said[:, 1] = counts, state
        self.sent += said[1:].nbytes
        is_world = self._comm == MPI.COMM_WORLD
        if is_world and World.is_closed:
            self._all_know = True
            raise RuntimeError("a rank has ended, so there can be no solve across all of them")
        self._in_step = True
        _complete(self._comm.Ialltoall(said, heard), patient=True)
        World.all_take_part |= self.size == MPI.COMM_WORLD.Get_size()
        if heard[:, 1].max() == _ENDED:
            World.is_closed = self._all_know = True
            raise RuntimeError(f"rank {heard[:, 1].argmax()} ended without calling solve")
        return heard

    def _transfer(
        self, items: NDArray[Any], counts: Integers, inbox: NDArray[Any], expected: Integers
    ) -> None:
        kind = _record(items.itemsize)
        outgoing = [items.view(np.uint8), counts.tolist(), kind]
        incoming = [inbox.view(np.uint8), expected.tolist(), kind]
        _complete(self._comm.Ialltoallv(outgoing, incoming))

    def _end_step(self) -> None:
        self._in_step = False
        if self._interrupted:
            raise KeyboardInterrupt

    def _on_interrupt(self, *_: object) -> None:
        self._interrupted = True
        if not self._in_step:
            raise KeyboardInterrupt

    def _fail(self, error: BaseException) -> None:
        """Tell the others of this rank's exception, unless it came from them."""
        if self._all_know:
            return
        if self._in_step:
            # The others are inside a transfer, where nothing can reach them.
            traceback.print_exception(error)
            self._comm.Abort(1)
        self._in_step = True
        text = _portable(error)
        self._raise_together(self._call(len(text), _FAILED), text, error)

    def _raise_together(
        self, heard: Integers, text: bytes, own: BaseException | None = None
    ) -> NoReturn:
        """Raise the exception of the lowest rank that failed: in a file, that is the first."""
        failed = heard[:, 1] == _FAILED
        sizes, counts = heard[:, 0] * failed, np.full(self.size, len(text))
        inbox = np.empty(sizes.sum(), np.uint8)
        self._transfer(np.frombuffer(text * self.size, np.uint8), counts, inbox, sizes)
        self._all_know = True
        rank = int(failed.argmax())
        if own is not None and rank == self.rank:
            raise own
        error = _unpickled(inbox, sizes[rank : rank + 1])[0]
        error.add_note(f"It was raised on rank {rank}.")
        raise error

    @contextmanager
    def naming_rank(self) -> Iterator[None]:
        """For complaints about a share, whose arcs are counted from its own first."""
        try:
            yield
        except InputError as error:
            raise InputError(f"rank {self.rank}: {error}") from None


@contextmanager
def together(comm: MPI.Intracomm | None = None) -> Iterator[Team]:
    """A block that every rank leaves in the same way: at its end, or by the same exception."""
    if comm is not None and not (isinstance(comm, MPI.Intracomm) and comm != MPI.COMM_NULL):
        raise InputError(f"comm is {comm!r}, but must be an mpi4py intracommunicator")
    team = Team(MPI.COMM_WORLD if comm is None else comm)
    # Ctrl-C in the middle of a step must wait for its end.
    defer = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if defer:
        signal.signal(signal.SIGINT, team._on_interrupt)
    try:
        yield team
        team._roll_call()
    except BaseException as error:
        team._fail(error)
        raise
    finally:
        if defer:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def last_roll_call(patience: float) -> object | None:
    """Tell all ranks that this one is ending. Returns the call if it outlasts `patience`."""
    said, heard = np.full((2, MPI.COMM_WORLD.Get_size(), 2), _ENDED, np.int64)
    request = MPI.COMM_WORLD.Ialltoall(said, heard)
    deadline = time.perf_counter() + patience
    while not request.Test():
        if time.perf_counter() > deadline:
            return request, said, heard
        time.sleep(_LONGEST_NAP)
    return None


def _complete(request: MPI.Request, *, patient: bool = False) -> None:
    """Wait without hogging a core, as MPI's own wait would. A transfer moves only when polled."""
    started = time.perf_counter()
    while not request.Test():
        waited = time.perf_counter() - started
        if waited < _SPIN_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited / 16, _LONGEST_NAP) if patient else _SHORTEST_NAP)


@cache
def _record(size: int) -> MPI.Datatype:
    """Counting in whole records keeps the counts within the 31 bits that some MPIs allow."""
    return MPI.BYTE.Create_contiguous(size).Commit()


def _unpickled(text: NDArray[np.uint8], sizes: Integers) -> list[Any]:
    ends = sizes.cumsum()
    return [
        pickle.loads(text[end - size : end].data) for size, end in zip(sizes, ends, strict=True)
    ]


def _portable(error: BaseException) -> bytes:
    """An exception as bytes that every rank can open."""
    try:
        text = pickle.dumps(error)
        pickle.loads(text)
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
    return text
