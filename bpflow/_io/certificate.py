"""What a solution file holds beside the flow, whatever its format: the claim and its proof."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._model import Solution, Status
from bpflow._model.tabular.faults import Where, fault, origin_of, quoted

from .document import Document

VERSION = 1
TOTALS = ("status", "cost", "value", "lower_bound", "exponent", "version")
# Where floats are too short for a proof, the exact ones are integers times 2**exponent.
PRICES = ("potential", "node_price", "exact_potential", "exact_node_price")

# What may stand beside the status, the version and the flows.
_OPTIMUM = {"cost", "exponent", *PRICES}
_FIELDS = {
    Status.OPTIMAL: _OPTIMUM,
    Status.APPROXIMATE: {"lower_bound", *_OPTIMUM},
    Status.INFEASIBLE: {"value", "cut"},
    Status.UNBOUNDED: {"cycle"},
    Status.LIMIT: set(),
}

_INTEGER = re.compile("[+-]?[0-9]{1,1500}")
_REAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
# Past the exponent of any product of two doubles.
_LARGEST_EXPONENT = 4096


class Certificate(NamedTuple):
    totals: dict[str, Any]
    prices: dict[str, NDArray[Any]]
    cut: NDArray[Any] | None
    cycle: NDArray[Any] | None
    """Arcs counted from 1, negative where the cycle runs against one."""


class Claim(NamedTuple):
    solution: Solution
    """With only the fields that its status calls for, so that no other can change the check."""
    extra: list[str]
    """The other fields that the file has."""
    discrepancy: str | None = None
    """What is false among the figures that the file has only for people to read."""


def certificate_of(document: Document, sol: Solution) -> Certificate:
    cost, value = sol.cost, sol.value
    if document.format == "max" and sol.flow is not None:
        cost, value = None, sol.flow[-1].item()
    *exact, exponent = sol._exact or (None, None, None)
    totals = sol.status.value, cost, value, sol.lower_bound, exponent, VERSION
    prices = sol.potential, sol.node_price, *exact
    direction = 1 if sol.direction is None else sol.direction
    return Certificate(
        {name: each for name, each in zip(TOTALS, totals, strict=True) if each is not None},
        {name: each for name, each in zip(PRICES, prices, strict=True) if each is not None},
        sol.cut,
        None if sol.cycle is None else (sol.cycle + 1) * direction,
    )


class Claims:
    """Gathers a certificate from a file's text. Its numbers may have any size."""

    def __init__(self, name: Where, document: Document) -> None:
        self._name, self._document = name, document
        self._totals: dict[str, Any] = {}
        self._prices: dict[str, dict[int, int | float]] = {}
        self._texts: dict[str, dict[int, str]] = {what: {} for what in PRICES}
        self._cycle: list[int] = []
        self._mentioned: set[str] = set()
        self.cut: list[int] = []

    def mention(self, what: str) -> None:
        self._mentioned.add(what)

    def add_total(self, what: str, text: str, line: int) -> None:
        total = text.lower() if what == "status" else self._number(what, text, line)
        if what == "status" and total not in list(Status):
            raise fault(self._name, line, f"{quoted(text)} is not a status")
        if what == "version" and total != VERSION:
            raise fault(self._name, line, f"format version {total} needs a newer bpflow")
        if what == "exponent":
            self.whole(what, text, line, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        if self._totals.setdefault(what, total) != total:
            raise fault(self._name, line, f"the {what} was given before, as {self._totals[what]}")

    def add_price(self, what: str, node: int, text: str, line: int) -> None:
        # A table repeats a node's price on each of its arcs.
        if self._texts[what].get(node) == text:
            return
        self._texts[what][node] = text
        price = self._number(what, text, line)
        if what.startswith("exact") and not isinstance(price, int):
            raise fault(self._name, line, f"the {what} {quoted(text)} is not an integer")
        known = self._prices.setdefault(what, {}).setdefault(node, price)
        if known != price:
            label = self._document.label(node)
            reason = f"the {what} of node {label!r} was given before, as {known}"
            raise fault(self._name, line, reason)

    def add_to_cycle(self, text: str, line: int) -> None:
        arc = self.whole("arc", text.removeprefix("-"), line, 1, self._document.net.num_arcs)
        self._cycle.append(-arc if text.startswith("-") else arc)

    def whole(self, what: str, text: str, line: int, least: int, most: int) -> int:
        if not (_INTEGER.fullmatch(text) and least <= int(text) <= most):
            reason = f"the {what} {quoted(text)} is not a whole number from {least} to {most}"
            raise fault(self._name, line, reason)
        return int(text)

    def _number(self, what: str, text: str, line: int) -> int | float:
        if _INTEGER.fullmatch(text):
            number = int(text)
            if what.startswith("exact") or number.bit_length() < 1024:
                return number
        elif _REAL.fullmatch(text) and np.isfinite(real := float(text.replace(",", "."))):
            # A float stands for no integer but itself, or a wrong total could pass for the right.
            if not real.is_integer() or not self._is_integral():
                return real
            if abs(real) > 0.5 or not text.lower().partition("e")[0].strip("+-0.,"):
                exact = Decimal(text.replace(",", ".")) if real else 0
                if exact == int(exact):
                    return int(exact)
            raise fault(self._name, line, f"the {what} {quoted(text)} would be rounded")
        raise fault(self._name, line, f"the {what} {quoted(text)} is not a finite number")

    def _is_integral(self) -> bool:
        net = self._document.net
        return all(each.dtype.kind == "i" for each in (net.cost, net.capacity, net.supply))

    def claim(self, flow: NDArray[Any], last_line: int) -> Claim:
        """`flow` has an entry for each of the file's arcs that the solution mentions."""
        document, arcs = self._document, self._document.num_arcs
        if "status" not in self._totals:
            raise InputError(
                f"{origin_of(self._name).name} has no status and no proof: use bpflow solve -o"
            )
        status = Status(self._totals["status"])
        if len(flow) < arcs and (len(flow) or status not in (Status.LIMIT, Status.INFEASIBLE)):
            reason = f"the flows end after {len(flow):,} of the problem's {arcs:,} arcs"
            raise fault(self._name, last_line, reason)
        has_flow = len(flow) == arcs
        fields = self._fields(status, has_flow)
        totals = {what: each for what, each in self._totals.items() if what in fields}
        cost, value = totals.get("cost"), totals.get("value")
        if document.format == "max" and value is not None:
            flow, value = _array([*flow.tolist(), value]), None
            cost = None if status is Status.UNBOUNDED else -totals["value"]
        if document.added_arcs and has_flow:
            flow = _with_added_arcs(document, flow)
        potential, node_price, *exact = (
            self._per_node(what) if what in fields else None for what in PRICES
        )
        cycle = np.array(self._cycle, np.int64)
        solution = Solution(
            status=status,
            flow=flow if has_flow else None,
            cost=cost,
            value=value,
            lower_bound=totals.get("lower_bound"),
            potential=potential,
            node_price=node_price,
            cut=np.array(self.cut, np.int64) if "cut" in fields else None,
            cycle=np.abs(cycle) - 1 if "cycle" in fields else None,
            direction=np.sign(cycle) if "cycle" in fields else None,
            _exact=None if exact[0] is None else (*exact, totals.get("exponent", 0)),
        )
        given = {*self._totals, *self._prices, *self._mentioned} - {"status", "version"}
        given |= {what for what, items in (("cut", self.cut), ("cycle", self._cycle)) if items}
        bound = self._totals.get("lower_bound")
        if status is Status.OPTIMAL and bound is not None and cost is not None and bound <= cost:
            given.remove("lower_bound")  # as --epsilon writes it, where it finds the optimum
        return Claim(solution, sorted(given - fields))

    def _fields(self, status: Status, has_flow: bool) -> set[str]:
        """The fields that the check of this status on this problem looks at."""
        fields = set(_FIELDS[status])
        if self._document.format == "max":
            # Its value is the flow on the return arc, and stands in place of the cost.
            fields -= {"cost", "value"}
            fields |= set() if status is Status.INFEASIBLE else {"value"}
        if not has_flow:
            fields.discard("value")
        if "exact_potential" not in self._prices:
            fields -= {"exponent", "exact_node_price"}
        if self._document.net.node_capacity is None:
            fields -= {"node_price", "exact_node_price"}
        return fields

    def _per_node(self, what: str) -> NDArray[Any] | None:
        """A node that was left out gets 0. If that is wrong, the proof fails."""
        given = self._prices.get(what, {})
        if not given and what != "potential":
            return None
        values = [given.get(node, 0) for node in range(self._document.net.num_nodes)]
        return np.array(values, object) if what.startswith("exact") else _array(values)


def _with_added_arcs(document: Document, flow: NDArray[Any]) -> NDArray[Any]:
    """Each added arc of an assignment carries what its node on the larger side does."""
    net, arcs = document.net, document.num_arcs
    carried = np.zeros(net.num_nodes, flow.dtype)
    with np.errstate(all="ignore"):  # a flow that overflows is past its own arc's capacity
        for end in net.tail, net.head:
            np.add.at(carried, end[:arcs], flow)
    return np.append(flow, carried[np.minimum(net.tail[arcs:], net.head[arcs:])])


def _array(values: list[int | float]) -> NDArray[Any]:
    if any(isinstance(each, float) for each in values):
        return np.array(values, np.float64)
    try:
        return np.array(values, np.int64)
    except OverflowError:
        return np.array(values, object)


def check_arcs(
    name: Where, document: Document, start: int, tail: Any, head: Any, lines: NDArray[np.int64]
) -> None:
    """Check that a solution's arcs, from number `start` on, are the problem's."""
    net, remaining = document.net, document.num_arcs - start
    if len(lines) > remaining:
        raise fault(name, lines[remaining], f"the problem has only {document.num_arcs:,} arcs")
    arcs = slice(start, start + len(lines))
    wrong = (tail != net.tail[arcs]) | (head != net.head[arcs])
    if wrong.any():
        row = int(wrong.argmax())
        reason = f"expected {document.arc_label(start + row)}: one flow an arc, in the same order"
        raise fault(name, lines[row], reason)
