"""Solution files, in either format for a problem in either."""

from bpflow._model import Solution

from .csv_writer import names_a_table, style_for
from .dimacs_solution import read_dimacs_solution, write_dimacs_solution
from .document import Document
from .output import name_of, open_output
from .source import File, open_source
from .table_solution import has_solution_header, read_table_solution, write_table_solution


def write_solution(document: Document, sol: Solution, file: File) -> None:
    """A table if the problem was one, for only a table has names, or if the suffix asks for it."""
    name = name_of(file)
    with open_output(file) as sink:
        if document.format == "table" or names_a_table(name):
            write_table_solution(document, sol, sink, style_for(name, document.style))
        else:
            write_dimacs_solution(document, sol, sink)


def read_solution(document: Document, file: File, encoding: str | None = None) -> Solution:
    with open_source(file, encoding) as source:
        if document.format == "table" or has_solution_header(source.start):
            return read_table_solution(document, source)
        return read_dimacs_solution(document, source)
