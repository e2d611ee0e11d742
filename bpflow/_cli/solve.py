"""`bpflow solve`: read a problem, solve it, say how it went and write the solution."""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import bpflow
from bpflow._io.document import Document
from bpflow._io.output import check_writable, same_file
from bpflow._io.output_formats import format_named
from bpflow._io.solution_files import check_solution_fits, write_solution

from . import NO_OPTIMUM, SOLVED
from .problem_file import add_options, errors_in_file_terms, read_problem
from .progress import solving
from .solve_mpi import solve_on_ranks
from .summary import full_report, summary


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find the optimal flow of a DIMACS file or a table",
        description="Find the optimal flow, or prove that there is none.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="DIMACS, a table of arcs or a tableau; - is standard input",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="write the flow and its proof, as .sol, .csv, .tsv, .xlsx, .parquet or .json; "
        "- is standard output",
    )
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="print the solver's log on standard error"
    )
    add_options(parser)
    solver = parser.add_argument_group("solver")
    way = solver.add_mutually_exclusive_group()
    way.add_argument(
        "--method", choices=["auto", "bp"], help="BP and an exact finish (default), or BP alone"
    )
    way.add_argument(
        "--epsilon",
        type=_at_least(0.0),
        metavar="E",
        help="settle for a cost within 1 + E of the optimum, by BP alone",
    )
    for flag, least, metavar, text in [
        ("--sweeps", 0, "N", "BP sweeps, 0 for none (default: adapt); with --method bp, the most"),
        ("--threads", 1, "N", "the flow is the same for any number (default: the cores, up to 8)"),
        ("--time-limit", 0.0, "SECONDS", "stop solving after this long"),
        ("--seed", 0, "N", "used only by --method bp and --epsilon, to break ties (default: 0)"),
    ]:
        solver.add_argument(flag, type=_at_least(least), metavar=metavar, help=text)
    solver.add_argument(
        "--mpi", action="store_true", help="under mpiexec: each rank takes a part of a DIMACS FILE"
    )


def _at_least(least: float) -> Callable[[str], float]:
    """Options are checked before the file is read, which may take long."""

    def number(text: str) -> float:
        value = type(least)(text)
        if not value >= least:
            raise argparse.ArgumentTypeError(f"must be {least:g} or more, not {text}")
        return value

    return number


def run(args: argparse.Namespace) -> int:
    report = solve_on_ranks(args, _check_options) if args.mpi else _solve_here(args)
    if report is None:
        return SOLVED  # Rank 0 prints, and its exit status becomes that of mpiexec.
    print(
        json.dumps(report) if args.json else summary(report),
        file=sys.stderr if args.output == "-" else sys.stdout,
    )
    return SOLVED if report["status"] in ("optimal", "approximate") else NO_OPTIMUM


def _solve_here(args: argparse.Namespace) -> dict[str, Any]:
    _check_options(args)
    started = time.perf_counter()
    document = read_problem(args)
    reading_seconds = time.perf_counter() - started
    check_solution_fits(document, args.output or "")
    if "arcs" in document.tables and "nodes" not in document.tables:
        sheet = " or a sheet of nodes" * bool(document.sheets)
        warnings.warn(f"without --nodes{sheet}, every supply is 0", stacklevel=1)
    sol = _solve(document, args)
    if args.output == "-":
        write_solution(document, sol, sys.stdout.buffer)
        sys.stdout.flush()
    elif args.output is not None:
        write_solution(document, sol, args.output)
    return full_report(document, sol, reading_seconds)


def _check_options(args: argparse.Namespace) -> None:
    if args.epsilon is not None and args.sweeps is not None:
        raise bpflow.InputError("--epsilon chooses its own sweeps; bound it with --time-limit")
    if args.output == "-" and args.json:
        raise bpflow.InputError("--json and -o - cannot share standard output")
    if args.output not in (None, "-"):
        format_named(args.output)
        check_writable(args.output)
        if any(same_file(args.output, path) for path in (args.file, args.nodes) if path):
            raise bpflow.InputError(f"the solution would replace the input {args.output}")


def _solve(document: Document, args: argparse.Namespace) -> bpflow.Solution:
    names = ("method", "sweeps", "threads", "time_limit", "seed")
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    with solving(args.verbose) as callback, errors_in_file_terms(document):
        if args.epsilon is None:
            return bpflow.solve(document.net, callback=callback, **options)
        options.pop("threads", None)  # it uses one
        return bpflow.fpras(document.net, args.epsilon, callback=callback, **options)
