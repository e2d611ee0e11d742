"""A rank that ends must not leave the others waiting for it in a solve.

Python does not tell an exit handler why the program ends, and a message could be taken by the
caller's own receives. So a rank that ends answers one last roll call on COMM_WORLD. If the others
are ending too, that is all. If they are in a solve, they raise.
"""

import atexit
import ctypes
import os
import sys
from math import inf
from typing import Any

from mpi4py import MPI
from mpi4py.run import set_abort_status

from ._team import World, last_roll_call

# Until a solve has shown otherwise, some ranks may not have imported bpflow.mpi, and never answer.
_PATIENCE_SECONDS = 10.0


def install() -> None:
    """Act on an uncaught exception, at exit, and on an explicit MPI.Finalize()."""
    show, process = sys.excepthook, os.getpid()

    def on_exception(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        show(kind, error, trace)
        if _has_peers():
            World.is_closed = True
            set_abort_status(1)

    def leave(*_: object) -> None:
        if os.getpid() != process or World.is_closed or not _has_peers():
            return
        World.is_closed = True
        # `python -m mpi4py` aborts after the exit handlers, so there they must not wait for ever.
        is_sure = World.all_take_part and "mpi4py" not in sys.orig_argv
        if (pending := last_roll_call(inf if is_sure else _PATIENCE_SECONDS)) is not None:
            # MPI may go on with it while it finalizes, when Python has freed all else.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(pending))

    sys.excepthook = on_exception
    atexit.register(leave)
    if _has_peers():
        # MPI_Finalize begins by deleting the attributes of COMM_SELF.
        MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=leave), None)


def _has_peers() -> bool:
    return MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.Get_size() > 1
