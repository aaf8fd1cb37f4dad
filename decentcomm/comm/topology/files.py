"""Reads and writes topologies as edge lists, GML and GraphML."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from decentcomm.comm.topology.families import Edge
from decentcomm.data.formats.graphs.graph import Graph
from decentcomm.data.formats.whole_text import check_parsed_size
from decentcomm.data.text.dialect import choose_separator
from decentcomm.data.text.files import read_text
from decentcomm.data.text.records import split_line
from decentcomm.errors import InputError

_COMMENT = re.compile(r"^\s*\"?(#|%|//|sep=).*|\s+#\s.*|\s+\{.*\}\s*$")
_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_HEADERS = [("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2")]

_Rows = dict[int, list[str]]  # the fields of each line, by its number


def read_graph(path: Path) -> tuple[list[str], list[Edge]]:
    """The agents' labels in rank order, and their links.

    Whole numbers are ranked by value, and other labels in the order of the file.
    """
    text = read_text(path)
    if graph := _parse_graph(path, text):
        if any(edge.directed for edge in graph.edges):
            mend = "directed 0" if graph.kind == "GML" else 'edgedefault="undirected"'
            raise InputError(
                f"{path} is a directed graph, but agents talk both ways on every link; "
                f"if they can, write {mend} in it"
            )
        links = [(edge.source, edge.target) for edge in graph.edges]
        labels = list(dict.fromkeys([*graph.labels, *(label for link in links for label in link)]))
    else:
        links = _read_links(path, text)
        labels = list(dict.fromkeys(label for link in links for label in link))
    if not labels:
        raise InputError(f"{path} holds no agents; write one link to a line, such as '0 1'")
    if words := [label for label in labels if not _is_whole(label)]:
        if 2 * len(words) < len(labels):
            logging.getLogger(__name__).warning(
                f"{path}: agent {words[0]!r} is not a number like most others, "
                "so the agents are ranked in order of appearance"
            )
        ranks = {label: rank for rank, label in enumerate(labels)}
    else:
        numbers = {number: rank for rank, number in enumerate(sorted(set(map(float, labels))))}
        ranks = {label: numbers[float(label)] for label in labels}
        labels = [str(int(number)) for number in numbers]
    return labels, [(ranks[a], ranks[b]) for a, b in links]


def format_graph(suffix: str, size: int, edges: Sequence[Edge], title: str) -> str:
    """The text of a file with that suffix: GML, GraphML, CSV, or else a plain edge list."""
    if suffix in (".gml", ".graphml"):
        import networkx as nx

        graph = nx.empty_graph(size)
        graph.add_edges_from(edges)
        lines = list(nx.generate_gml(graph) if suffix == ".gml" else nx.generate_graphml(graph))
    else:
        heading, separator = ("source,target", ",") if suffix == ".csv" else (f"# {title}", " ")
        # A lone agent has no link to name it, so it is written as a self-link.
        lines = [heading, *(f"{a}{separator}{b}" for a, b in edges or [(0, 0)])]
    return "\n".join(lines) + "\n"


def _parse_graph(path: Path, text: str) -> Graph | None:
    """None if the file is neither GraphML nor GML, by its text and by its name."""
    if text.lstrip().startswith("<") or path.suffix.lower() == ".graphml":
        from decentcomm.data.formats.graphs.graphml import parse_graphml as parse
    elif _GML_START.search(text) or path.suffix.lower() == ".gml":
        from decentcomm.data.formats.graphs.gml import parse_gml as parse
    else:
        return None
    check_parsed_size(path, len(text))
    return parse(path, text)


def _is_whole(label: str) -> bool:
    """True also of 3.0 and 3e+00, as pandas and NumPy write them."""
    try:
        return float(label).is_integer() and abs(float(label)) < 2**53 and "_" not in label
    except ValueError:
        return False


def _read_links(path: Path, text: str) -> list[tuple[str, str]]:
    lines = [_COMMENT.sub("", line) for line in unicodedata.normalize("NFKC", text).split("\n")]
    rows = _below_heading(_split(lines))
    if len(rows) > 2 and all(len(r) == len(rows) and set(r) <= {"0", "1"} for r in rows.values()):
        raise InputError(f"{path} looks like an adjacency matrix; write one link to a line")
    first = min(rows, default=0)
    for number, row in rows.items():
        if len(row) < 2 or not all(row[:2]):
            raise InputError(
                f"{path}, line {number}: a link needs two agents, such as '0 1', "
                f"not {lines[number - 1].strip()[:60]!r}"
            )
        if len(row) != len(rows[first]):
            raise InputError(
                f"{path}, line {number}: {len(row)} fields, but line {first} has "
                f"{len(rows[first])}; write one link to a line, and quote names with spaces"
            )
    return [(row[0], row[1]) for row in rows.values()]


def _split(lines: list[str]) -> _Rows:
    """The rows and columns that hold anything."""
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip(" \t,;|")}
    texts = list(filled.values())
    common = (mark for mark in ";|," if 2 * sum(mark in text for text in texts) > len(texts))
    separator = choose_separator(texts, (*common, " "))
    rows = {number: split_line(line, separator) for number, line in filled.items()}
    if separator == " ":  # where a line has tabs, its spaces are part of the names
        tabbed = (number for number, line in filled.items() if "\t" in line.strip())
        rows |= {n: list(filter(None, split_line(filled[n], "\t"))) for n in tabbed}
    return _pick(rows, sorted({i for row in rows.values() for i, cell in enumerate(row) if cell}))


def _below_heading(rows: _Rows) -> _Rows:
    """Drops a header and any title above it, and the columns that the header shows to be extra.

    A topology is connected, so a row whose words come again elsewhere is a link.
    """
    for number, row in list(rows.items())[:10]:
        names = [re.sub(r"[\s_]", "", cell.lower()) for cell in row]
        for pair in filter(set(names).issuperset, _HEADERS):
            columns = [names.index(name) for name in pair]
            others = {cell for n, other in rows.items() if n != number for cell in other}
            if others.isdisjoint(row[column] for column in columns):
                return _pick({n: other for n, other in rows.items() if n > number}, columns)
    # Other words can head numbered agents only: among named agents they would be a link.
    numbered = (n for n, row in rows.items() if len(row) > 1 and all(map(_is_whole, row[:2])))
    start = next(numbered, 0)
    above = {cell for n, row in rows.items() if n < start for cell in row[:2]}
    below = {cell for n, row in rows.items() if n >= start for cell in row[:2]}
    if all(map(_is_whole, below)) and not above & below:
        return {n: row for n, row in rows.items() if n >= start}
    return rows


def _pick(rows: _Rows, columns: list[int]) -> _Rows:
    return {n: [row[i] for i in columns if i < len(row)] for n, row in rows.items()}
