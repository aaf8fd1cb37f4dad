"""Reads a text table: by Arrow where each line of a block is one row, and else row by row."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from decentcomm.data import arrow
from decentcomm.data.columns.roles import Head, choose_columns
from decentcomm.data.formats.adjacency import find_adjacency
from decentcomm.data.limits import MAX_EMPTY_ROWS
from decentcomm.data.rows.table import BadRows, Batch, Caution, Table
from decentcomm.data.text.declarations import Declaration, declaration_in
from decentcomm.data.text.dialect import Dialect, Line, find_dialect, first_lines
from decentcomm.data.text.digits import read_whole_numbers
from decentcomm.data.text.files import Block, TextFile
from decentcomm.data.text.records import MARKERS, TextRow, read_records
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import counted, shorten

logger = logging.getLogger(__name__)

_BATCH_RECORDS = 100_000
_LIST_NAME = re.compile(r"feature|list|vector|embedding|attributes|tags", re.IGNORECASE)
_REMOVALS = Caution(
    "a row of weight -1 removes an edge; give --negative-weights drop to track those that are added"
)
_ERROR_CELL = re.compile(r"#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")


def open_delimited(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    return open_text_table(TextFile(path, settings.encoding), settings, is_snapshot)


def open_text_table(file: TextFile, settings: Settings, is_snapshot: bool) -> Table:
    """A table of edges, or an adjacency matrix unless the options name columns."""
    top = first_lines(file)
    said = Declaration() if settings.literal else declaration_in([text for _, text in top[:10]])
    is_table = settings.literal or settings.source or settings.target or settings.time or said.roles
    matrix = None if is_table or file.is_growing else find_adjacency(file, top, settings)
    if matrix and matrix.is_square:
        return matrix.table(settings)
    try:
        return _edge_table(file, top, said, settings, is_snapshot)
    except InputError as error:
        if not matrix:
            raise
        if settings.bipartite:
            return matrix.table(settings)
        hint = "If it is a matrix whose rows and columns are different nodes, give --bipartite"
        raise InputError(f"{error}\n{hint}") from None


def _edge_table(
    file: TextFile,
    top: list[Line],
    said: Declaration,
    settings: Settings,
    is_snapshot: bool,
) -> Table:
    guesses: list[str] = []
    dialect = find_dialect(file.path, top, settings, guesses)
    declared = () if dialect.names else said.roles
    head = Head(str(file.path), dialect.names, dialect.rows, dialect.width, is_snapshot, declared)
    roles = choose_columns(replace(head, flaw=_short_row(dialect)), settings, guesses)
    if said.has_removals and settings.negative_weights != "drop":
        guesses.append(_REMOVALS)
    least, last = max(roles.values()) + 1, dialect.width - 1
    # Without the marks of a separator there is no telling which field is missing, unless the
    # user has set aside the only one that can be.
    is_set_aside = (settings.weight or "").lower() == "none" and least == last == 2
    if dialect.separator == " " and (settings.literal or not is_set_aside):
        least = dialect.width
    has_list = bool(dialect.names and least <= last and _LIST_NAME.search(dialect.names[-1]))
    has_list &= not settings.literal and any(len(row) > dialect.width for row in dialect.rows)
    reader = _Reader(file, dialect, roles, least, has_list)
    return Table(frozenset(roles), reader.batches, dialect.separator, guesses, said.kinds)


def _short_row(dialect: Dialect) -> str:
    for number, row in zip(dialect.numbers, dialect.rows, strict=True):
        if len(row) < dialect.width:
            return (
                f" Line {number} has {counted(len(row), 'field')}, where the table has "
                f"{dialect.width}; to use the missing column, mend it or add --skip-bad-rows."
            )
    return ""


@dataclass(frozen=True)
class _Reader:
    file: TextFile
    dialect: Dialect
    roles: dict[str, int]
    least: int  # how many fields a row needs
    has_list: bool  # the last column is not used, and runs on over any number of fields

    def batches(self, bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        blocks = zip(self._blocks_below_header(), turns, strict=False)

        def continued() -> Iterator[Block]:
            for block, is_mine in blocks:
                if not is_mine:
                    raise InputError("a quoted field runs on into the lines of another reader")
                yield block

        blanks, idle = b" \t\n" + self.dialect.separator.encode(), 0
        for block in (block for block, is_mine in blocks if is_mine):
            if block.data[0] in blanks and not block.data.lstrip(blanks):
                continue
            if (batch := self._read_regular(block)) is not None:
                yield batch
                continue
            records = read_records(block, continued(), self.dialect.separator)
            while some := list(islice(records, _BATCH_RECORDS)):
                yield (batch := self._read_irregular(some, bad))
                if (idle := idle + len(some) - 2 * len(batch)) > MAX_EMPTY_ROWS:
                    raise InputError(
                        f"{self.file.path}, line {some[-1].number}: over {MAX_EMPTY_ROWS:,} lines "
                        "so far hold no edge, which is the limit; remove them"
                    )

    def _blocks_below_header(self) -> Iterator[Block]:
        for block in self.file.blocks():
            if (above := max(self.dialect.start - block.first, 0)) < block.lines:
                data = block.data.split(b"\n", above)[-1]
                yield Block(data, block.first + above, block.lines - above)

    def _batch(self, columns: Sequence[pa.Array], lines: Sequence[int]) -> Batch:
        by_role = dict(zip(self.roles, columns, strict=True))
        return Batch.of(by_role, lambda row: f"{self.file.path}, line {lines[row]}")

    def _read_regular(self, block: Block) -> Batch | None:
        """The block's rows, if each of its lines is plainly one row."""
        dialect, data = self.dialect, block.data
        if self._needs_care(data):
            return None
        if dialect.separator == " ":
            data = _single_spaced(data)
        lines: Sequence[int] = range(block.first, block.first + block.lines)
        if (numbers := read_whole_numbers(data, dialect.separator, dialect.width)) is not None:
            return self._batch([arrow.from_numpy(numbers[i]) for i in self.roles.values()], lines)
        width = max(dialect.width, 1 + data.count(dialect.separator.encode(), 0, data.find(b"\n")))
        names = [str(index) for index in range(width)]
        wanted = [names[index] for index in self.roles.values()]
        spare = [] if self.has_list else names[dialect.width :]
        quote = '"' if b'"' in data else False  # Arrow is quicker if it need not look for any
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=dialect.separator, quote_char=quote),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, arrow.TEXT),
                    include_columns=wanted + spare,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.lines:
            ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
            lines = (block.first + np.flatnonzero(np.diff(ends, prepend=-1) > 1)).tolist()
        if not 0 < table.num_rows == len(lines):
            return None
        columns = [pa.concat_arrays(c.chunks) if c.num_chunks > 1 else c.chunk(0) for c in table]
        if any(len(arrow.characters(column)[0]) for column in columns[len(wanted) :]):
            return None
        if not self._all_are_edges(columns[0]):
            return None
        return self._batch(columns[: len(wanted)], lines)

    def _needs_care(self, data: bytes) -> bool:
        """Whether the lines may hold what Arrow would misread: zeros, odd quotes or comments."""
        if b"\0" in data:
            return True
        if b'"' in data:
            last = data.rstrip(b"\n").rpartition(b"\n")[2]
            padded = (b"  ", b"\t") if self.dialect.separator == " " else (b' "',)
            if last.count(b'"') % 2 or any(each in data for each in padded):
                return True
        if any(marker.encode() in data for marker in MARKERS):
            comment = rb"\n[ \t]*[#%]" + (b"" if self.dialect.plain_start else rb"+\s")
            return bool(re.search(comment, b"\n" + data))
        return False

    def _all_are_edges(self, sources: pa.Array) -> bool:
        """Whether no row is empty or the header over again."""
        data, bounds = arrow.characters(sources)
        if np.diff(bounds).min() == 0:
            return False
        if data.min() <= ord(" ") and arrow.matches(sources, r"\s*").any():
            return False
        name = self.dialect.names[self.roles["source"]].encode() if self.dialect.names else b""
        return not (name and name[0] <= data.max() and name in data.tobytes())

    def _read_irregular(self, records: list[TextRow], bad: BadRows) -> Batch:
        rows, numbers, lost, comments = [], [], [], 0
        for number, line, fields, is_closed in records:
            if self.dialect.is_comment(line + "\n", fields):
                comments += 1
                if _ERROR_CELL.fullmatch(fields[0]):
                    lost.append(number)
            elif any(fields) and fields != self.dialect.names:
                if problem := self._problem(line, fields, is_closed):
                    bad.add(f"{self.file.path}, line {number}: {problem}: {shorten(line)!r}")
                else:
                    rows.append(fields)
                    numbers.append(number)
        if comments:
            logger.info("%s: skipped %s", self.file.path, counted(comments, "comment line"))
        if lost:
            logger.warning(
                "%s, line %d: starts with a spreadsheet's error, and is skipped (%s in all)",
                *(self.file.path, lost[0], counted(len(lost), "such line")),
            )
        columns = [arrow.from_texts([row[i] for row in rows]) for i in self.roles.values()]
        return self._batch(columns, numbers)

    def _problem(self, line: str, fields: list[str], is_closed: bool) -> str | None:
        width = self.dialect.width
        if "\0" in line:
            return "not text"
        if not is_closed or any("\n" in fields[i] for i in self.roles.values() if i < len(fields)):
            return "a quote is not closed"
        if len(fields) < self.least or (not self.has_list and any(islice(fields, width, None))):
            return f"{counted(len(fields), 'field')}, where the table has {width}"
        return None


def _single_spaced(data: bytes) -> bytes:
    """Lines with one space between fields, and none around them."""
    text = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    space = text == ord(" ")
    gap = space | (text == ord("\n"))
    if not space[0] and not (gap[1:] & gap[:-1]).any():
        return text.tobytes()
    text = text[~(space & np.append(gap[1:], True))]
    after_line = np.append(True, text[:-1] == ord("\n"))
    return text[~((text == ord(" ")) & after_line)].tobytes()
