"""Writes that either finish or leave no trace."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from decentcomm.errors import TrackingError


class WriteError(TrackingError):
    """A file could not be written, as on a full disk. What was there before is untouched."""


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Has `write` fill a hidden file, which takes the name `path` once it is safely on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    _sync_folder(path.parent)


def remove_partial(pattern: Path) -> None:
    """Deletes what killed writes left behind, for the files that match the pattern."""
    for partial in pattern.parent.glob(f".{pattern.name}.*.partial"):
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's errors within the block into a `WriteError` that names the path."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"could not write {path}: {error.strerror or error}") from None


def _sync_folder(path: Path) -> None:
    """Has a new name outlast a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_if_changed(path: Path, text: str) -> None:
    data = text.encode()
    if not (path.is_file() and path.read_bytes() == data):
        write_atomically(path, lambda file: file.write(data))
