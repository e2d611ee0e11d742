"""A network together with what its file said about it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._model import Network
from bpflow._model.tabular.reading import Style, Tableau, TableUse

Format = Literal["min", "max", "asn", "table"]


def adopt(*arrays: Any) -> Network:
    """A network that keeps freshly read arrays, given in the constructor's order, uncopied."""
    names = ("tail", "head", "cost", "capacity", "supply", "lower", "node_capacity")
    return Network._adopt(**dict(zip(names, arrays, strict=False)))


class Document(NamedTuple):
    net: Network
    """Without names: the command line puts the file's own terms into its messages."""
    format: Format
    names: list[str] | None = None
    """The nodes of a table. Those of a DIMACS file are numbered from 1."""
    style: Style = Style()
    tables: Mapping[str, TableUse] = {}
    """For "arcs" and "nodes", if they came from tables."""
    unlisted: int = 0
    """How many nodes the table of nodes leaves out, if there is one."""
    kept: NDArray[Any] | None = None
    """If a DIMACS file's unused nodes were left out: each node's index in the file, ascending."""
    announced: int | None = None
    """The number of nodes on a DIMACS file's problem line."""
    unmatched: int = 0
    """By how much the sides of an assignment differ. If they do, the last node is an added one."""
    added_arcs: int = 0
    """How many last arcs join that node to the larger side."""
    tableau: Tableau | None = None
    sheets: Mapping[str, str] = {}
    """For "arcs", "nodes" and "tableau", if they came from a workbook: the sheet's title."""

    @property
    def num_arcs(self) -> int:
        """The arcs in the file, without those added for a maximum flow or an assignment."""
        return self.net.num_arcs - (self.format == "max") - self.added_arcs

    @property
    def num_nodes(self) -> int:
        """The nodes in the file."""
        return self.net.num_nodes if self.announced is None else self.announced

    def with_all_nodes(self) -> Network:
        """The network in the file's own numbering, with any nodes that were left out."""
        if self.kept is None:
            return self.net
        return self.net._among(self.num_nodes + bool(self.unmatched), self.kept)

    def file_indices(self, nodes: Any) -> Any:
        return nodes if self.kept is None else self.kept[nodes]

    def nodes_at(self, file_indices: Any) -> Any:
        """The inverse of `file_indices`, with -1 for a node that was left out."""
        if self.kept is None:
            return file_indices
        nodes = np.searchsorted(self.kept, file_indices)
        if not len(self.kept):
            return nodes - 1
        return np.where(self.kept.take(nodes, mode="clip") == file_indices, nodes, -1)

    def label(self, node: int) -> int | str:
        return int(self.file_indices(node)) + 1 if self.names is None else self.names[node]

    def labels(self) -> list[str]:
        return [str(self.label(node)) for node in range(self.net.num_nodes)]

    def arc_label(self, arc: int) -> str:
        tail, head = (self.label(int(end[arc])) for end in (self.net.tail, self.net.head))
        return f"arc {arc + 1} ({tail!r} -> {head!r})"
