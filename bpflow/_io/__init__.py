"""Networks from files and to files."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Literal, overload

from bpflow._base.errors import InputError
from bpflow._model import ConvexCosts, Network
from bpflow._model.tabular.headings import choices_from

from .dimacs import MOST_UNUSED_NODES, has_problem_line, read_dimacs, write_dimacs
from .document import Document
from .output import name_of, open_output
from .output_formats import TABLE_FORMATS, format_named, names_a_table, problem_format
from .source import Binary, File, Source, open_input
from .tables import has_table_header, read_tables, starts_like_tableau, write_tables


@overload
def read(
    path: File,
    *,
    nodes: File | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    return_names: Literal[False] = False,
) -> Network: ...
@overload
def read(
    path: File,
    *,
    nodes: File | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    return_names: Literal[True],
) -> tuple[Network, list[str]]: ...
def read(
    path: File,
    *,
    nodes: File | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    return_names: bool = False,
) -> Network | tuple[Network, list[str]]:
    """Read a DIMACS file (`p min`, `p max` or `p asn`), a table of arcs or a tableau.

    Tables may be text, Excel workbooks or Parquet, and give the network its `names`. The format
    and the compression (gzip, bzip2 or xz) are told from the content. No file says whether supply
    may be left unused: for that, call ``replace(surplus=True)`` on the network.

    Arcs keep the file's order, and DIMACS node k becomes node k - 1. A `p max` file gains a last
    arc, from the sink to the source at cost -1: its flow, which is minus the optimal cost, is the
    maximum. A `p asn` file with unequal sides gains a last node, and last arcs to its larger side.

    Parameters
    ----------
    path : str, path or file
        A path, or a file open for reading.
    nodes : str, path or file, optional
        The table of supplies that goes with a table of arcs. Without it every supply is 0, unless
        `path` is a workbook with a sheet of nodes.
    columns : dict, optional
        The heading of a role's column where the headings do not settle it, as in
        ``{"cost": "Freight"}``, or None for a role that no column plays. The roles are tail, head,
        cost, capacity and lower, and in the table of nodes node, supply, demand and node_capacity.
        The key ``"ignore"`` takes a heading, or a list of them, to leave unused.
    encoding : str, optional
        That of a table that is not in UTF-8, UTF-16 or UTF-32, such as ``"cp1252"``.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    return_names : bool, default False
        Whether to return the nodes' names too. If a DIMACS file announces over five million
        unused nodes, they are then left out, and the names tell which are kept.

    Returns
    -------
    net : Network
        The problem.
    names : list of str
        Each node's name in the file. Only with `return_names`.

    Raises
    ------
    InputError
        If the file is malformed, ambiguous or past a limit. The message names the file and line.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import io, bpflow
    >>> net = bpflow.read(io.StringIO("p min 2 1\\nn 1 4\\nn 2 -4\\na 1 2 0 5 3\\n"))
    >>> bpflow.solve(net).cost
    12
    """
    document = load(path, nodes, encoding, decimal, columns)
    if document.names is not None:
        document = document._replace(net=document.net.replace(names=document.names))
    return (document.net, document.labels()) if return_names else document.with_all_nodes()


def write(
    net: Network, path: File, *, nodes: File | None = None, names: Sequence[Any] | None = None
) -> None:
    """Write a network so that `read` gives back exactly its numbers.

    The file is DIMACS (`p min`), or a table if `path` ends in .csv, .tsv, .tab, .xlsx or .parquet,
    or `nodes` is given. A further .gz, .bz2 or .xz compresses text. It appears whole or not at all.
    DIMACS numbers its nodes, and keeps a network's names only as comments.

    Parameters
    ----------
    net : Network
        A network with linear costs, and without `surplus`, which no file records.
    path : str, path or file
        A path, or a file open for writing.
    nodes : str, path or file, optional
        Where the table of nodes goes, which a table of arcs needs for its supplies. A workbook
        has it on a second sheet.
    names : sequence, optional
        A name for each node of a table. The default is the network's, or else its number.

    Raises
    ------
    InputError
        If the format cannot hold all of the network, the suffix names a format that is not
        written, such as .ods, or the names are not one for each node.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import sys, bpflow
    >>> bpflow.write(bpflow.Network([0], [1], cost=3, capacity=5, supply=[4, -4]), sys.stdout)
    p min 2 1
    n 1 4
    n 2 -4
    a 1 2 0 5 3
    """
    if not isinstance(net, Network):
        raise InputError(f"write takes a Network and then a path, not a {type(net).__name__}")
    if isinstance(net.cost, ConvexCosts):
        raise InputError("neither DIMACS nor a table can hold convex costs; pickle the network")
    if net.surplus:
        raise InputError(
            "no file records that supplies are upper limits: write net.replace(surplus=False), and "
            "solve it with --surplus, or read it back and call replace(surplus=True)"
        )
    if written_format(path, nodes) in TABLE_FORMATS:
        write_tables(net, path, nodes, names)
    elif names is not None:
        raise InputError("DIMACS has no names for nodes: write tables (.csv) instead")
    else:
        with open_output(path) as sink:
            write_dimacs(net, sink)


def written_format(path: File, nodes: File | None) -> str:
    """The format in which `write` would write these files, unless it would refuse their names."""
    if nodes is not None and format_named(name_of(nodes)) not in (None, *TABLE_FORMATS):
        raise InputError(f"{name_of(nodes)}: the nodes are written as a table, such as .csv")
    return problem_format(name_of(path), nodes is not None)


def load(
    file: File,
    nodes: File | None,
    encoding: str | None,
    decimal: str | None,
    columns: Any = None,
    renumber_past: int = MOST_UNUSED_NODES,
) -> Document:
    """`read`, keeping what the command line needs to answer in the file's own terms."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    choices = choices_from(columns)
    with open_input(file, encoding) as source:
        if isinstance(source, Binary) or _is_table(source, nodes is not None or bool(columns)):
            with nullcontext() if nodes is None else open_input(nodes, encoding) as node_source:
                return read_tables(source, node_source, decimal, choices)
        if nodes is not None or columns:
            what = "table of nodes" if nodes is not None else "choice of columns"
            raise InputError(f"{source.name} is a DIMACS file, which takes no {what}")
        return read_dimacs(source, decimal, renumber_past)


def _is_table(source: Source, expected: bool) -> bool:
    """The content decides. Where it shows both formats or neither, what was expected does."""
    if expected or names_a_table(source.name):
        return has_table_header(source.start) or not has_problem_line(source.start)
    if has_problem_line(source.start):
        return False
    return has_table_header(source.start) or starts_like_tableau(source.start)
