"""Text files as people save them: in any common encoding, with any line ends, of any size."""

import codecs
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from decentcomm.data.limits import MAX_LINE_BYTES, check_unpacked_size, line_too_long
from decentcomm.data.text.compression import unpacked
from decentcomm.errors import InputError
from decentcomm.wording import shorten

logger = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 20
MAX_TEXT_BYTES = 64 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Which of every four bytes are zero, where ASCII is saved in a wide encoding with no mark.
_ZEROS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}


def read_text(path: str | PathLike[str]) -> str:
    """The text of a small file, with no byte-order mark and with lines that end in `\\n`."""
    data = bytearray()
    try:
        for chunk in _chunks(Path(path), None):
            data += chunk
            if len(data) > MAX_TEXT_BYTES:
                raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES >> 20} MB")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {error.encoding}; save it as UTF-8") from None
    if 0 in data:
        raise InputError(f"{path}: not a text file")
    return _decode(bytes(data), "utf-8", "cp1252").lstrip("\ufeff")


@dataclass(frozen=True)
class Block:
    """Whole lines of a file, in UTF-8."""

    data: bytes  # every line ends in \n
    first: int  # the number of its first line
    lines: int

    def split(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]


class TextFile:
    """A file of any size, which can be read block by block, more than once."""

    is_growing = False

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self._encoding = encoding
        self._warned = False

    def blocks(self) -> Iterator[Block]:
        rest, first = b"", 1
        try:
            for chunk in _chunks(self.path, self._encoding):
                data = rest + chunk
                end = data.rfind(b"\n") + 1
                if (data.find(b"\n") if end else len(data)) > MAX_LINE_BYTES:
                    raise line_too_long(self.path, first)
                rest = data[end:]
                if end:
                    block = self._block(data[:end], first)
                    first += block.lines
                    yield block
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                first += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{self.path}, line {first}: not text in the encoding that the file starts in or "
                "--encoding names; give the right --encoding, or save it as UTF-8"
            ) from None
        if rest := rest.rstrip(b"\x1a"):  # DOS ends a file with Ctrl-Z
            yield self._block(rest + b"\n", first)

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        for block in self.blocks():
            number, text, start = (
                block.first,
                "" if block.data.isspace() else block.data.decode(),
                0,
            )
            for found in re.finditer(r"\S.*", text):
                number += text.count("\n", start, found.start())
                start = max(text.rfind("\n", start, found.start()) + 1, start)
                yield number, text[start : found.end()]
                start = found.end()

    def _block(self, data: bytes, first: int) -> Block:
        if first == 1 and b"\0" in data[: data.find(b"\n")]:
            raise InputError(f"{self.path}: not a text table, Parquet, Matrix Market or SciPy file")
        if not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError:
                lines = enumerate(data.split(b"\n"), first)
                data = b"\n".join(self._as_utf8(line, number) for number, line in lines)
            # Files joined end to end have marks in the middle too.
            data = data.replace(codecs.BOM_UTF8, b"")
        return Block(data, first, int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10)))

    def _as_utf8(self, line: bytes, number: int) -> bytes:
        mended = line.decode(errors="replace")
        if mended.encode() == line:
            return line
        text = _decode(line, "cp1252")
        if b"\0" in line or len(re.findall("[\x80-\ufffc]", mended)) > mended.count("\ufffd"):
            return mended.encode() + b"\0"  # binary, or damaged UTF-8: the zero makes it a bad row
        # Western words have an accent here and there. Other scripts are all high bytes.
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", line):
            raise InputError(
                f"{self.path}, line {number}: neither UTF-8 nor Western European text; "
                "name its encoding, as in --encoding cp1251"
            )
        if not self._warned:
            self._warned = True
            logger.warning(
                "%s, line %d: not UTF-8, so read as Windows-1252: %r (--encoding names another)",
                *(self.path, number, shorten(text)),
            )
        return text.encode()


def _chunks(path: Path, encoding: str | None) -> Iterator[bytes]:
    """The file with `\\n` for each line end, and in UTF-8 if its encoding is marked or given."""
    with unpacked(path) as stream:
        chunk = stream.read(max(BLOCK_BYTES, 4))
        encoding = _marked_encoding(chunk) or encoding
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        size, half_crlf = 0, False
        while chunk:
            size += len(chunk)
            check_unpacked_size(path, size)
            data = decoder.decode(chunk).encode() if decoder else chunk
            if data:
                data, half_crlf = data.removeprefix(b"\n" * half_crlf), data.endswith(b"\r")
            yield data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
            chunk = stream.read(BLOCK_BYTES)
        if decoder:
            yield decoder.decode(b"", final=True).encode()


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove, if they prove one."""
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    lanes = (head[start:1024:4] for start in range(4))
    return _ZEROS.get("".join(str(int(2 * lane.count(0) > len(lane))) for lane in lanes))


def _decode(data: bytes, *encodings: str) -> str:
    """In the first of these encodings that fits, or else in Latin-1, which fits any bytes."""
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")
