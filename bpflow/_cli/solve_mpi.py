"""`bpflow solve --mpi`: every rank reads its part of the file, and rank 0 speaks for all."""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bpflow import InputError
from bpflow._io.dimacs import match_smaller_side
from bpflow._io.document import Document
from bpflow._io.output_formats import format_named

from .problem_file import EXAMPLE
from .progress import showing_log
from .summary import full_report

_UNSUITED = ("epsilon", "threads", "nodes", "column", "encoding")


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
            document = Document(net, header.format, announced=header.nodes)
            if header.format == "asn":
                on_arcs = np.zeros(net.num_nodes, np.int64)
                on_arcs[net.tail] = on_arcs[net.head] = 1
                team.add(on_arcs)
                document = match_smaller_side(document, on_arcs > 0, adds_arcs=team.is_root)
        reading_seconds = time.perf_counter() - started
        with showing_log(args.verbose and team.is_root):
            sol = mpi.solve(document.net, sweeps=args.sweeps, time_limit=args.time_limit)
        if args.output is not None:
            with together() as team:
                output = sys.stdout.buffer if args.output == "-" else args.output
                flow = None if sol.flow is None else sol.flow[: net.num_arcs]
                write_solution(team, document, replace(sol, flow=flow), output)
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
    if args.surplus:
        raise InputError("--surplus does not go with --mpi")
    if args.method == "bp":
        raise InputError("--method bp does not go with --mpi")
    if args.file == "-" or args.example == (args.file is not None):
        raise InputError("--mpi needs either a FILE, which is not standard input, or --example")
    if format_named(args.output or "") not in (None, "dimacs"):
        raise InputError("--mpi writes its solution in DIMACS only, not as a table or as JSON")
