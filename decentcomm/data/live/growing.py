"""A text file that is still being written."""

import os
import re
import weakref
from collections.abc import Iterator
from pathlib import Path

from decentcomm.data.limits import MAX_LINE_BYTES, line_too_long
from decentcomm.data.text.files import BLOCK_BYTES, Block, TextFile
from decentcomm.data.text.records import ends_inside_quotes
from decentcomm.errors import InputError

_PACKED_OR_WIDE = re.compile(
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PK\x03|PAR1|\xff\xfe|\xfe\xff|.?.?\0"
)
_KEPT_BYTES = 256  # the last bytes read; if they change, the file was written anew
_MEND = (
    "--follow takes a file that only grows. For one that is rotated or truncated, pipe it in: "
    "tail -F -n +1 FILE | decentcomm track - --follow"
)


def is_plain_text(path: Path) -> bool:
    """Whether it is neither compressed, binary, nor in UTF-16 or UTF-32."""
    with path.open("rb") as file:
        return not _PACKED_OR_WIDE.match(file.read(8))


class GrowingFile(TextFile):
    """A window on the file: `read_on` adds whole lines to it, and `discard` empties it.

    `blocks` gives only that window. So a table that is opened on this file yields the new rows
    each time that its batches are asked for.
    """

    is_growing = True

    def __init__(self, path: Path, encoding: str | None) -> None:
        super().__init__(path, encoding)
        try:
            self._descriptor = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        weakref.finalize(self, os.close, self._descriptor)
        self._offset, self._last = 0, b""
        self._lines, self._first = b"", 1

    def blocks(self) -> Iterator[Block]:
        if self._lines:
            yield self._block(self._lines, self._first)

    def ends_inside_quotes(self, separator: str) -> bool:
        return any(ends_inside_quotes(block, separator) for block in self.blocks())

    def discard(self) -> None:
        """Forgets the lines that were read."""
        self._first, self._lines = self._first + self._lines.count(b"\n"), b""

    def read_on(self, *, is_complete: bool) -> bool:
        """Adds some lines, if there are any. A last one with no end waits, unless `is_complete`."""
        is_gone, start = self._is_replaced(), self._offset - len(self._last)
        data = os.pread(self._descriptor, len(self._last) + BLOCK_BYTES, start)
        if len(data) >= BLOCK_BYTES and b"\n" not in data[len(self._last) :]:
            data = os.pread(self._descriptor, len(self._last) + MAX_LINE_BYTES + 1, start)
        if not data.startswith(self._last):
            raise InputError(f"{self.path} was truncated or written anew. {_MEND}")
        new = data[len(self._last) :]
        end = new.rfind(b"\n") + 1
        if not end and len(new) > MAX_LINE_BYTES:
            raise line_too_long(self.path, self._first)
        if not (new := new[: end or (len(new) if is_complete else 0)]):
            if is_gone and not is_complete:
                raise InputError(f"{self.path} was moved or replaced. {_MEND}")
            return False
        self._offset, self._last = self._offset + len(new), (self._last + new)[-_KEPT_BYTES:]
        self._lines += self._as_text(new if end else new + b"\n")
        return True

    def _is_replaced(self) -> bool:
        try:
            return not os.path.samestat(self.path.stat(), os.fstat(self._descriptor))
        except FileNotFoundError:
            return True

    def _as_text(self, lines: bytes) -> bytes:
        try:
            lines = lines.decode(self._encoding).encode() if self._encoding else lines
        except UnicodeError:
            raise InputError(
                f"{self.path}, from line {self._first}: not text in the --encoding that is given"
            ) from None
        return lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
