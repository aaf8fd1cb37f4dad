"""Reads an adjacency matrix as a table. Nodes are named by their row or column, from 0."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array, load_npz

from decentcomm.data import arrow
from decentcomm.data.limits import check_memory, check_unpacked_size
from decentcomm.data.rows.table import BadRows, Batch, Table
from decentcomm.data.snapshots.symmetry import mirror_entries
from decentcomm.data.text.files import TextFile
from decentcomm.errors import InputError
from decentcomm.settings import Settings

_DAMAGE = (ValueError, KeyError, TypeError, OverflowError, NotImplementedError, EOFError)


def open_npz(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    def load() -> Any:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(path, size)
        check_memory(str(path), 3 * size, "cut it into shorter intervals")
        matrix = load_npz(path)
        if hasattr(matrix, "check_format"):  # wrong offsets would crash the conversion
            matrix.check_format()
        return matrix

    return _table(path, settings, load, "SciPy sparse matrix")


def open_matrix_market(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    file = TextFile(path, settings.encoding)

    def load() -> Any:
        from scipy.io import mminfo, mmread

        text = b"".join(block.data for block in file.blocks())
        text = re.sub(rb"(?i)\A[\s%]*matrixmarket", b"%%MatrixMarket", text, count=1)
        _, _, entries, _, field, _ = mminfo(io.BytesIO(text))
        if entries > 2 * len(text):
            raise ValueError(f"it promises {entries} entries")
        _check_entries(text, field)
        return mmread(io.BytesIO(text))

    is_symmetric = "symmetric" in next(file.filled_lines())[1].lower().split()
    declared = frozenset(["undirected"] if is_symmetric else [])
    return _table(path, settings, load, "Matrix Market file", declared)


def _check_entries(text: bytes, field: str) -> None:
    """SciPy stops at the first character that it cannot use, and would take 1,5 for 1."""
    body = re.match(rb"(?:[ \t]*(?:%.*)?\n)*", text)
    strays = rb"[^\d\s+-]" if field in ("integer", "pattern") else rb"[^\d\s+.eEnaNifIty-]"
    if stray := re.compile(strays).search(text, body.end() if body else 0):
        line = text.count(b"\n", 0, stray.start()) + 1
        raise ValueError(f"line {line} has an entry that is not {field}")


def _table(
    path: Path,
    settings: Settings,
    load: Callable[[], Any],
    kind: str,
    declared: frozenset[str] = frozenset(),
) -> Table:
    def batches(_: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        if not next(turns):
            return
        try:
            matrix = coo_array(load())
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: not a valid {kind} ({error})") from None
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise InputError(f"{path}: not a two-dimensional matrix of real numbers")
        if matrix.shape[0] != matrix.shape[1] and not settings.bipartite:
            raise InputError(
                f"{path}: the matrix is {matrix.shape[0]} x {matrix.shape[1]}, not square; "
                "give --bipartite if its rows and columns are different kinds of node"
            )
        yield entries_of(matrix, path, settings.believing(declared))

    return Table(frozenset({"source", "target", "weight"}), batches, declared=declared)


def entries_of(
    matrix: coo_array, path: Path, settings: Settings, labels: Sequence[list[str]] = ()
) -> Batch:
    """`labels` are those of the rows and of the columns, if they have any."""
    matrix.data = matrix.data.astype(np.float64)
    if (settings.weight or "").lower() == "none":
        matrix.data = (matrix.data != 0).astype(np.float64)
    kept = matrix.data != 0
    if settings.undirected:  # each row of a table counts both ways
        sizes = np.abs(matrix.data) if settings.negative_weights == "abs" else matrix.data
        kept &= ~mirror_entries(coo_array((sizes, matrix.coords), matrix.shape), str(path))
    *ends, weights = (arrow.from_numpy(each[kept]) for each in (*matrix.coords, matrix.data))
    if labels:
        ends = [arrow.from_texts(names).take(end) for names, end in zip(labels, ends, strict=True)]
    return Batch(
        {"source": ends[0], "target": ends[1], "weight": weights},
        lambda k: f"{path}, from node {ends[0][k]} to node {ends[1][k]}",
    )
