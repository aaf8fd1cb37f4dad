"""Copies a pipe into a folder, which all agents can follow and read again.

Each job adds one file, a *part*. An empty file named after it says that the pipe was closed.
"""

import os
import re
import threading
from pathlib import Path

from decentcomm.errors import InputError

PART = "piped-{:06d}.txt"
_END_SUFFIX = ".end"
_CHUNK_BYTES = 1 << 16


def is_pipe(path: Path) -> bool:
    return (str(path) == "-" and not path.exists()) or path.is_fifo() or path.is_char_device()


def is_part(path: Path) -> bool:
    return bool(re.fullmatch(r"piped-\d{6}\.txt", path.name))


def is_end_mark(path: Path) -> bool:
    return path.suffix == _END_SUFFIX and is_part(path.with_suffix(""))


class Spool:
    """Copies whole lines in the background, for as long as this process lives."""

    def __init__(self, pipe: Path, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._path = folder / PART.format(len(list(folder.iterdir())) + 1)
            self._file = self._path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        threading.Thread(target=self._copy, args=(pipe,), daemon=True).start()

    def _copy(self, pipe: Path) -> None:
        try:
            source, rest = 0 if str(pipe) == "-" else os.open(pipe, os.O_RDONLY), b""
            while chunk := os.read(source, _CHUNK_BYTES):
                end = (rest := rest + chunk).rfind(b"\n") + 1
                # What has no line ends is passed on too, for the reader to refuse.
                end = end or len(rest) * (len(rest) > 128 * _CHUNK_BYTES)
                self._write(rest[:end])
                rest = rest[end:]
            self._write(rest)
            self._path.with_name(f"{self._path.name}{_END_SUFFIX}").touch()
        except OSError as error:
            # The agents would wait for ever.
            os.write(2, f"decentcomm: could not copy the input to {self._path}: {error}\n".encode())
            os._exit(1)

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]
