"""`bpflow solve --mpi`: every rank reads its part of the file, and rank 0 speaks for all."""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

from bpflow import InputError
from bpflow._io.csv_writer import names_a_table
from bpflow._io.document import Document

from .problem_file import EXAMPLE
from .progress import showing_log
from .summary import full_report

_UNSUITED = ("epsilon", "threads", "nodes", "encoding")


def solve_on_ranks(
    args: argparse.Namespace, check_options: Callable[[argparse.Namespace], None]
) -> dict[str, Any] | None:
    """The report on rank 0, which also raises for all. None on the others."""
    try:
        from bpflow import mpi
    except (ImportError, RuntimeError) as error:  # The second is mpi4py's, when it finds no MPI.
        raise InputError(f"--mpi cannot start: {error}") from None
    from bpflow.mpi._dimacs_ranges import read_share, write_solution
    from bpflow.mpi._team import together

    try:
        with together() as team:
            if team.is_root:
                _check_suits(args)
                check_options(args)
            started = time.perf_counter()
            header, net = read_share(team, args.file or str(EXAMPLE), args.decimal)
        reading_seconds, document = time.perf_counter() - started, Document(net, header.format)
        with showing_log(args.verbose and team.is_root):
            sol = mpi.solve(net, sweeps=args.sweeps, time_limit=args.time_limit)
        if args.output is not None:
            with together() as team:
                output = sys.stdout.buffer if args.output == "-" else args.output
                write_solution(team, document, sol, output)
                sys.stdout.flush()
    except (Exception, KeyboardInterrupt):
        if team.is_root:
            raise
    if not team.is_root:
        return None
    return full_report(document, sol, reading_seconds) | {"arcs": header.arcs}


def _check_suits(args: argparse.Namespace) -> None:
    for name in _UNSUITED:
        if getattr(args, name) is not None:
            raise InputError(f"--{name} does not go with --mpi")
    if args.method == "bp":
        raise InputError("--method bp does not go with --mpi")
    if args.file == "-" or args.example == (args.file is not None):
        raise InputError("--mpi needs either a FILE, which is not standard input, or --example")
    if names_a_table(args.output or ""):
        raise InputError("--mpi writes its solution in DIMACS only, not as a table")
