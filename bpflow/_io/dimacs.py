"""DIMACS problem files: `p min`, `p max` and `p asn`.

Reading has three steps, so that a file can be split among processes: `read_header`, then a `Part`
that is fed any runs of whole lines after the header, then `assemble`, which needs all node lines.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_SIZE, UNBOUNDED
from bpflow._model import Network
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.growing_arrays import (
    Column,
    Growing,
    Numbers,
    Precision,
    check_bounds,
    first_repeat,
    spread,
)
from bpflow._model.tabular.number_notation import proves_decimal

from .document import Document, Format, adopt
from .output import Sink
from .records import TRAILING_COMMENT, OtherLine, Records, Scanner, indices, words_of, write_records
from .source import Block, Source

_LAYOUTS = {
    "min": {"n": ["node", "supply"], "a": ["tail", "head", "lower bound", "capacity", "cost"]},
    "max": {"a": ["tail", "head", "capacity"]},
    "asn": {"n": ["node"], "a": ["tail", "head", "cost"]},
}
_TERMINALS = {"s": "source", "t": "sink"}
# Any other text above the problem line is a title, with or without the c of a comment.
_PROBLEM_LINE = re.compile(rb"(?im)^[ \t]*p[ \t;]+(?:min\b|max\b|asn\b|[a-z]+[ \t;]+\d).*\n")
_DATA_LINE = re.compile(rb"(?im)^[ \t]*[an][ \t;]+\d+(?:[ \t;]*$|[ \t;]+(?:[-+.,\d#%/]|[stc]\b).*)")
# Solving takes about 100 bytes a node, used or not.
MOST_UNUSED_NODES = 5_000_000


class Header(NamedTuple):
    name: str
    format: Format
    nodes: int
    arcs: int
    line: int
    decimal: str


def has_problem_line(text: bytes) -> bool:
    return _PROBLEM_LINE.search(text) is not None


def read_dimacs(source: Source, decimal: str | None, renumber_past: int) -> Document:
    """With more unused nodes than `renumber_past`, the network has only the used ones."""
    header, blocks = read_header(source, decimal)
    part = Part(header, header.arcs)
    for block in blocks:
        part.feed(block)
    kept = None
    if _unused_nodes(part) > renumber_past:
        terminals = np.array([node for node, _ in part.terminals.values()], np.int32)
        ends = part.tail.finish(), part.head.finish(), part.node.finish(), terminals
        kept = np.unique(np.concatenate(ends))
    document = Document(assemble(part, kept), header.format, kept=kept, announced=header.nodes)
    return match_smaller_side(document) if header.format == "asn" else document


def read_header(
    source: Source, decimal: str | None = None, most_arcs: int = MAX_SIZE
) -> tuple[Header, Iterator[Block]]:
    """The problem line, and the blocks that follow it."""
    empty = True
    for text, line in source.blocks:
        empty = empty and not text.strip()
        found = _PROBLEM_LINE.search(text)
        if early := _DATA_LINE.search(text, 0, found.start() if found else len(text)):
            line += text.count(b"\n", 0, early.start())
            raise fault(source.name, line, "the problem line, 'p min NODES ARCS', must come first")
        if found:
            line += text.count(b"\n", 0, found.start())
            rest = Block(text[found.end() :], line + 1)
            problem = OtherLine(words_of(found[0].rstrip()), line)
            header = _header(source.name, problem, decimal or _decimal_mark(rest.text), most_arcs)
            return header, chain([rest], source.blocks)
    if empty:
        raise fault(source.name, 1, "the file is empty")
    raise fault(
        source.name,
        1,
        "found neither a DIMACS problem line, such as 'p min NODES ARCS', "
        "nor the header of a table, such as 'from,to,cost'",
    )


def _header(name: str, problem: OtherLine, decimal: str, most_arcs: int) -> Header:
    words, line = problem
    kind = words[1].lower()
    if kind not in _LAYOUTS:
        raise fault(name, line, f"the problem type {quoted(kind)} is not min, max or asn")
    if len(words) != 4 or not all(re.fullmatch("[0-9]{1,99}", word) for word in words[2:]):
        raise fault(name, line, f"expected 'p {kind} NODES ARCS', found {quoted(' '.join(words))}")
    nodes, arcs = map(int, words[2:])
    for count, what, limit in (nodes, "nodes", MAX_SIZE), (arcs, "arcs", most_arcs):
        if count > limit:
            raise fault(name, line, f"{count:,} {what} are past the limit of {limit:,}")
    return Header(name, cast(Format, kind), nodes, arcs, line, decimal)


def _decimal_mark(text: bytes) -> str:
    if b"," not in text:
        return "."
    data = TRAILING_COMMENT.sub(b"", b"\n".join(_DATA_LINE.findall(text))).decode(errors="replace")
    return "," if "." not in data and proves_decimal(data, ",") else "."


class Part:
    """What some of a file's lines say. `expected` arcs is a guess, which saves copying."""

    def __init__(self, header: Header, expected: int = 0, elsewhere: int = 0) -> None:
        self.header = header
        self.elsewhere = elsewhere
        """How many of the file's arcs other parts are known to hold."""
        self.last_line = header.line
        layout = _LAYOUTS[header.format]
        expected += header.format == "max"  # the return arc
        self.tail, self.head = Growing(np.int32, expected), Growing(np.int32, expected)
        amounts = Precision()
        self.numbers = {
            what: Column(header.name, what, expected, None if what == "cost" else amounts)
            for what in layout["a"][2:]
        }
        self.arc_lines = Growing(np.int64, expected)
        """Kept for an assignment only, whose arcs are checked once its sides are known."""
        self.node, self.node_lines = Growing(np.int32), Growing(np.int64)
        self.supply = Column(header.name, "supply", precision=amounts)
        self.terminals: dict[str, tuple[int, int]] = {}
        """The node and the line of "source" and of "sink"."""
        self._scanner = Scanner(header.name, layout, header.decimal)

    def feed(self, block: Block) -> None:
        for found in self._scanner.scan(block):
            if isinstance(found, OtherLine):
                self._add_other(found)
                continue
            self.last_line = max(self.last_line, int(found.lines[-1]))
            if found.letter == "a":
                self._add_arcs(found)
            else:
                self._add_nodes(found)

    def _add_arcs(self, records: Records) -> None:
        name, _, nodes, arcs, line, _ = self.header
        remaining = arcs - self.elsewhere - self.tail.size
        if len(records.lines) > remaining:
            reason = f"one arc more than the {arcs:,} that line {line} announces"
            raise fault(name, records.lines[remaining], reason)
        self.tail.extend(indices(name, records, "tail", nodes))
        self.head.extend(indices(name, records, "head", nodes))
        for what, column in self.numbers.items():
            column.add(records.fields[what])
        if self.header.format == "asn":
            self.arc_lines.extend(records.lines)
        else:
            check_bounds(name, records.fields.get("lower bound"), records.fields["capacity"])

    def _add_nodes(self, records: Records) -> None:
        self.node.extend(indices(self.header.name, records, "node", self.header.nodes))
        self.node_lines.extend(records.lines)
        if "supply" in records.fields:
            self.supply.add(records.fields["supply"])

    def _add_other(self, other: OtherLine) -> None:
        name, kind, nodes, _, problem_line, _ = self.header
        words = " ".join(other.words).lower()
        if other.words[0].lower() == "p":
            raise fault(name, other.line, f"a second problem line, after line {problem_line}")
        if kind != "max" or other.words[0].lower() != "n":
            raise self._scanner.explain(other)
        found = re.fullmatch("n ([0-9]{1,99}) ([st])", words)
        if not found or not 1 <= int(found[1]) <= nodes:
            expected = f"'n NODE s' or 'n NODE t', with a node from 1 to {nodes}"
            raise fault(name, other.line, f"expected {expected}, found {quoted(words)}")
        role = _TERMINALS[found[2]]
        if role in self.terminals:
            raise fault(name, other.line, f"a second {role}, after line {self.terminals[role][1]}")
        self.terminals[role] = int(found[1]) - 1, other.line
        self.last_line = other.line


def _unused_nodes(part: Part) -> int:
    """The nodes announced beyond twice as many as the file's lines can mention."""
    return part.header.nodes - 2 * (2 * part.header.arcs + part.node.size + len(part.terminals))


class _Numbering(NamedTuple):
    nodes: int
    kept: NDArray[Any] | None

    def of(self, nodes: NDArray[Any]) -> NDArray[Any]:
        return nodes if self.kept is None else np.searchsorted(self.kept, nodes).astype(np.int32)


def assemble(part: Part, kept: NDArray[Any] | None = None) -> Network:
    """The network of a part's arcs, on all nodes or those `kept`. Only now do nodes take memory."""
    name, kind, nodes, arcs, line, _ = part.header
    if (found := part.elsewhere + part.tail.size) < arcs:
        raise fault(
            name,
            part.last_line,
            f"the file ends after {found:,} of the {arcs:,} arcs that line {line} "
            "announces: it is truncated, or the count is wrong",
        )
    if kept is None and _unused_nodes(part) > MOST_UNUSED_NODES:
        raise fault(
            name,
            line,
            f"{nodes:,} nodes are announced, and most are on no line; correct the count, or solve "
            "without MPI, which leaves the unused nodes out",
        )
    build = {"min": _min_cost_flow, "max": _maximum_flow, "asn": _assignment}[kind]
    return build(part, _Numbering(nodes if kept is None else len(kept), kept))


def _listed_nodes(part: Part) -> NDArray[Any]:
    nodes, lines = part.node.finish(), part.node_lines.finish()
    if repeat := first_repeat(nodes):
        again, first = repeat
        reason = f"node {nodes[again] + 1} was already given on line {lines[first]}"
        raise fault(part.header.name, lines[again], reason)
    return nodes


def _min_cost_flow(part: Part, numbering: _Numbering) -> Network:
    lower, capacity, cost = (column.finish() for column in part.numbers.values())
    supply = spread(part.supply.finish(), numbering.of(_listed_nodes(part)), numbering.nodes)
    tail, head = numbering.of(part.tail.finish()), numbering.of(part.head.finish())
    return adopt(tail, head, cost, capacity, supply, lower if lower.any() else None)


def _maximum_flow(part: Part, numbering: _Numbering) -> Network:
    """A circulation, in which a last arc from the sink back to the source earns 1 a unit."""
    name, line = part.header.name, part.header.line
    arcs = part.tail.size
    for letter, role in _TERMINALS.items():
        if role not in part.terminals:
            raise fault(name, line, f"the {role} is missing: add the line 'n NODE {letter}'")
    (source, _), (sink, sink_line) = part.terminals["source"], part.terminals["sink"]
    if source == sink:
        raise fault(name, sink_line, f"node {sink + 1} is both the source and the sink")
    capacity = part.numbers["capacity"]
    part.tail.extend(np.array([sink]))
    part.head.extend(np.array([source]))
    capacity.add(Numbers(np.array([UNBOUNDED]), np.zeros(1, np.uint8), np.array([line])))
    cost = spread(np.array([-1]), np.array([arcs]), arcs + 1)
    tail, head = numbering.of(part.tail.finish()), numbering.of(part.head.finish())
    return adopt(tail, head, cost, capacity.finish(), np.zeros(numbering.nodes, np.int64))


def _assignment(part: Part, numbering: _Numbering) -> Network:
    """Each listed node sends one unit, and each other node takes one."""
    supply = spread(np.array([1]), numbering.of(_listed_nodes(part)), numbering.nodes, fill=-1)
    tail, head = numbering.of(part.tail.finish()), numbering.of(part.head.finish())
    wrong = (supply[tail] < 0) | (supply[head] > 0)
    if wrong.any():
        reason = "an assignment's arc must lead from a node with an n line to a node without"
        raise fault(part.header.name, part.arc_lines.finish()[wrong.argmax()], reason)
    return adopt(tail, head, part.numbers["cost"].finish(), 1, supply)


def match_smaller_side(
    document: Document, on_arcs: NDArray[np.bool_] | None = None, adds_arcs: bool = True
) -> Document:
    """Where an assignment's sides differ, hand the larger side's part to one added node.

    It sends or takes as many units as the smaller side has nodes, through a free arc of capacity 1
    at each node of the larger side. Where ranks share the arcs, `on_arcs` marks the nodes that any
    rank's arcs touch, and one rank alone `adds_arcs`.
    """
    net = document.net
    senders = int(np.count_nonzero(net.supply > 0))
    takers = document.num_nodes - senders
    if senders == takers:
        return document
    sign = 1 if senders > takers else -1
    if on_arcs is None:
        on_arcs = np.zeros(net.num_nodes, bool)
        on_arcs[net.tail] = on_arcs[net.head] = True
    larger = net.supply == sign
    joined = np.flatnonzero(larger & on_arcs & adds_arcs).astype(np.int32)
    added = np.full_like(joined, net.num_nodes)
    tail, head = (added, joined) if senders > takers else (joined, added)
    extended = adopt(
        np.append(net.tail, tail),
        np.append(net.head, head),
        np.append(net.cost, np.zeros_like(joined)),
        1,
        np.append(np.where(larger, 0, net.supply), sign * min(senders, takers)),
    )
    kept = None if document.kept is None else np.append(document.kept, document.num_nodes)
    unmatched = abs(senders - takers)
    return document._replace(net=extended, kept=kept, unmatched=unmatched, added_arcs=len(joined))


def write_dimacs(net: Network, sink: Sink) -> None:
    if net.node_capacity is not None:
        raise InputError("DIMACS has no node capacities: write tables (.csv) instead")
    sink.write(f"p min {net.num_nodes} {net.num_arcs}\n".encode())
    if net.names is not None:
        comments = (f"c node {node} is {str(name)!r}\n" for node, name in enumerate(net.names, 1))
        sink.write("".join(comments).encode())
    listed = np.flatnonzero(net.supply)
    write_records(sink, "n", [listed], [net.supply[listed]])
    write_records(sink, "a", [net.tail, net.head], [net.lower, net.capacity, net.cost])
