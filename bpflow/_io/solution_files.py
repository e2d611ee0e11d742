"""Solution files, in every format."""

import re

from bpflow._base.errors import VerificationError
from bpflow._model import Solution
from bpflow._model.tabular.faults import fault
from bpflow._model.tabular.headed_table import Table
from bpflow._verify import verify

from .certificate import Claim
from .dimacs_solution import read_dimacs_solution, write_dimacs_solution
from .document import Document
from .json_solution import read_json_solution, write_json_solution
from .node_report import check_node_table, node_columns
from .output import name_of, open_output
from .output_columns import OutputColumn
from .output_formats import TABLE_FORMATS, solution_format
from .source import Binary, File, Source, open_input
from .table_solution import has_flows, has_solution_header, read_table_solution, solution_columns
from .tableau_solution import read_tableau_solution, tableau_columns, tableau_header
from .tables import one_table, write_table
from .workbook_writer import check_fits_sheet
from .worksheets import read_worksheets

_FLOWS, _NODES = "Flows", "Nodes"
_JSON_START = re.compile(rb'\s*\{\s*["}]')


def write_solution(document: Document, sol: Solution, file: File) -> None:
    """In the format that the suffix names, and otherwise in the problem's."""
    name = name_of(file)
    chosen = solution_format(name, document.format == "table")
    with open_output(file) as sink:
        if chosen in TABLE_FORMATS:
            write_table(sink, name, _sheets(document, sol, chosen), document.style)
        elif chosen == "json":
            write_json_solution(document, sol, sink)
        else:
            write_dimacs_solution(document, sol, sink)


def check_solution_fits(document: Document, name: str) -> None:
    """Raise before solving what writing the solution would raise after."""
    if solution_format(name, document.format == "table") == "workbook":
        tableau = document.tableau
        size = (len(tableau.rows), len(tableau.columns)) if tableau else (document.num_arcs, 3)
        check_fits_sheet(name, *size)


def _sheets(document: Document, sol: Solution, chosen: str) -> dict[str, list[OutputColumn]]:
    # A column of Parquet has one type, which a tableau's has not.
    if document.tableau is not None and chosen != "parquet":
        return {_FLOWS: tableau_columns(document, document.tableau, sol)}
    sheets = {_FLOWS: solution_columns(document, sol)}
    if chosen == "workbook" and document.format == "table" and sol.flow is not None:
        sheets[_NODES] = node_columns(document, sol.flow)
    return sheets


def read_solution(document: Document, file: File, encoding: str | None = None) -> Claim:
    with open_input(file, encoding) as source:
        if isinstance(source, Source):
            if _JSON_START.match(source.start):
                return read_json_solution(document, source)
            if document.format != "table" and not has_solution_header(source.start):
                return read_dimacs_solution(document, source)
        elif source.kind == "workbook":
            return _read_workbook(document, source)
        return _read_table(document, one_table(source))


def _read_table(document: Document, table: Table) -> Claim:
    if document.tableau is not None:
        if header := tableau_header(document.tableau, table):
            return read_tableau_solution(document, document.tableau, table, header)
        if not has_flows(document, table):
            reason = "found neither the tableau's columns, as spelt and ordered, nor 'from,to,flow'"
            raise fault(table.name, 0, reason)
    return read_table_solution(document, table)


def _read_workbook(document: Document, file: Binary) -> Claim:
    sheets = {sheet.title: sheet for sheet in read_worksheets(file)}
    if _FLOWS not in sheets and len(sheets) != 1:
        raise fault(
            file.name, 0, f"the solution must be on the only sheet, or on one named {_FLOWS}"
        )
    flows = sheets.pop(_FLOWS if _FLOWS in sheets else next(iter(sheets)))
    claim = _read_table(document, flows)
    if _NODES in sheets and document.format == "table" and document.tableau is None:
        false = check_node_table(document, claim.solution.flow, sheets[_NODES])
        return claim._replace(discrepancy=false)
    return claim


def verify_claim(document: Document, claim: Claim) -> None:
    """Check the proof that the problem and the status call for, and that nothing else is said."""
    verify(document.net, claim.solution)
    if claim.extra:
        status, extra = claim.solution.status, " or ".join(claim.extra)
        raise VerificationError(f"this {status} solution can have no {extra}")
    if claim.discrepancy:
        raise VerificationError(claim.discrepancy)
