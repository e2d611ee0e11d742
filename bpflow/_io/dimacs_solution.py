"""DIMACS solution files. The proof stands in comments, so that any DIMACS reader takes them."""

import re

import numpy as np

from bpflow._model import Solution
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.growing_arrays import Column
from bpflow._model.tabular.number_notation import spelled

from .certificate import PRICES, TOTALS, Claim, Claims, certificate_of, check_arcs
from .document import Document
from .output import Sink
from .records import OtherLine, Scanner, indices, words_of, write_records
from .source import Block, Source

_WORD_COUNTS = dict.fromkeys((*TOTALS, "cut", "cycle"), 1) | dict.fromkeys(PRICES, 2)
_PROOF_LINE = re.compile(rb"(?im)^[ \t]*c[ \t;]+bpflow[ \t;](.*)")


def write_dimacs_solution(document: Document, sol: Solution, sink: Sink) -> None:
    totals, prices, cut, cycle = certificate_of(document, sol)
    objective = totals.pop(_objective(document), None)
    lines = [f"c bpflow {what} {spelled(total)}\n" for what, total in totals.items()]
    lines += [] if objective is None else [f"s {spelled(objective)}\n"]
    sink.write("".join(lines).encode())
    if sol.flow is not None:
        net, arcs = document.net, slice(document.num_arcs)
        ends = [document.file_indices(end[arcs]) for end in (net.tail, net.head)]
        write_records(sink, "f", ends, [sol.flow[arcs]])
    for what, values in prices.items():
        nodes = document.file_indices(np.arange(len(values)))
        write_records(sink, f"c bpflow {what}", [nodes], [values])
    if cut is not None:
        write_records(sink, "c bpflow cut", [document.file_indices(cut)])
    if cycle is not None:
        write_records(sink, "c bpflow cycle", [], [cycle])


def read_dimacs_solution(document: Document, source: Source) -> Claim:
    name, nodes = source.name, document.num_nodes
    claims, flow = Claims(name, document), Column(name, "flow", document.num_arcs)
    scanner = Scanner(name, {"f": ["tail", "head", "flow"]}, ".")
    last_line = 1
    for block in source.blocks:
        _read_proof(name, block, document, claims)
        for found in scanner.scan(block):
            if not isinstance(found, OtherLine):
                tail, head = (
                    document.nodes_at(indices(name, found, end, nodes)) for end in ("tail", "head")
                )
                check_arcs(name, document, flow.size, tail, head, found.lines)
                flow.add(found.fields["flow"])
                last_line = int(found.lines[-1])
            elif len(found.words) == 2 and found.words[0].lower() == "s":
                claims.add_total(_objective(document), found.words[1], found.line)
            else:
                raise scanner.explain(found)
    return claims.claim(flow.finish(), last_line)


def _objective(document: Document) -> str:
    """What the s line holds."""
    return "value" if document.format == "max" else "cost"


def _read_proof(name: str, block: Block, document: Document, claims: Claims) -> None:
    nodes = document.num_nodes + bool(document.unmatched)
    text, line = block
    if b"bpflow" not in text.lower():
        return  # most blocks hold only flows, and this is much quicker than the search
    at = 0
    for found in _PROOF_LINE.finditer(text):
        line += text.count(b"\n", at, found.start())
        at = found.start()
        what, *words = words_of(found[1].lower()) or [""]
        if what not in _WORD_COUNTS:
            continue  # an ordinary comment
        if len(words) != _WORD_COUNTS[what]:
            raise fault(name, line, f"cannot read the {what} {quoted(' '.join(words))}")
        if what in TOTALS:
            claims.add_total(what, words[0], line)
        elif what == "cycle":
            claims.add_to_cycle(words[0], line)
        else:
            node = int(document.nodes_at(claims.whole("node", words[0], line, 1, nodes) - 1))
            if node < 0:
                claims.mention(what)  # a node with no arc and no supply has no part in a proof
            elif what == "cut":
                claims.cut.append(node)
            else:
                claims.add_price(what, node, words[1], line)
