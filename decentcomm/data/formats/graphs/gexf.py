"""Reads GEXF, static or dynamic, in versions 1.1 to 1.3."""

import re
from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph
from decentcomm.data.formats.graphs.lifetimes import (
    ALWAYS,
    Change,
    Spell,
    any_abut,
    common,
    hull,
    in_turn,
    merged,
    within,
)
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import whole_text
from decentcomm.data.formats.xml_elements import Element, required, walk_xml
from decentcomm.data.rows.table import Table
from decentcomm.settings import Settings


def open_gexf(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    reader = _Reader(path)
    walk_xml(str(path), "GEXF", whole_text(path, settings.encoding).lstrip(), reader.visit)
    graph = reader.graph
    in_slices = _is_in_slices(graph.edges)
    graph.edges = [_settled(edge, in_slices) for edge in graph.edges]
    return graph_table(graph, settings, is_snapshot)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.graph = Graph(path, "GEXF")
        self._titles: dict[tuple[str, str], str] = {}  # of the attributes, by class and id
        self._lives: dict[str, Spell] = {}  # from each node's first start to its last end
        # Of the node or edge that is being read.
        self._spells: list[Spell] = []
        self._changing: dict[str, list[Change]] = {}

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
            self._lives[name] = hull(spells)

    def _add_edge(self, edge: Element, graph: Element, spells: list[Spell]) -> None:
        ends = required(edge, "source"), required(edge, "target")
        kind = edge.attributes.get("type") or graph.attributes.get("defaultedgetype")
        values = edge.values
        for name in ("weight", "label"):
            if name in edge.attributes:
                values.setdefault(name, edge.attributes[name])
        if not spells and graph.attributes.get("mode") == "slice":
            spells = _spells(graph)
        life = common(*(self._lives.get(node, ALWAYS) for node in ends))
        spells = [_bounded(spell, life) for spell in spells or [ALWAYS]]
        timed = [spell for spell in spells if spell != ALWAYS]
        directed = kind == "directed"
        self.graph.add_edge(Edge(*ends, edge.line, directed, values, timed, self._changing))


def _is_in_slices(edges: list[Edge]) -> bool:
    """Whether the writer meant an end as the start of the next slice of time.

    GEXF includes the end, but then the last slice of every contact would count twice.
    """
    series = [edge.spells for edge in edges if edge.spells]
    series += [[spell for spell, _ in each] for edge in edges for each in edge.changing.values()]
    if any(spell.is_instant or not spell.includes_end for each in series for spell in each):
        return False
    return any(map(any_abut, series))


def _settled(edge: Edge, in_slices: bool) -> Edge:
    """With at most one spell and one value of each attribute at a time, as GEXF asks."""

    def meant(spell: Spell) -> Spell:
        return spell._replace(includes_end=False) if in_slices else spell

    if not (edge.spells or edge.changing):
        return edge
    spells = merged(map(meant, edge.spells))
    changing = {
        title: list(within(in_turn((meant(s), value) for s, value in changes), spells or [ALWAYS]))
        for title, changes in edge.changing.items()
    }
    return edge._replace(spells=spells, changing=changing)


def _title(attribute: Element) -> str:
    title = attribute.attributes.get("title") or required(attribute, "id")
    # An edge's own weight and the attribute that Gephi declares for it are one.
    return "weight" if "weight" in (title.lower(), attribute.attributes.get("id")) else title


def _bounded(spell: Spell, life: Spell) -> Spell:
    return (spell if spell.end else life)._replace(start=spell.start or life.start)


def _spells(element: Element) -> list[Spell]:
    """The times in an element's own attributes, in any of GEXF's notations."""
    get = element.attributes.get
    if stamps := get("timestamp") or get("timestamps"):
        return [Spell(stamp, stamp) for stamp in _listed(stamps)]
    if intervals := get("intervals"):
        bounds = _listed(intervals)
        if len(bounds) % 2:
            raise ValueError("an interval lacks its start or its end")
        pairs = list(zip(bounds[::2], bounds[1::2], strict=True))
    else:
        pairs = [(get("start") or get("startopen", ""), get("end") or get("endopen", ""))]
    spells = [Spell(_finite(start), _finite(end), not get("endopen")) for start, end in pairs]
    return [spell for spell in spells if spell.start or spell.end]


def _listed(text: str) -> list[str]:
    """The items of <[1, 2]; [3, 4]>."""
    return [item.strip() for item in re.split(r"[][<>(),;]", text) if item.strip()]


def _finite(bound: str) -> str:
    return "" if bound.lstrip("+-").lower() in ("inf", "infinity") else bound
