"""Reads GEXF, static or dynamic, in versions 1.1 to 1.3."""

import re
from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph, Spell, time_order
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import whole_text
from decentcomm.data.formats.xml_elements import Element, required, walk_xml
from decentcomm.data.rows import Table
from decentcomm.settings import Settings

_ALWAYS = ("", "")


def open_gexf(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    reader = _Reader(path)
    walk_xml(str(path), "GEXF", whole_text(path, settings.encoding).lstrip(), reader.visit)
    return graph_table(reader.graph, settings, is_snapshot)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.graph = Graph(path, "GEXF")
        self._titles: dict[tuple[str, str], str] = {}  # of the attributes, by class and id
        self._lives: dict[str, Spell] = {}  # from each node's first start to its last end
        # Of the node or edge that is being read.
        self._spells: list[Spell] = []
        self._changing: dict[str, list[tuple[Spell, str]]] = {}

    def visit(self, element: Element) -> None:
        tag, parent = element.tag, element.parent
        if parent is None or (owner := parent.parent) is None:
            return
        if tag == "attvalue":
            key = element.attributes.get("for") or required(element, "id")
            title, value = self._titles.get((owner.tag, key), key), required(element, "value")
            owner.values[title] = value
            if spells := _spells(element):
                self._changing.setdefault(title, []).extend((each, value) for each in spells)
        elif tag in ("spell", "slice"):
            self._spells += _spells(element)
        elif tag in ("node", "edge"):
            spells = self._spells or _spells(element)
            if tag == "node":
                self._add_node(element, spells)
            else:
                self._add_edge(element, owner, spells)
            self._spells, self._changing = [], {}
        elif tag == "attribute":
            key = required(element, "id")
            self._titles[parent.attributes.get("class", ""), key] = _title(element)
        elif tag == "default" and owner.attributes.get("class") == "edge":
            self.graph.defaults[_title(parent)] = "".join(element.text).strip()

    def _add_node(self, node: Element, spells: list[Spell]) -> None:
        name = required(node, "id")
        self.graph.add_node(name, node.values | {"label": node.attributes.get("label", "")})
        if spells:
            starts, ends = zip(*spells, strict=True)
            self._lives[name] = (
                min(starts, key=time_order) if all(starts) else "",
                max(ends, key=time_order) if all(ends) else "",
            )

    def _add_edge(self, edge: Element, graph: Element, spells: list[Spell]) -> None:
        ends = required(edge, "source"), required(edge, "target")
        kind = edge.attributes.get("type") or graph.attributes.get("defaultedgetype")
        values = edge.values
        for name in ("weight", "label"):
            if name in edge.attributes:
                values.setdefault(name, edge.attributes[name])
        if not spells and graph.attributes.get("mode") == "slice":
            spells = _spells(graph)
        life = self._shared_life(ends)
        spells = [_bounded(spell, life) for spell in spells or [_ALWAYS]]
        life = spells[0][0], spells[-1][1]
        changing = {
            title: [(_bounded(spell, life), value) for spell, value in changes]
            for title, changes in self._changing.items()
        }
        timed = [spell for spell in spells if spell != _ALWAYS]
        self.graph.add_edge(Edge(*ends, edge.line, kind == "directed", values, timed, changing))

    def _shared_life(self, nodes: tuple[str, str]) -> Spell:
        starts, ends = zip(*(self._lives.get(node, _ALWAYS) for node in nodes), strict=True)
        return (
            max(filter(None, starts), key=time_order, default=""),
            min(filter(None, ends), key=time_order, default=""),
        )


def _title(attribute: Element) -> str:
    title = attribute.attributes.get("title") or required(attribute, "id")
    # An edge's own weight and the attribute that Gephi declares for it are one.
    return "weight" if "weight" in (title.lower(), attribute.attributes.get("id")) else title


def _bounded(spell: Spell, life: Spell) -> Spell:
    return spell[0] or life[0], spell[1] or life[1]


def _spells(element: Element) -> list[Spell]:
    """The times in an element's own attributes, in any of GEXF's notations."""
    get = element.attributes.get
    if stamps := get("timestamp") or get("timestamps"):
        return [(stamp, stamp) for stamp in _listed(stamps)]
    if intervals := get("intervals"):
        bounds = _listed(intervals)
        if len(bounds) % 2:
            raise ValueError("an interval lacks its start or its end")
        pairs = list(zip(bounds[::2], bounds[1::2], strict=True))
    else:
        pairs = [(get("start") or get("startopen", ""), get("end") or get("endopen", ""))]
    spells = [(_finite(start), _finite(end)) for start, end in pairs]
    return [spell for spell in spells if spell != _ALWAYS]


def _listed(text: str) -> list[str]:
    """The items of <[1, 2]; [3, 4]>."""
    return [item.strip() for item in re.split(r"[][<>(),;]", text) if item.strip()]


def _finite(bound: str) -> str:
    return "" if bound.lstrip("+-").lower() in ("inf", "infinity") else bound
