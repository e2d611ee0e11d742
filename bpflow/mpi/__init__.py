"""One large problem across MPI ranks, each of which passes only its own share of the arcs.

    shares -> sweeps on every rank -> finish of the candidate arcs on rank 0 -> check on every rank

Importing this starts MPI. From then on, an uncaught exception on one rank ends the whole job, and
so does a rank that exits while the others solve.
"""

from importlib.util import find_spec

if find_spec("mpi4py") is None:
    raise ModuleNotFoundError(
        "solving across ranks needs mpi4py and an MPI: pip install mpi4py mpich",
        name="mpi4py",
    )


from . import _exit
from ._driver import solve

__all__ = ["solve"]

_exit.install()
