"""Reads JSON lines: one object to a line, whose keys are the columns."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from decentcomm.data import arrow
from decentcomm.data.columns.roles import SAMPLE_ROWS, Head, choose_columns
from decentcomm.data.formats.whole_text import check_expansion
from decentcomm.data.rows.table import BadRows, Batch, Table
from decentcomm.data.text.files import Block, TextFile
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import shorten

MAX_KEYS = 1000

_OPEN_DOCUMENT = re.compile(r"\s*\{.*[,\[{]\s*$")  # whose object goes on in the next line

# Numbers stay as written, so that long ids and times lose no digit. But 1.0 is 1.
_DECODER = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=str
)


def open_json_lines(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    return open_json_table(TextFile(path, settings.encoding), settings, is_snapshot)


def open_json_table(file: TextFile, settings: Settings, is_snapshot: bool) -> Table:
    path, size = file.path, 0
    for block in file.blocks():  # before any is parsed, which is slow
        check_expansion(path, size := size + len(block.data))
    if _OPEN_DOCUMENT.match(next(file.filled_lines())[1]):
        raise _not_edges(path)
    trial = BadRows(settings.skip_bad_rows)
    records = (record for block in file.blocks() for _, record in _records(path, block, trial))
    keys: dict[str, None] = {}
    top, is_document = [], False
    for record in islice(records, SAMPLE_ROWS):
        top.append({key: shorten(text) for key, value in record.items() if (text := _text(value))})
        keys |= dict.fromkeys(top[-1])
        if len(keys) > MAX_KEYS:
            raise InputError(f"{path}: its objects have over {MAX_KEYS} keys")
        is_document = any(isinstance(record.get(key), list) for key in ("nodes", "links", "edges"))
        if is_document or not keys:
            break
    if len(keys) < 2 or is_document:
        raise _not_edges(path)
    names, guesses = list(keys), list[str]()
    rows = [[record.get(name, "") for name in names] for record in top]
    head = Head(str(path), list(map(_text, names)), rows, len(names), is_snapshot)
    roles = {role: names[i] for role, i in choose_columns(head, settings, guesses).items()}

    def batches(bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        for block in (block for block in file.blocks() if next(turns)):
            found = dict(_records(path, block, bad))
            columns = {
                role: arrow.from_texts([_text(record.get(key)) for record in found.values()])
                for role, key in roles.items()
            }
            yield Batch.of(columns, partial(_place, path, list(found)))

    # The comma tells the reader of numbers that 1.500 has decimals.
    return Table(frozenset(roles), batches, ",", guesses)


def _not_edges(path: Path) -> InputError:
    return InputError(
        f"{path}: JSON, but not with one edge to a line, as in "
        '{"source": "a", "target": "b"}; save its edges so, or as CSV'
    )


def _records(path: Path, block: Block, bad: BadRows) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(block.split(), block.first):
        if not line.strip() or line.startswith(("#", "//")):
            continue
        try:
            record = _DECODER.decode(line)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "nested too deep")
            bad.add(f"{path}, line {number}: not valid JSON ({cause}): {shorten(line)!r}")
            continue
        if isinstance(record, dict):
            yield number, record
        else:
            bad.add(f"{path}, line {number}: not a JSON object: {shorten(line)!r}")


def _text(value: object) -> str:
    """Empty for a null, a list or an object."""
    if not isinstance(value, str):
        return str(int(value)) if isinstance(value, bool) else ""
    # JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return value if value.isascii() else value.encode(errors="backslashreplace").decode()


def _place(path: Path, lines: list[int], row: int) -> str:
    return f"{path}, line {lines[row]}"
