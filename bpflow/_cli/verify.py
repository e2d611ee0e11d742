"""`bpflow verify`: check a solution file against its problem, without solving anything."""

import argparse
import json
from typing import Any

import bpflow
from bpflow._io.solution_files import read_solution, verify_claim

from . import NO_OPTIMUM, SOLVED
from .problem_file import add_options, errors_in_file_terms, input_file, read_problem
from .summary import claim, how_read, objective


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check the proof in a solution file",
        description="Check that a solution file proves its status. Exits with 1 if it does not.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="the problem; - is standard input")
    solution = parser.add_argument("solution", metavar="SOLUTION", help="from bpflow solve -o")
    # With --example there is one path. Saying so by nargs="?" would forbid options between two.
    solution.required = False
    add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.solution is None:
        if not args.example:
            raise bpflow.InputError("give both FILE and SOLUTION")
        args.file, args.solution = None, args.file
    document = read_problem(args, args.solution)
    claimed = read_solution(document, input_file(args.solution), args.encoding)
    sol = claimed.solution
    report = claim(document, sol) | how_read(document)
    try:
        with errors_in_file_terms(document):
            verify_claim(document, claimed)
    except bpflow.VerificationError as error:
        report |= {"verified": False, "message": str(error)}
    else:
        figures = "".join(f", {name} {number}" for name, number in objective(report).items())
        report |= {"verified": True, "message": f"{sol.status}{figures}"}
    verdict = "verified" if report["verified"] else "rejected"
    print(json.dumps(report) if args.json else f"{verdict}: {report['message']}")
    return SOLVED if report["verified"] else NO_OPTIMUM
