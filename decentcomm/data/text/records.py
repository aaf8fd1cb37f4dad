"""Splits lines of text into fields, with Python's rules for quotes."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from decentcomm.data.limits import MAX_LINE_BYTES
from decentcomm.data.text.files import Block

MARKERS = ("#", "%")  # of a comment


class TextRow(NamedTuple):
    """One row of a table. It takes several lines if a quoted field holds a line break."""

    number: int  # of its first line
    line: str
    fields: list[str]
    is_closed: bool  # whether its quotes are


def split_line(line: str, separator: str) -> list[str]:
    """The fields, trimmed. A space as the separator stands for any run of spaces and tabs."""
    if '"' in line:
        fields = next(_reader([line], separator))
    else:
        fields = re.findall(r"[^ \t\n]+", line) if separator == " " else line.split(separator)
    return [field.strip() for field in fields]


def read_records(block: Block, later: Iterator[Block], separator: str) -> Iterator[TextRow]:
    """The records of a block. While a quote is open at its end, it takes in `later` blocks."""
    lines, first, index = block.split(), block.first, 0
    while index < len(lines):
        fields, length = _record(lines, index, separator)
        may_close = length == 0 and sum(map(len, lines[index:])) <= MAX_LINE_BYTES
        if may_close and (more := next(later, None)):
            lines, first, index = lines[index:] + more.split(), first + index, 0
            continue
        yield TextRow(first + index, lines[index], fields, length > 0)
        index += max(length, 1)


def ends_inside_quotes(block: Block, separator: str) -> bool:
    """Whether the last record has a quoted field that later lines may yet close."""
    if not block.data.count(b'"') % 2:
        return False
    lines, index = block.split(), 0
    while index < len(lines):
        if not (length := _record(lines, index, separator)[1]):
            return sum(map(len, lines[index:])) <= MAX_LINE_BYTES
        index += max(length, 1)
    return False


def _record(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """The fields of the record at a line, and how many lines it takes.

    That is 0 if its quotes are open when the lines run out, and -1 if they close wrongly.
    """
    line = lines[index]
    if '"' not in line or line.startswith(MARKERS):
        return split_line(line, separator), 1
    fields, length = next(_reader([line], separator)), 1
    if fields[-1].endswith("\n"):
        following = iter(range(index, len(lines)))
        try:
            fields = next(_reader((lines[each] for each in following), separator, strict=True))
            length = next(following, len(lines)) - index
        except csv.Error as error:
            length = 0 if "end of data" in str(error) else -1
    return [field.strip() for field in fields], length


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(2**31 - 1)  # lines and files have limits of their own
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
