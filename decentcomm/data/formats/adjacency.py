"""Reads an adjacency matrix that is written as a text table, with or without labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array

from decentcomm.data import arrow
from decentcomm.data.columns.numbers import NUMBER, NumberReader
from decentcomm.data.columns.samples import Sample
from decentcomm.data.formats.matrices import entries_of
from decentcomm.data.rows.table import BadRows, Batch, Table
from decentcomm.data.text.dialect import SEPARATORS, Line, choose_separator, is_whole_file
from decentcomm.data.text.files import TextFile
from decentcomm.data.text.records import MARKERS, split_line
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import counted

_LEAST_UNLABELLED = 5  # columns; with fewer, the rows may as well be edges
_ZERO = re.compile(r"0([.,]0*)?(e\+0+)?|")
_ON_DIAGONAL = ("NA", "NaN", "nan", "-", "x", "X")  # a node has no tie to itself


@dataclass(frozen=True)
class Adjacency:
    """The layout of a matrix in a text file."""

    file: TextFile
    separator: str
    start: int  # the line of the first row
    columns: list[str]
    has_row_labels: bool
    is_square: bool = True  # its rows and columns are the same nodes

    def table(self, settings: Settings) -> Table:
        def batches(bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
            if next(turns):
                yield self._read(settings, bad)

        guess = f"an adjacency matrix of {counted(len(self.columns), 'column')}"
        return Table(frozenset({"source", "target", "weight"}), batches, guesses=[guess])

    def _read(self, settings: Settings, bad: BadRows) -> Batch:
        path, labels, lines, filled, texts = self.file.path, [], [], [], []
        for number, label, cells in self._rows(bad):
            used = [
                index
                for index, cell in enumerate(cells)
                if cell != "0" and not _ZERO.fullmatch(cell)
                if not (cell in _ON_DIAGONAL and self.columns[index] == label)
            ]
            labels.append(label)
            lines.append(number)
            filled.append(np.array(used, np.int32))
            texts.append(arrow.from_texts([cells[index] for index in used]))
        rows = np.arange(len(labels)).repeat(list(map(len, filled)))
        column = pa.concat_arrays([arrow.from_texts([]), *texts])
        cells_read = Batch(
            {"source": column, "weight": column}, lambda k: f"{path}, line {lines[rows[k]]}"
        )
        whole = Table(frozenset(), lambda *_: iter([cells_read]), self.separator)
        if not len(column):
            return Batch(dict.fromkeys(("source", "target", "weight"), column), cells_read.place)
        values, valid = NumberReader(whole, "weight", settings.decimal).read(cells_read)
        bad.add_all(cells_read, "weight", ~valid, "is not a finite number")
        if self.is_square:
            places = {name: index for index, name in enumerate(self.columns)}
            ends, labels = np.array([places[label] for label in labels])[rows], self.columns
        else:
            ends = rows
        coordinates = ends[valid], np.concatenate(filled)[valid]
        matrix = coo_array((values[valid], coordinates), (len(labels), len(self.columns)))
        return entries_of(matrix, path, settings, (labels, self.columns))

    def _rows(self, bad: BadRows) -> Iterator[tuple[int, str, list[str]]]:
        """Each row's line, label and cells."""
        width, known, seen = len(self.columns), set(self.columns), set[str]()
        for number, text in self.file.filled_lines():
            cells = split_line(text, self.separator)
            is_comment = text.startswith(MARKERS) and len(cells) != width + self.has_row_labels
            if number < self.start or is_comment or not any(cells):
                continue
            where = f"{self.file.path}, line {number}"
            if self.has_row_labels:
                label = cells.pop(0)
            elif len(seen) < width:
                label = self.columns[len(seen)]
            else:
                raise InputError(f"{where}: the matrix has more rows than its {width:,} columns")
            if label in seen or (self.is_square and label not in known):
                cause = "comes twice" if label in seen else "is not among the columns"
                raise InputError(f"{where}: the row {label!r} of the matrix {cause}")
            seen.add(label)
            if len(cells) < width or any(cells[width:]):
                bad.add(f"{where}: {counted(len(cells), 'cell')}, where the matrix has {width:,}")
            else:
                yield number, label, cells[:width]
        if self.is_square and len(seen) < width:
            raise InputError(
                f"{self.file.path}: the matrix has {width:,} columns but ends after "
                f"{counted(len(seen), 'row')}"
            )


def find_adjacency(file: TextFile, top: list[Line], settings: Settings) -> Adjacency | None:
    """The matrix that the `top` lines start. One that `is_square` cannot be a table of edges."""
    lines = list(dropwhile(lambda line: line[1].startswith(MARKERS), top))
    separators = (settings.separator,) if settings.separator else SEPARATORS
    separator = choose_separator([text for _, text in lines[-20:]], separators)
    split = [(n, row) for n, text in lines if any(row := split_line(text, separator))]
    if all(not row[-1] for _, row in split):  # each line ends in a separator
        split = [(number, row[:-1]) for number, row in split]
    width = len(split[-1][1]) if split else 0
    split = list(dropwhile(lambda each: _is_title(each[1], width), split))
    if width < 3 or len(split) < 2:
        return None
    first, *rows = (row for _, row in split)
    is_whole = is_whole_file(top)

    def fills(count: int, size: int) -> bool:
        return count == size if is_whole else count <= size

    cells = (cell for row in rows[:20] for cell in row[1:50])
    if not Sample([cell for cell in cells if cell and cell not in _ON_DIAGONAL]).numeric:
        return None
    labels, names = [row[0] for row in rows], first[len(first) - width + 1 :]
    has_corner = len(first) == width
    if len(set(names)) == len(names) == width - 1 and len(set(labels)) == len(labels):
        matrix = Adjacency(file, separator, split[1][0], names, has_row_labels=True)
        if not (has_corner and (first[0] in labels or re.fullmatch(NUMBER, first[0]))):
            # R calls the columns of a bare matrix V1 and so on, and puts X before a number.
            bare = [re.sub(r"^[VX](?=\d)", "", name) for name in names]
            for columns in [names, bare][: 1 + (width > _LEAST_UNLABELLED)]:
                # A slip in a few labels does not make it anything else.
                slips = 0 if settings.bipartite or width <= _LEAST_UNLABELLED else len(labels) // 5
                if len({*labels} - {*columns}) <= slips and fills(len(labels), len({*columns})):
                    return replace(matrix, columns=columns)
            may_be_indexed_edges = width <= _LEAST_UNLABELLED and Sample(labels).numeric
            if not (may_be_indexed_edges or (has_corner and first[0]) or _has_blank_diagonal(rows)):
                return replace(matrix, is_square=False)
    if width >= _LEAST_UNLABELLED and has_corner:
        if fills(len(split), width) and _has_blank_diagonal([first, *rows]):
            return Adjacency(file, separator, split[0][0], list(map(str, range(width))), False)
        if fills(len(rows), len(set(first))) and _has_blank_diagonal(rows):
            return Adjacency(file, separator, split[1][0], first, has_row_labels=False)
    return None


def _is_title(row: list[str], width: int) -> bool:
    return len(row) < width - 1 or not any(row[1:])


def _has_blank_diagonal(rows: list[list[str]]) -> bool:
    return all(index < len(row) and _ZERO.fullmatch(row[index]) for index, row in enumerate(rows))
