"""One DIMACS file read by all ranks, a range of bytes each, and one solution file from them all."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import IO

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_SIZE
from bpflow._io.dimacs import Header, Part, assemble, has_problem_line, read_header
from bpflow._io.dimacs_solution import write_dimacs_solution
from bpflow._io.document import Document, adopt
from bpflow._io.output import open_output
from bpflow._io.records import write_records
from bpflow._io.source import BLOCK_BYTES, LONGEST_LINE, Block, File, open_source, whole_lines
from bpflow._io.tables import has_table_header
from bpflow._model import Network, Solution
from bpflow._model.tabular.growing_arrays import Column, Growing, Numbers
from bpflow._model.tabular.scan_text import Kind

from ._team import Team

_LINE_END = re.compile(rb"\r\n?|\n")
_LINES_A_PARCEL = 1 << 17


def read_share(team: Team, path: str, decimal: str | None) -> tuple[Header, Network]:
    """The file's header, and the arcs on the lines that start in this rank's range of it.

    Every share has all the supplies. The return arc of a maximum flow is the last rank's.
    """
    header = team.share(_read_header(team, path, decimal) if team.is_root else None)[0]
    assert header is not None
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if len(set(team.share(size))) > 1:
            raise InputError(f"{path} is not the same file on every rank")
        start, stop = (_line_start(file, size * (team.rank + k) // team.size) for k in (0, 1))
        line = 1 + sum(team.share(_count_lines(file, start, stop))[: team.rank])
        # A little more than an even share spares most ranks from growing their arrays.
        part = Part(header, min(header.arcs, header.arcs * 9 // (8 * team.size)))
        _feed(part, file, start, stop, line)
        counts, last_lines = zip(*team.share((part.tail.size, part.last_line)), strict=True)
        before = sum(counts[: team.rank])
        if before <= header.arcs < before + counts[team.rank]:
            # Only now is it known which line is one too many. Reading again raises there.
            _feed(Part(header, elsewhere=before), file, start, stop, line)
    _pool_node_lines(team, part)
    part.elsewhere, part.last_line = sum(counts) - counts[team.rank], max(last_lines)
    net = assemble(part)
    if header.format == "max" and team.rank < team.size - 1:
        net = adopt(net.tail[:-1], net.head[:-1], 0, net.capacity[:-1], net.supply)
    return header, net


def write_solution(team: Team, document: Document, sol: Solution, file: File) -> None:
    """Rank 0 writes the proof, and then each rank's flows in turn. The document is the share's."""
    flow, net = sol.flow, document.net
    arcs = 0 if flow is None else len(flow)
    if document.format == "max" and flow is not None:
        sol = replace(sol, cost=None, value=team.share(flow[-1:])[-1].item())
        arcs -= team.rank == team.size - 1
    with open_output(file) if team.is_root else nullcontext() as sink:
        if sink is not None:
            write_dimacs_solution(document, replace(sol, flow=None), sink)
        for rank, count in enumerate(team.share(arcs)):
            for start in range(0, count, _LINES_A_PARCEL):
                text, rows = io.BytesIO(), slice(start, min(start + _LINES_A_PARCEL, count))
                if rank == team.rank:
                    write_records(text, "f", [net.tail[rows], net.head[rows]], [flow[rows]])
                parcel, _ = team.to_root(np.frombuffer(text.getvalue(), np.uint8))
                if sink is not None:
                    sink.write(parcel.data)


def _read_header(team: Team, path: str, decimal: str | None) -> Header:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a regular file, so the ranks cannot each read a part")
    with open(path, "rb") as file:
        raw = file.read(BLOCK_BYTES)
        file.seek(0)
        with open_source(file) as source:
            if not has_problem_line(source.start) and has_table_header(source.start):
                raise InputError(f"{path} is a table, and the ranks can share only a DIMACS file")
            plain = next(whole_lines([raw], path), Block(b"", 1)).text
            if not source.start.startswith(plain[:64]):
                raise InputError(
                    f"{path} is compressed or not in UTF-8, so the ranks cannot each read a "
                    "part: unpack or convert it first"
                )
            return read_header(source, decimal, most_arcs=team.size * MAX_SIZE)[0]


def _line_start(file: IO[bytes], offset: int) -> int:
    """Where the first line starts that does not start before `offset`."""
    if offset == 0:
        return 0
    for reach in (1 << 12, LONGEST_LINE + 2 * BLOCK_BYTES):
        file.seek(offset - 1)
        text = file.read(reach)
        if (found := _LINE_END.search(text)) and found.end() < reach:
            return offset - 1 + found.end()
    # That is the end of the file, or a line so long that the rank before will refuse it.
    return offset - 1 + len(text)


def _chunks(file: IO[bytes], start: int, stop: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, stop, BLOCK_BYTES):
        yield file.read(min(BLOCK_BYTES, stop - at))


def _count_lines(file: IO[bytes], start: int, stop: int) -> int:
    lines, last = 0, b""
    for chunk in _chunks(file, start, stop):
        lines += chunk.count(b"\n") - (last + chunk[:1] == b"\r\n")
        if b"\r" in chunk:
            lines += chunk.count(b"\r") - chunk.count(b"\r\n")
        last = chunk[-1:]
    return lines


def _feed(part: Part, file: IO[bytes], start: int, stop: int, line: int) -> None:
    """Give `part` the lines of a range that follow the problem line."""
    for text, first in whole_lines(_chunks(file, start, stop), part.header.name, line):
        skipped = max(0, part.header.line + 1 - first)
        part.feed(Block(text.split(b"\n", skipped)[-1], first + skipped))


def _pool_node_lines(team: Team, part: Part) -> None:
    """Make every part look as if it had read all the lines that are not arcs."""
    own = part.node.finish(), part.node_lines.finish(), part.supply.finish(), part.terminals
    pooled = team.share(own)
    part.node, part.node_lines = Growing(np.int32), Growing(np.int64)
    part.supply, part.terminals = Column(part.header.name, "supply"), {}
    for nodes, lines, supply, terminals in pooled:
        part.node.extend(nodes)
        part.node_lines.extend(lines)
        kinds = np.full(len(supply), Kind.REAL * (supply.dtype.kind == "f"), np.uint8)
        part.supply.add(Numbers(supply.view(np.int64), kinds, lines))
        for role, (node, line) in terminals.items():
            part.feed(Block(f"n {node + 1} {'s' if role == 'source' else 't'}\n".encode(), line))
