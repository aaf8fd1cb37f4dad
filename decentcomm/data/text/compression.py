"""Opens a file that may be compressed, or be the one file of edges in an archive."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, cast

from decentcomm.data.limits import check_unpacked_size
from decentcomm.data.text.downloads import without_metadata
from decentcomm.errors import InputError

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_TAR = re.compile(rb"(?=.{0,256}\0).{257}ustar", re.DOTALL)
_MAX_MEMBERS = 10_000


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed as its content (not its name) calls for."""
    if path.is_dir():
        raise InputError(f"{path}: a folder, where a file is expected")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        try:
            stream = stack.enter_context(_decompress(path, file))
            yield stack.enter_context(_tar_member(path)) if _is_tar(path) else stream
        except _DAMAGE as error:
            raise InputError(f"{path}: damaged or cut short ({error})") from None


def _is_tar(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file, _decompress(path, file) as stream:
        return bool(_TAR.match(stream.read(512)))


def _decompress(path: Path, file: io.BufferedReader) -> IO[bytes]:
    magic = file.peek(10)
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(file))
    if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        return bz2.open(file)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.open(file)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return io.BufferedReader(pa.CompressedInputStream(file, "zstd"))
    if magic.startswith((b"PK\3\4", b"PK\5\6")):
        return _only_member(path, zipfile.ZipFile(file))
    return file


def _only_member(path: Path, archive: zipfile.ZipFile) -> IO[bytes]:
    names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{path}: a spreadsheet or document; save it as CSV")
    name = _only(path, [name for name in names if not name.endswith("/")])
    try:
        return archive.open(name)
    except RuntimeError as error:  # a password, or an unusual compression
        raise InputError(f"{path}: cannot be unpacked ({error}); unpack it first") from None


def _only(path: Path, names: list[str]) -> str:
    if len(names := without_metadata(names)) != 1:
        raise InputError(
            f"{path}: holds {len(names)} files ({', '.join(names[:4])}), where one is expected; "
            "unpack it and name the file or folder to read"
        )
    return names[0]


class _Metered:
    """Stops at the limit on unpacked size, which a tar's headers and other files count toward."""

    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        self._path, self._stream, self._size = path, stream, 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._size += len(data)
        check_unpacked_size(self._path, self._size)
        return data


@contextmanager
def _tar(path: Path) -> Iterator[tarfile.TarFile]:
    with (
        path.open("rb") as file,
        _decompress(path, file) as stream,
        tarfile.open(fileobj=cast(IO[bytes], _Metered(path, stream)), mode="r|") as archive,
    ):
        yield archive


@lru_cache(maxsize=1)
def _edges_in_tar(path: Path, stamp: tuple[int, int]) -> str:
    """The name of that member. Finding it takes a pass over the archive, so it is kept."""
    try:
        with _tar(path) as archive:
            members = list(islice(archive, _MAX_MEMBERS + 1))
    except InputError:
        raise
    except (RecursionError, ValueError, OverflowError) as error:
        raise tarfile.ReadError(error) from None
    if len(members) > _MAX_MEMBERS:
        raise InputError(f"{path}: holds over {_MAX_MEMBERS:,} files; unpack it first")
    return _only(path, [member.name for member in members if member.isfile()])


@contextmanager
def _tar_member(path: Path) -> Iterator[IO[bytes]]:
    name = _edges_in_tar(path, (path.stat().st_size, path.stat().st_mtime_ns))
    with _tar(path) as archive:
        member = next(each for each in archive if each.name == name and each.isfile())
        yield cast(IO[bytes], archive.extractfile(member))
