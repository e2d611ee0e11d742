"""One large problem across MPI ranks, each of which passes only its own share of the arcs.

    shares -> sweeps on every rank -> finish of the candidate arcs on rank 0 -> check on every rank

Importing this starts MPI, and makes an uncaught exception on one rank end the whole job.
"""

from importlib.util import find_spec

if find_spec("mpi4py") is None:
    raise ModuleNotFoundError(
        "solving across ranks needs mpi4py and an MPI: pip install mpi4py mpich",
        name="mpi4py",
    )


from ._driver import solve
from ._team import abort_on_uncaught_exceptions

__all__ = ["solve"]

abort_on_uncaught_exceptions()
