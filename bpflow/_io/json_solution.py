"""A solution as one JSON object: the claim, a list of arcs with their flows, and the proof."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from bpflow._model import Solution
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.table_numbers import NumberCells

from .certificate import PRICES, TOTALS, Claim, Claims, certificate_of, check_arcs
from .document import Document
from .output import Sink
from .source import Source

_ROWS = 16_000
# The parser does not tell on which line a value stood.
_NO_LINE = 0


def write_json_solution(document: Document, sol: Solution, sink: Sink) -> None:
    totals, prices, cut, cycle = certificate_of(document, sol)
    net, label = document.net, document.label
    lists: dict[str, Iterable[Any]] = {}
    if sol.flow is not None:
        arcs = (each[: document.num_arcs].tolist() for each in (net.tail, net.head, sol.flow))
        lists["arcs"] = (
            {"from": label(tail), "to": label(head), "flow": flow}
            for tail, head, flow in zip(*arcs, strict=True)
        )
    if prices:
        rows = enumerate(zip(*(each.tolist() for each in prices.values()), strict=True))
        lists["nodes"] = (
            {"node": label(node), **dict(zip(prices, row, strict=True))} for node, row in rows
        )
    if cut is not None:
        lists["cut"] = map(label, cut.tolist())
    if cycle is not None:
        lists["cycle"] = cycle.tolist()
    sink.write(json.dumps(totals, default=np.generic.item).removesuffix("}").encode())
    for key, items in lists.items():
        sink.write(f',\n"{key}": ['.encode())
        lines, before = map(json.dumps, items), "\n"
        while batch := list(islice(lines, _ROWS)):
            sink.write((before + ",\n".join(batch)).encode())
            before = ",\n"
        sink.write(b"\n]")
    sink.write(b"}\n")


def read_json_solution(document: Document, source: Source) -> Claim:
    reader = _Reader(source.name, document)
    top = reader.fields(reader.parse(source), [], [*TOTALS, "arcs", "nodes", "cut", "cycle"])
    claims = Claims(source.name, document)
    for what in (what for what in TOTALS if what in top):
        claims.add_total(what, reader.text(top[what]), _NO_LINE)
    for item in reader.items(top, "nodes"):
        prices = reader.fields(item, ["node"], PRICES)
        node = reader.node(prices.pop("node"))
        for what, price in prices.items():
            claims.add_price(what, node, reader.text(price), _NO_LINE)
    claims.cut += map(reader.node, reader.items(top, "cut"))
    for arc in reader.items(top, "cycle"):
        claims.add_to_cycle(reader.text(arc), _NO_LINE)
    arcs = [reader.fields(arc, ["from", "to", "flow"], []) for arc in reader.items(top, "arcs")]
    flows, lines = NumberCells(source.name, "flow"), np.full(len(arcs), _NO_LINE)
    if arcs:
        tail, head = (np.array([reader.node(arc[end]) for arc in arcs]) for end in ("from", "to"))
        check_arcs(source.name, document, 0, tail, head, lines)
        flows.add([reader.text(arc["flow"]) for arc in arcs], lines)
    return claims.claim(flows.array("."), _NO_LINE)


class _Reader:
    """Takes values out of parsed JSON, refusing any of the wrong shape."""

    def __init__(self, name: str, document: Document) -> None:
        self._name = name
        self._nodes = {label: node for node, label in enumerate(document.labels())}

    def parse(self, source: Source) -> Any:
        """Numbers stay text, to be read as exactly as those of the other formats."""
        text = b"".join(block.text for block in source.blocks).decode(errors="replace")
        as_text = {"parse_int": str, "parse_float": str, "parse_constant": str}
        try:
            return json.loads(text, object_pairs_hook=self._object, **as_text)  # type: ignore[arg-type]
        except json.JSONDecodeError as error:
            raise fault(self._name, error.lineno, f"this is not JSON: {error.msg}") from None
        except RecursionError:
            raise fault(self._name, _NO_LINE, "the JSON is nested too deeply") from None

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            raise fault(self._name, _NO_LINE, "an object has the same key twice")
        return {key: value for key, value in fields.items() if value is not None}

    def fields(self, item: Any, required: list[str], optional: Iterable[str]) -> dict[str, Any]:
        if not isinstance(item, dict) or not item.keys() >= set(required):
            raise self._expected(f"an object with {', '.join(required)}", item)
        for key in sorted(item.keys() - {*required, *optional}):
            raise fault(self._name, _NO_LINE, f"a solution has no field {quoted(key)}")
        return item

    def items(self, top: dict[str, Any], key: str) -> Iterator[Any]:
        if not isinstance(items := top.get(key, []), list):
            raise self._expected(f"a list as the {key}", items)
        return iter(items)

    def text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self._expected("a number or a string", value)
        return value

    def node(self, label: Any) -> int:
        if self.text(label) not in self._nodes:
            raise fault(self._name, _NO_LINE, f"the problem has no node {quoted(label)}")
        return self._nodes[label]

    def _expected(self, what: str, found: Any) -> Exception:
        shown = "a nested value" if isinstance(found, dict | list) else quoted(str(found))
        return fault(self._name, _NO_LINE, f"expected {what}, found {shown}")
