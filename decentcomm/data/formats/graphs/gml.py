"""Reads GML.

NetworkX's parser does not serve: it takes the weight 1e-05, as igraph writes it, for 1.
"""

import html
import re
from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import invalid, whole_text
from decentcomm.data.limits import MAX_DEPTH
from decentcomm.data.rows.table import Table
from decentcomm.settings import Settings
from decentcomm.wording import shorten

_GAP = r"(?>(?:\s++|#.*+)*)"  # not `(?:...)*+`, which Python before 3.11.5 matches wrongly
_ITEM = re.compile(
    rf"{_GAP}(?P<item>(?P<close>\])|(?P<end>\Z)|(?P<key>[^\W\d][\w.-]*+){_GAP}"
    r'(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<word>[^\s\[\]"]++))|)'
)
_ENTITY = re.compile(r"&#?\w{1,8};")


def open_gml(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    return graph_table(parse_gml(path, whole_text(path, settings.encoding)), settings, is_snapshot)


def parse_gml(path: Path, text: str) -> Graph:
    graph = Graph(path, "GML")
    opened: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]  # each list's key, line, values
    line, counted_to, directions = 1, 0, []
    try:
        for item in _ITEM.finditer(text):
            line += text.count("\n", counted_to, counted_to := item.start("item"))
            if item["open"]:
                if len(opened) > MAX_DEPTH:
                    raise ValueError(f"nested more than {MAX_DEPTH} deep")
                opened.append((item["key"].lower(), line, {}))
            elif item["key"]:
                opened[-1][2][item["key"]] = item["word"] or _unescaped(item["text"])
            elif item["close"] and len(opened) > 1:
                key, first_line, values = opened.pop()
                if len(opened) == 2 and opened[1][0] == "graph":
                    _add(graph, key, first_line, values)
                elif len(opened) == 1 and key == "graph":
                    directions.append(values.get("directed", "0").lower() in ("1", "true"))
            elif item["end"] is None:
                found = text[counted_to : counted_to + 100].partition("\n")[0]
                raise ValueError(f"expected a key and its value, not {shorten(found, 40)!r}")
        if len(opened) > 1:
            raise ValueError(f"the [ of line {opened[-1][1]} is not closed")
        if len(directions) != 1:
            raise ValueError(f"it holds {len(directions)} graphs, where one is expected")
    except ValueError as error:
        raise invalid(path, line, "GML", error) from None
    for index, edge in enumerate(graph.edges):  # "directed" may come last
        if unknown := [node for node in edge[:2] if node not in graph.labels]:
            raise invalid(path, edge.line, "GML", f"no node has the id {shorten(unknown[0])!r}")
        if directions[0]:
            graph.edges[index] = edge._replace(directed=True)
    return graph


def _add(graph: Graph, key: str, line: int, values: dict[str, str]) -> None:
    try:
        if key == "node":
            graph.add_node(values["id"], values)
        elif key == "edge":
            graph.add_edge(Edge(values.pop("source"), values.pop("target"), line, False, values))
    except KeyError as missing:
        raise ValueError(f"the {key} has no {missing.args[0]}") from None


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text
