"""Solution files, in any of three formats."""

import re

from bpflow._base.errors import VerificationError
from bpflow._model import Solution
from bpflow._verify import verify

from .certificate import Claim
from .csv_reader import TextTable
from .csv_writer import style_for
from .dimacs_solution import read_dimacs_solution, write_dimacs_solution
from .document import Document
from .json_solution import read_json_solution, write_json_solution
from .output import name_of, open_output
from .output_formats import solution_format
from .source import File, open_source
from .table_solution import has_solution_header, read_table_solution, write_table_solution

_JSON_START = re.compile(rb'\s*\{\s*["}]')


def write_solution(document: Document, sol: Solution, file: File) -> None:
    """In the format that the suffix names, and otherwise in the problem's."""
    name = name_of(file)
    chosen = solution_format(name, document.format == "table")
    with open_output(file) as sink:
        if chosen == "table":
            write_table_solution(document, sol, sink, style_for(name, document.style))
        elif chosen == "json":
            write_json_solution(document, sol, sink)
        else:
            write_dimacs_solution(document, sol, sink)


def read_solution(document: Document, file: File, encoding: str | None = None) -> Claim:
    with open_source(file, encoding) as source:
        if _JSON_START.match(source.start):
            return read_json_solution(document, source)
        if document.format == "table" or has_solution_header(source.start):
            return read_table_solution(document, TextTable(source))
        return read_dimacs_solution(document, source)


def verify_claim(document: Document, claim: Claim) -> None:
    """Check the proof that the problem and the status call for, and that nothing else is said."""
    verify(document.net, claim.solution)
    if claim.extra:
        status, extra = claim.solution.status, " or ".join(claim.extra)
        raise VerificationError(f"this {status} solution can have no {extra}")
