"""Reads GraphML. The nodes and edges of nested graphs join the outer one."""

from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import whole_text
from decentcomm.data.formats.xml_elements import Element, required, walk_xml
from decentcomm.data.rows.table import Table
from decentcomm.settings import Settings


def open_graphml(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    graph = parse_graphml(path, whole_text(path, settings.encoding))
    return graph_table(graph, settings, is_snapshot)


def parse_graphml(path: Path, text: str) -> Graph:
    reader = _Reader(path)
    walk_xml(str(path), "GraphML", text.lstrip(), reader.visit)
    return reader.graph


class _Reader:
    def __init__(self, path: Path) -> None:
        self.graph = Graph(path, "GraphML")
        self._names: dict[str, str] = {}  # of the keys, by id
        self._has_graph = False

    def visit(self, element: Element) -> None:
        tag, attributes, parent = element.tag, element.attributes, element.parent
        if parent is None:
            if tag != "graphml":
                raise ValueError("its outer element is not <graphml>")
        elif tag == "data" and parent.tag in ("node", "edge"):
            key = required(element, "key")
            _set(parent, self._names.get(key, key), element)
        elif tag == "edge" and parent.tag == "graph":
            default = parent.attributes.get("edgedefault") == "directed"
            directed = attributes.get("directed", str(default)).lower() in ("true", "1")
            ends = required(element, "source"), required(element, "target")
            self.graph.add_edge(Edge(*ends, element.line, directed, element.values))
        elif tag == "node" and parent.tag == "graph":
            self.graph.add_node(required(element, "id"), element.values)
        elif tag == "key":
            self._names[required(element, "id")] = _key_name(element)
        elif tag == "default" and parent.attributes.get("for", "all") in ("edge", "all"):
            if default_value := "".join(element.text).strip():
                self.graph.defaults[_key_name(parent)] = default_value
        elif tag == "NodeLabel":  # yEd keeps the label among its graphics
            while parent and parent.tag != "node":
                parent = parent.parent
            if parent and "label" not in parent.values:
                _set(parent, "label", element)
        elif tag == "hyperedge":
            raise ValueError("it has a hyperedge; only edges between two nodes can be read")
        elif tag == "graph" and parent.tag == "graphml":
            if self._has_graph:
                raise ValueError("it holds a second graph; put each in its own file of a folder")
            self._has_graph = True


def _set(owner: Element, name: str, element: Element) -> None:
    if value := "".join(element.text).strip():
        owner.values[name] = value


def _key_name(key: Element) -> str:
    return key.attributes.get("attr.name") or required(key, "id")
