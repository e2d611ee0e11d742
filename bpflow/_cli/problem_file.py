"""The problem that a command works on: its options, reading it, and speaking in its terms."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from bpflow import InputError, VerificationError
from bpflow._io import load
from bpflow._io.document import Document
from bpflow._model.tabular.heading_words import FITS
from bpflow._model.tabular.headings import role_named

from .progress import reading

EXAMPLE = Path(__file__).parents[1] / "example.min"
# Fewer unused nodes than this cost little, and so keep their lines in a solution file.
_FEW_UNUSED_NODES = 1 << 16
_MENTION = re.compile(r"\b(node|arc)(?: (\d+)|s (\d+(?:, \d+)+))\b")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--example", action="store_true", help="use a small built-in problem")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--surplus", action="store_true", help="supplies are upper limits; demands must be met"
    )
    tables = parser.add_argument_group("tables")
    tables.add_argument("--nodes", metavar="TABLE", help="the nodes, with their supply or demand")
    tables.add_argument(
        "--column",
        action="append",
        metavar="ROLE=HEADING",
        help=f"the column of a role: {', '.join(FITS)}. 'ROLE=' says that there is none, and "
        "'ignore=HEADING' leaves a column unused. May be repeated",
    )
    tables.add_argument("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8 or -16)")
    tables.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="'.' or ',' (default: as the file shows)",
    )


def read_problem(args: argparse.Namespace, *other_inputs: str) -> Document:
    if args.example and args.file is not None:
        raise InputError("give either FILE or --example")
    if not args.example and args.file is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("give a FILE, or try --example")
    path = str(EXAMPLE) if args.example else "-" if args.file is None else args.file
    if [path, args.nodes, *other_inputs].count("-") > 1:
        raise InputError("only one file can come from standard input")
    columns = _columns(args.column or [])
    nodes = None if args.nodes is None else input_file(args.nodes)
    with nullcontext(_stdin()) if path == "-" else open(path, "rb") as file, reading(file) as shown:
        document = load(shown, nodes, args.encoding, args.decimal, columns, _FEW_UNUSED_NODES)
    if not args.surplus:
        return document
    if document.format in ("max", "asn"):
        raise InputError(f"--surplus does not go with a p {document.format} file")
    return document._replace(net=document.net.replace(surplus=True))


def _columns(options: list[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for option in options:
        name, equals, heading = option.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=HEADING, as in cost=Freight, not {option!r}")
        role, chosen = role_named(name), heading.strip() or None
        if role == "ignore":
            columns.setdefault(role, []).append(heading)
        elif columns.setdefault(role, chosen) != chosen:
            raise InputError(f"the {role} column is given twice")
    return columns


def input_file(path: str) -> str | IO[bytes]:
    return _stdin() if path == "-" else path


def _stdin() -> IO[bytes]:
    if sys.stdin is None:
        raise InputError("standard input is closed")
    return sys.stdin.buffer


def in_file_terms(document: Document, message: str) -> str:
    """The library counts nodes and arcs from 0, while files count from 1 or have names."""
    net = document.net

    def translate(mention: re.Match[str]) -> str:
        noun, one, several = mention.groups()
        ids = [int(each) for each in (one or several).split(", ")]
        if max(ids) >= (net.num_nodes if noun == "node" else net.num_arcs):
            return mention[0]
        if noun == "arc" and one:
            return document.arc_label(ids[0])
        labels = (repr(document.label(each) if noun == "node" else each + 1) for each in ids)
        return f"{noun}{'' if one else 's'} {', '.join(labels)}"

    return _MENTION.sub(translate, message)


@contextmanager
def errors_in_file_terms(document: Document) -> Iterator[None]:
    try:
        yield
    except (InputError, VerificationError) as error:
        raise type(error)(in_file_terms(document, str(error))) from None
