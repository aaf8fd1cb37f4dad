"""The decorators that compile a kernel with Numba, and cache it on disk where that is possible."""

import ast
import hashlib
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.caching import FunctionCache, NullCache

# The source files behind all the kernels that have been imported.
SOURCES: set[Path] = set()
_IMPORT = re.compile(rb"^(?:from \S+ import (?:\([^)]*\)|.*)|import decentcomm.*)", re.MULTILINE)


class _Cache(FunctionCache):
    """Numba's cache, but stale after an edit to any of `sources`, and no reason to fail."""

    def __init__(self, function: Any, sources: list[Path]) -> None:
        super().__init__(function)
        # Numba watches the kernel's own file only, though code from others is compiled into it.
        code = b"".join(path.read_bytes() for path in sources)
        self._cache_file._source_stamp = hashlib.sha256(code).digest()

    def _guard_against_spurious_io_errors(self) -> suppress:
        return suppress(OSError)  # such as a full disk, or another user's unreadable files


def _compiler(**options: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        compiled, sources = njit(**options)(function), _sources(function.__module__)
        compiled._cache = _find_cache(function, sources)
        SOURCES.update(sources)
        return compiled

    return decorate


def _find_cache(function: Any, sources: list[Path]) -> Any:
    """In NUMBA_CACHE_DIR, beside the package, in the home folder, in a private one, or nowhere."""
    with suppress(RuntimeError):  # Numba's way to say that it can write to none of the first three
        return _Cache(function, sources)
    chosen = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_private_folder())
        return _Cache(function, sources)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        config.CACHE_DIR = chosen


def _private_folder() -> Path:
    """A temporary folder that no other user can fill or replace, since a cache is run as code."""
    folder = Path(tempfile.gettempdir(), f"decentcomm-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    own, parent = folder.lstat(), folder.parent.stat()
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid() and not own.st_mode & 0o77
    is_fixed = parent.st_mode & stat.S_ISVTX or not parent.st_mode & 0o22
    if not (is_private and is_fixed and parent.st_uid in (0, own.st_uid)):
        raise PermissionError(f"{folder} is open to other users")
    return folder


@cache
def _sources(module: str) -> list[Path]:
    """The files of a module and of all that it imports from decentcomm, directly or not."""
    files: dict[str, Path] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in files or not (file := getattr(sys.modules.get(name), "__file__", None)):
            continue
        files[name] = Path(file)
        pending += _imports(files[name])
    return list(files.values())


@cache
def _imports(file: Path) -> list[str]:
    """What a file imports from decentcomm. Parsing whole files would slow every command."""
    imported = []
    for node in ast.parse(b"\n".join(_IMPORT.findall(file.read_bytes()))).body:
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return [each for each in imported if each.partition(".")[0] == "decentcomm"]


exact = _compiler()
kernel = _compiler(nogil=True, error_model="numpy", fastmath={"contract", "nsz"})
reduction = _compiler(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
inlined = _compiler(nogil=True, inline="always")
