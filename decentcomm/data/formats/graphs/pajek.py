"""Reads Pajek networks: arcs, edges, their lists and matrices, of one mode or two."""

import re
from functools import cache
from pathlib import Path

from decentcomm.data.formats.graphs.graph import Edge, Graph, is_zero, whole_number
from decentcomm.data.formats.graphs.lifetimes import Spell
from decentcomm.data.formats.graphs.table import graph_table
from decentcomm.data.formats.whole_text import invalid, whole_text
from decentcomm.data.rows.table import Table
from decentcomm.settings import Settings
from decentcomm.wording import shorten

_LINE = re.compile(r"^[^\S\n]*+([^%#\s].*)", re.MULTILINE)
_WORD = re.compile(r'"[^"]*"|\[[^][]*\]|\S+')
_TIMES = re.compile(r"(\d{1,18})(?:-(\d{1,18}|\*))?")
_TIES = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def open_pajek(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    text, reader = whole_text(path, settings.encoding), _Reader(path)
    counted_to = 0
    try:
        for line in _LINE.finditer(text):
            reader.line += text.count("\n", counted_to, counted_to := line.start())
            reader.read(line[1])
        reader.end_section()
    except ValueError as error:
        raise invalid(path, reader.line, "Pajek", error) from None
    return graph_table(reader.graph, settings, is_snapshot)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.graph = Graph(path, "Pajek")
        self.line = 1
        self._section = ""
        self._size = self._first_mode = 0  # counts of vertices, for which no room is set aside
        self._lowest = 1
        self._vertex = cache(self._find_vertex)
        self._relation: dict[str, str] = {}
        self._entries = 0  # of the matrix so far

    def read(self, line: str) -> None:
        words = _WORD.findall(line)
        if line.startswith("*"):
            self._start_section(words[0].lower(), words[1:])
        elif self._section == "*vertices":
            if words[0] == "0" and not self.graph.labels:  # some programs count from 0
                self._lowest = 0
            label = words[1].strip('"') if words[1:] and words[1][0] != "[" else ""
            self.graph.add_node(self._vertex(words[0]), {"label": label})
        elif self._section in ("*arcs", "*edges"):
            self._read_tie(words)
        elif self._section in ("*arcslist", "*edgeslist"):
            for target in words[1:]:
                self._add(words[0].removeprefix("-"), target.removeprefix("-"), "1", [])
        elif self._section == "*matrix":
            for entry in words:
                row, column = divmod(self._entries, self._size - self._first_mode)
                self._entries += 1
                if not is_zero(entry):
                    column += self._first_mode
                    self._add(str(row + self._lowest), str(column + self._lowest), entry, [])
        elif self._section not in _NODE_DATA:
            raise ValueError(f"expected *Vertices, not {shorten(line, 40)!r}")

    def end_section(self) -> None:
        rows, columns = self._first_mode or self._size, self._size - self._first_mode
        if self._section == "*matrix" and self._entries != rows * columns:
            raise ValueError(f"the matrix has {self._entries} entries, not {rows} x {columns}")

    def _start_section(self, section: str, words: list[str]) -> None:
        self.end_section()
        if section == "*vertices":
            if self._section in _NODE_DATA:
                return
            if self._size:
                raise ValueError("it holds a second network; put each in its own file of a folder")
            counts = [whole_number(word) for word in words[:2] if word[0] not in "%#"]
            self._size, self._first_mode, *_ = [*counts, 0, 0]
            if self._first_mode >= max(self._size, 1) or not counts:
                raise ValueError("*Vertices takes their number, and that of the first mode if any")
        elif section in _TIES:
            if not self._size and self._section not in ("*vertices", *_TIES):
                raise ValueError(f"{section} comes before *Vertices")
            if not self._size and section == "*matrix":
                raise ValueError("a matrix of no vertices")
            relation = re.match(r":\s*(\d+)", " ".join(words))
            self._relation = {"relation": relation[1]} if relation else {}
            self.graph.is_matrix |= section == "*matrix"
        elif section not in ("*network", *_NODE_DATA):
            raise ValueError(f"the section {shorten(section, 40)!r} cannot be read")
        self._section, self._entries = section, 0

    def _read_tie(self, words: list[str]) -> None:
        if words[0].endswith(":"):
            self._relation, words = {"relation": words[0][:-1]}, words[1:]
        if len(words) < 2:
            raise ValueError("an edge needs two vertices")
        source, target, *rest = words
        # Options for drawing, such as "c Blue", may stand in the weight's place.
        is_option = len(rest) > 1 and rest[0].isalpha() and rest[0].lower() not in ("nan", "inf")
        weight = rest[0] if rest and not is_option and rest[0][0] not in "[%#" else "1"
        times = [part for word in rest if word[0] == "[" for part in word.strip("[]").split(",")]
        self._add(source, target, weight, list(map(_spell, times)))

    def _add(self, source: str, target: str, weight: str, spells: list[Spell]) -> None:
        ends = self._vertex(source), self._vertex(target)
        directed, values = not self._section.startswith("*edges"), {"weight": weight}
        self.graph.add_edge(Edge(*ends, self.line, directed, values | self._relation, spells or ()))

    def _find_vertex(self, word: str) -> str:
        index = whole_number(word) - self._lowest
        if not 0 <= index < self._size:
            raise ValueError(f"there is no vertex {word} among the {self._size} of *Vertices")
        vertex = str(index + self._lowest)
        if self._first_mode:
            self.graph.modes[vertex] = index >= self._first_mode
        return vertex


def _spell(text: str) -> Spell:
    if not (times := _TIMES.fullmatch(text.replace(" ", ""))):
        raise ValueError(f"{shorten(text, 40)!r} is not a time such as 3, 3-5 or 3-*")
    return Spell(times[1], "" if times[2] == "*" else times[2] or times[1])
