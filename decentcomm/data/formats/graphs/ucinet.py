"""Reads UCINET's DL: full and half matrices, edge lists and node lists, of one mode or two."""

import re
from collections.abc import Iterator
from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph, is_zero, whole_number
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import invalid, whole_text
from decentcomm.data.rows.table import Table
from decentcomm.settings import Settings
from decentcomm.wording import shorten

_WORD = re.compile(r'"[^"\n]*"|[^\s,]+')
_KEYWORD = re.compile(
    r"""[\s,]*+(?:
        (?P<data>data\s*+:)
        | (?:(?P<side>row|col|matrix|level)\w*+\s++)?labels\s*+
            (?:[:=]?\s*+(?P<embedded>embedded)\b\s*+:?|(?P<listed>:))
        | (?P<key>n|nr|nc|nm|format|diagonal)\b\s*+=?\s*+(?P<value>\w++)
        | dl\b
    )""",
    re.IGNORECASE | re.VERBOSE,
)
# Where a list of labels ends. A label may be "n" or "data", so more than the word must fit.
_AFTER_LABELS = re.compile(
    r"(?<!\S)(?:data\s*+:|(?:(?:row|col|matrix|level)\w*+\s++)?labels\s*+(?::|=?\s*+embedded)"
    r"|(?:n|nr|nc|nm|format|diagonal)\s*+=)",
    re.IGNORECASE,
)
_SHORT_FORMATS = {
    "fm": "fullmatrix",
    "uh": "upperhalf",
    "lh": "lowerhalf",
    "el1": "edgelist1",
    "el2": "edgelist2",
    "nl1": "nodelist1",
    "nl2": "nodelist2",
    "edgelist": "edgelist1",
    "nodelist": "nodelist1",
}


def open_ucinet(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    reader = _Reader(path, whole_text(path, settings.encoding))
    try:
        reader.read()
    except ValueError as error:
        raise invalid(path, reader.line, "UCINET DL", error) from None
    return graph_table(reader.graph, settings, is_snapshot)


class _Side:
    """The nodes of the rows or of the columns. Each is known by its number from 1."""

    def __init__(self, graph: Graph, size: int, prefix: str, labels: list[str]) -> None:
        self._graph, self.size, self._prefix = graph, size, prefix
        self._numbers: dict[str, int] = {}
        self._folded: dict[str, int] = {}
        self._used = 0
        if len(labels) > size:
            raise ValueError(f"it lists {len(labels)} labels for {size} nodes")
        for label in labels:
            self._add(label)

    def node(self, number: int) -> str:
        if not 1 <= number <= self.size:
            raise ValueError(f"there is no node {number} among the {self.size} that it declares")
        node = f"{self._prefix}{number}"
        self._graph.labels.setdefault(node, str(number))
        return node

    def labelled(self, label: str) -> str:
        """Once all nodes have their labels, letter case no longer tells one from another."""
        if label not in self._numbers and self._used < self.size:
            self._add(label)
        if not (number := self._numbers.get(label) or self._folded.get(label.lower())):
            raise ValueError(f"{shorten(label)!r} is beyond the {self.size} nodes it declares")
        return self.node(number)

    def _add(self, label: str) -> None:
        self._used += 1
        self._graph.labels[f"{self._prefix}{self._used}"] = label
        self._numbers.setdefault(label, self._used)
        self._folded.setdefault(label.lower(), self._used)


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self.graph = Graph(path, "UCINET DL")
        self.line = 1
        self._text = text
        self._options: dict[str, str] = {}
        self._labels: dict[str, list[str]] = {}  # by side; "" is both
        self._embedded: set[str] = set()
        self._matrix = 1

    def read(self) -> None:
        lines = self._lines(self._read_header())
        get = self._options.get
        layout = _SHORT_FORMATS.get(get("format", "fm"), get("format", ""))
        if layout not in _SHORT_FORMATS.values():
            raise ValueError(f"the format {shorten(layout)!r} cannot be read; save an edgelist1")
        if not (get("n") or (get("nr") and get("nc"))):
            raise ValueError("it gives neither n, nor nr and nc")
        height, width = (whole_number(get(key) or self._options["n"]) for key in ("nr", "nc"))
        row_labels, column_labels = (
            self._labels.get(side, self._labels.get("", [])) for side in ("row", "col")
        )
        is_square = height == width and (bool(get("n")) or row_labels == column_labels != [])
        two_mode = layout.endswith("2") or not is_square
        self._rows = self._columns = _Side(self.graph, height, "", row_labels or column_labels)
        if two_mode:
            self.graph.labels.clear()
            self._rows = _Side(self.graph, height, "", row_labels)
            self._columns = _Side(self.graph, width, "column ", column_labels)
        self._matrices = whole_number(get("nm", "1"))
        if "list" in layout:
            self._read_lists(lines, layout.startswith("edge"))
        elif not (height and width and self._matrices) or (two_mode and "half" in layout):
            raise ValueError(f"a {layout} cannot be {height} x {width} x {self._matrices}")
        else:
            self._read_matrices((word for words in lines for word in words), layout)
        if two_mode:
            self.graph.modes = {node: node.startswith("column") for node in self.graph.labels}

    def _read_header(self) -> int:
        """Returns where the data start."""
        text, at = self._text, 0
        while (keyword := _KEYWORD.match(text, at)) and not keyword["data"]:
            at, side = keyword.end(), (keyword["side"] or "").lower()
            if keyword["key"]:
                self._options[keyword["key"].lower()] = keyword["value"].lower()
            elif keyword["embedded"]:
                self._embedded |= {side} if side else {"row", "col"}
            elif keyword["listed"]:
                end = after.start() if (after := _AFTER_LABELS.search(text, at)) else len(text)
                self._labels[side], at = _words(text[at:end]), end
        rest = text[at:].lstrip()
        self.line += text.count("\n", 0, keyword.end() if keyword else len(text) - len(rest))
        if not keyword:
            found = shorten(rest[:100].partition("\n")[0], 40)
            raise ValueError(f"expected a keyword or 'data:', not {found!r}")
        return keyword.end()

    def _lines(self, at: int) -> Iterator[list[str]]:
        for line in re.compile(r"\S.*").finditer(self._text, at):
            self.line += self._text.count("\n", at, at := line.start())
            if words := _words(line[0]):
                yield words

    def _read_lists(self, lines: Iterator[list[str]], has_weights: bool) -> None:
        for words in lines:
            if words == ["!"]:
                self._matrix += 1
                continue
            if has_weights and len(words) not in (2, 3):
                raise ValueError("an edge is two nodes and perhaps a weight; quote any spaces")
            source = self._node("row", words[0])
            weight = words.pop() if has_weights and len(words) == 3 else "1"
            for word in words[1:]:
                self._add(source, self._node("col", word), weight, True)

    def _read_matrices(self, words: Iterator[str], layout: str) -> None:
        def take() -> str:
            if (word := next(words, None)) is None:
                raise ValueError(f"the {height} x {width} matrix is cut short")
            return word

        height, width = self._rows.size, self._columns.size
        gap = int(self._options.get("diagonal", "").startswith("a"))
        if gap and width == 1:
            raise ValueError("a matrix of one column has nothing but its diagonal")
        self.graph.is_matrix = is_full = layout == "fullmatrix"
        labelled = "col" in self._embedded
        for matrix in range(self._matrices):
            self._matrix = matrix + 1
            heads = [self._columns.labelled(take()) for _ in range(width if labelled else 0)]
            for row in range(height):
                embedded = "row" in self._embedded
                source = self._rows.labelled(take()) if embedded else self._rows.node(row + 1)
                first = row if layout == "upperhalf" else 0
                for column in range(first, row + 1 if layout == "lowerhalf" else width):
                    if not (gap and row == column) and not is_zero(entry := take()):
                        target = heads[column] if heads else self._columns.node(column + 1)
                        self._add(source, target, entry, is_full)
        if next(words, None) is not None:
            raise ValueError(f"it has more entries than a {height} x {width} {layout}")

    def _node(self, side: str, word: str) -> str:
        nodes = self._rows if side == "row" else self._columns
        if side in self._embedded or not word.isdecimal():
            return nodes.labelled(word)
        return nodes.node(whole_number(word))

    def _add(self, source: str, target: str, weight: str, directed: bool) -> None:
        values = {"weight": weight}
        if max(self._matrices, self._matrix) > 1:
            values["relation"] = str(self._matrix)
        self.graph.add_edge(Edge(source, target, self.line, directed, values))


def _words(text: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(text)]
