"""The nodes and edges of a NetworkX or igraph graph. Neither library is imported."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from decentcomm.api.libraries import is_of
from decentcomm.errors import InputError


@dataclass(frozen=True)
class LibraryGraph:
    """The same view of a graph of either library."""

    nodes: list[Any]
    ends: Sequence[tuple[Any, Any]]  # of each edge
    weights: list[Any]  # None for an edge that has none
    is_directed: bool
    side_attribute: str  # the library's name for the side of a node in a bipartite graph
    side_values: list[Any]

    def sides(self) -> tuple[list[Any], list[Any]]:
        """Sources and targets: by the library's attribute, or else by the direction of edges."""
        if all(side in (0, 1) for side in self.side_values):
            marked = list(zip(self.nodes, self.side_values, strict=True))
            return [n for n, side in marked if not side], [n for n, side in marked if side]
        if not self.is_directed:
            raise InputError(
                f"each node of an undirected graph needs the attribute {self.side_attribute}, "
                "0 or 1"
            )
        senders, receivers = ({edge[end] for edge in self.ends} for end in (0, 1))
        sources = [node for node in self.nodes if node in senders or node not in receivers]
        return sources, [node for node in self.nodes if node in receivers]


def is_graph(data: Any) -> bool:
    return is_of("networkx", "Graph", data) or is_of("igraph", "Graph", data)


def read_graph(graph: Any, weight: str) -> LibraryGraph:
    """`weight` names an edge attribute, in any letter case."""
    return (_from_networkx if is_of("networkx", "Graph", graph) else _from_igraph)(graph, weight)


def _from_networkx(graph: Any, weight: str) -> LibraryGraph:
    ends, weights = [], []
    for source, target, attributes in graph.edges(data=True):
        ends.append((source, target))
        key = _spelling(weight, attributes)
        value = attributes.get(key)
        weights.append(math.nan if value is None and key in attributes else value)
    sides = [side for _, side in graph.nodes(data="bipartite")]
    return LibraryGraph(list(graph), ends, weights, graph.is_directed(), "bipartite", sides)


def _from_igraph(graph: Any, weight: str) -> LibraryGraph:
    def values(items: Any, attribute: str) -> list[Any]:
        return items[attribute] if attribute in items.attributes() else [None] * len(items)

    # `Graph.from_networkx` leaves the nodes in _nx_name.
    named = zip(values(graph.vs, "name"), values(graph.vs, "_nx_name"), strict=True)
    nodes = [
        next(each for each in (*names, index) if each is not None)
        for index, names in enumerate(named)
    ]
    ends = [(nodes[source], nodes[target]) for source, target in graph.get_edgelist()]
    weights = values(graph.es, _spelling(weight, graph.es.attributes()))
    return LibraryGraph(nodes, ends, weights, graph.is_directed(), "type", values(graph.vs, "type"))


def _spelling(name: str, attributes: Any) -> str:
    if not attributes or name in attributes:
        return name
    return next((each for each in attributes if str(each).lower() == name.lower()), name)
