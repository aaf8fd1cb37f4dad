"""Reads the files that are parsed in one piece, and refuses those that are too large for it."""

import json
import logging
import re
from contextlib import suppress
from pathlib import Path

from decentcomm.data.limits import SAVE_AS_TABLE, check_memory
from decentcomm.data.text.compression import unpacked
from decentcomm.errors import InputError

logger = logging.getLogger(__name__)

# Tighter than the limits on a table, which is parsed many times faster.
MAX_UNPACK_RATIO = 100
UNPACK_FLOOR_BYTES = 1 << 20

_XML_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["']((?:iso|windows|cp|latin|shift|euc|gb|big5|koi8)[-\w]*)""", re.I
)


def check_expansion(path: Path, size: int) -> None:
    if size > UNPACK_FLOOR_BYTES and size > MAX_UNPACK_RATIO * path.stat().st_size:
        raise InputError(
            f"{path}: unpacks to over {MAX_UNPACK_RATIO} times its size, which is the limit for "
            "this format; if it really is a network, unpack it first or save its edges as CSV"
        )


def check_parsed_size(path: Path, size: int) -> None:
    check_expansion(path, size)
    check_memory(str(path), 5 * size, SAVE_AS_TABLE)


def invalid(name: object, line: int, kind: str, cause: object) -> InputError:
    """The refusal of a file that breaks the rules of its format, `kind`."""
    if isinstance(cause, InputError):
        return cause
    return InputError(f"{name}, line {line}: not valid {kind}: {cause}")


def whole_bytes(path: Path) -> bytearray:
    data = bytearray()
    with unpacked(path) as stream:
        while chunk := stream.read(UNPACK_FLOOR_BYTES):
            data += chunk
            check_parsed_size(path, len(data))
    return data


def whole_text(path: Path, encoding: str | None) -> str:
    """With no byte-order mark, and with lines that end in `\\n`."""
    text = _decode(path, whole_bytes(path), encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(path: Path, data: bytearray, encoding: str | None) -> str:
    marked = json.detect_encoding(data[:4])
    if marked != "utf-8" or encoding is None:
        with suppress(UnicodeError):
            return data.decode(marked)
    declared = _XML_ENCODING.match(data)
    encoding = encoding or (declared[1].decode() if declared else None)
    # Western words have an accent here and there. Other scripts are all high bytes.
    if encoding is None and marked == "utf-8" and not re.search(rb"[\x80-\xff]{4}", data):
        logger.warning("%s: not UTF-8, so read as Windows-1252 (--encoding names another)", path)
        encoding = "cp1252"
    try:
        return data.decode(encoding or marked)
    except (UnicodeError, LookupError):
        raise InputError(
            f"{path}: not text in {encoding or marked}; give the right --encoding"
        ) from None
