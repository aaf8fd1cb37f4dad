"""Reads a sheet of an Excel workbook as the text table that saving it as CSV would give."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.cell import ERROR_CODES

from decentcomm.data.columns.roles import is_header
from decentcomm.data.columns.vocabulary import lists_nodes
from decentcomm.data.formats.delimited import open_text_table
from decentcomm.data.formats.whole_text import check_expansion, check_parsed_size, whole_bytes
from decentcomm.data.formats.xml_elements import walk_xml
from decentcomm.data.rows.table import NoRowsError, Table
from decentcomm.data.text.files import Block, TextFile
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import shorten, some

MAX_ROWS = 1 << 20  # Excel's own limit
_TOP_ROWS = 200
_EDGE_SHEETS = ("edges", "edgelist", "edge list", "links", "ties", "arcs")
_OTHER_SHEETS = ("nodes", "vertices", "attributes", "notes", "readme", "about", "codebook")


class _Sheet(TextFile):
    """Stands in for the file, with a line for each row of the sheet."""

    def __init__(self, path: Path, text: bytes) -> None:
        super().__init__(path, None)
        self._text = text

    def blocks(self) -> Iterator[Block]:
        stream, first = io.BytesIO(self._text), 1
        while lines := stream.readlines(1 << 20):
            yield Block(b"".join(lines), first, len(lines))
            first += len(lines)


class _Rationed(io.BytesIO):
    """Can be read only a few times over, since any number of sheets may point at one part."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__()
        self._path, self._left = path, 4 * size + (1 << 16)

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._left -= len(data)
        if self._left < 0:
            raise InputError(f"{self._path}: not a valid Excel workbook (sheets share a part)")
        return data


def open_excel(path: Path, settings: Settings, is_snapshot: bool, is_packed: bool = False) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            file = _checked(path, is_packed)
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(path, book.worksheets, settings)
            text = _as_csv(path, sheet)
    except InputError:
        raise
    # openpyxl lets a damaged workbook surface as nearly any kind of error.
    except Exception as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        cause = shorten(str(error.__cause__ or error).partition("\n")[0])
        raise InputError(f"{path}: not a valid Excel workbook ({cause})") from None
    table = open_text_table(_Sheet(path, text), replace(settings, separator=","), is_snapshot)
    chosen = [f"reading the sheet {sheet.title!r}"] if len(book.worksheets) > 1 else []
    return replace(table, guesses=[*chosen, *table.guesses])


def open_packed_excel(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    return open_excel(path, settings, is_snapshot, is_packed=True)


def _checked(path: Path, is_packed: bool) -> io.BytesIO:
    """A copy of the workbook with only its XML parts, each of which has passed our guards."""
    archive = zipfile.ZipFile(io.BytesIO(whole_bytes(path) if is_packed else path.read_bytes()))
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{path}: an archive within an archive; unpack it first")
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    check_parsed_size(path, size := sum(part.file_size for part in parts))
    copy = _Rationed(path, size)
    with zipfile.ZipFile(copy, "w") as checked:
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("a part is compressed in a way that Excel does not use")
            with archive.open(part) as stream:
                data = stream.read(part.file_size)  # a part may understate its size
            walk_xml(f"{path}, part {shorten(part.filename)!r}", "XML", data, lambda _: None)
            checked.writestr(part.filename, data)
    return copy


def _choose_sheet(path: Path, sheets: list[Any], settings: Settings) -> Any:
    """The one visible sheet that is named for edges, has their header, or can hold them."""
    for sheet in sheets:
        sheet.reset_dimensions()  # the declared size may be wrong
    visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
    tops = {sheet: list(filter(None, islice(_rows(path, sheet), _TOP_ROWS))) for sheet in visible}
    filled = [sheet for sheet, top in tops.items() if top]
    if not filled:
        raise NoRowsError(f"{path}: holds no edges in the first {_TOP_ROWS} rows of any sheet")
    named = [sheet for sheet in filled if sheet.title.strip().lower() in _EDGE_SHEETS]
    headed = [sheet for sheet in filled if any(is_header(row, settings) for row in tops[sheet])]
    possible = [sheet for sheet in filled if _may_hold_edges(sheet.title, tops[sheet])]
    if len(found := named or headed or possible or filled) > 1:
        raise InputError(
            f"{path}: the edges could be on the sheets {some([repr(s.title) for s in found])}; "
            "name one of them 'edges', or save each as a file of a folder"
        )
    return found[0]


def _may_hold_edges(title: str, top: list[list[str]]) -> bool:
    rows = [row for row in top if len(row) > 1]
    return bool(rows) and title.strip().lower() not in _OTHER_SHEETS and not lists_nodes(rows)


def _rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    """Each row up to its last value."""
    size = 0
    for number, cells in enumerate(sheet.iter_rows(values_only=True)):
        if number >= MAX_ROWS:
            raise ValueError(f"a sheet has over {MAX_ROWS} rows")
        if not cells:
            yield []
            continue
        # One far cell makes a wide row, and many cells can share one long string.
        size += len(cells) + sum(len(cell) for cell in cells if isinstance(cell, str))
        check_expansion(path, size)
        row = ["" if cell is None or cell in ERROR_CODES else _text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _as_csv(path: Path, sheet: Any) -> bytes:
    rows = list(_rows(path, sheet))
    width = max(map(len, rows))
    check_parsed_size(path, width * sum(map(bool, rows)))
    text = io.StringIO()
    padded = (row and row + [""] * (width - len(row)) for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue().encode()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 2**63:
            return str(int(cell))
        # With three decimals, the point could be taken to group thousands.
        return f"{cell}0" if str(cell)[-4:-3] == "." and "e" not in str(cell) else str(cell)
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell).replace("\r", " ").replace("\n", " ").strip()
