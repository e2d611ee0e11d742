"""A network together with what its file said about it."""

from typing import Any, Literal, NamedTuple

from bpflow._model import Network

Format = Literal["min", "max", "asn", "table"]


def adopt(*arrays: Any) -> Network:
    """A network that keeps freshly read arrays, given in the constructor's order, uncopied."""
    names = ("tail", "head", "cost", "capacity", "supply", "lower", "node_capacity")
    return Network._adopt(**dict(zip(names, arrays, strict=False)))


class Style(NamedTuple):
    """How a table was written, so that its solution can be written the same way."""

    separator: str = ","
    decimal: str = "."
    tail: str = "from"
    head: str = "to"


class Document(NamedTuple):
    net: Network
    format: Format
    names: list[str] | None = None
    """The nodes of a table. Those of a DIMACS file are numbered from 1."""
    style: Style = Style()

    @property
    def num_arcs(self) -> int:
        """The arcs in the file, which leave out the return arc of a maximum flow."""
        return self.net.num_arcs - (self.format == "max")

    def label(self, node: int) -> int | str:
        return node + 1 if self.names is None else self.names[node]

    def labels(self) -> list[str]:
        return [str(self.label(node)) for node in range(self.net.num_nodes)]

    def arc_label(self, arc: int) -> str:
        tail, head = (self.label(int(end[arc])) for end in (self.net.tail, self.net.head))
        return f"arc {arc + 1} ({tail!r} -> {head!r})"
