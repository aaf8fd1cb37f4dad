"""A graph as the parser of a graph file finds it. All its values are still text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from decentcomm.data.formats.graphs.lifetimes import Change, Spell
from decentcomm.data.limits import SAVE_AS_TABLE, check_memory
from decentcomm.wording import shorten

_EDGE_BYTES = 400
_MODES = {"0": False, "false": False, "1": True, "true": True}


class Edge(NamedTuple):
    source: str  # a node's id
    target: str
    line: int
    directed: bool
    values: Mapping[str, str]  # by the attribute's name
    spells: Sequence[Spell] = ()
    changing: Mapping[str, Sequence[Change]] = {}  # the attributes whose values have times


@dataclass
class Graph:
    path: Path
    kind: str  # the format's name
    labels: dict[str, str] = field(default_factory=dict)  # by id; empty if the node has none
    edges: list[Edge] = field(default_factory=list)
    defaults: dict[str, str] = field(default_factory=dict)  # of the edges' attributes
    modes: dict[str, bool] = field(default_factory=dict)  # by id: is it of the second mode?
    is_matrix: bool = False  # then an undirected edge may be there twice

    def add_node(self, node: str, values: Mapping[str, str]) -> None:
        if node in self.labels:
            raise ValueError(f"two nodes have the id {shorten(node)!r}")
        folded = {name.lower(): value.strip() for name, value in values.items()}
        self.labels[node] = folded.get("label") or folded.get("name", "")
        mode = folded.get("bipartite") or folded.get("type", "")  # of NetworkX, and of igraph
        if mode.lower() in _MODES:
            self.modes[node] = _MODES[mode.lower()]

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        if not len(self.edges) % (1 << 18):
            check_memory(str(self.path), _EDGE_BYTES * len(self.edges), SAVE_AS_TABLE)


def whole_number(word: str) -> int:
    if not word.isdecimal() or len(word) > 18:
        raise ValueError(f"expected a whole number, not {shorten(word, 40)!r}")
    return int(word)


def is_zero(entry: str) -> bool:
    return "0" in entry and not entry.strip("+-0.,")
