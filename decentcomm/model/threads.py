"""Shares a kernel's rows among this process's threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from decentcomm.arrays import Ints

T = TypeVar("T")

_LEAST_WORK = 250_000  # entries; below this a thread costs more than it saves
_allowed = 1


def allow_threads(count: int) -> None:
    global _allowed
    _allowed = max(count, 1)


def share_rows(task: Callable[[int, int], T], rows: int, entries: int) -> list[T]:
    """Runs `task(start, stop)` on equal shares of the rows."""
    parts = _parts(entries)
    return _run(task, [rows * part // parts for part in range(parts + 1)])


def share_sparse_rows(task: Callable[[int, int], T], indptr: Ints) -> list[T]:
    """Runs `task(start, stop)` on shares of a CSR matrix that hold equally many entries."""
    entries = int(indptr[-1])
    parts = _parts(entries)
    cuts = [int(np.searchsorted(indptr, entries * part // parts)) for part in range(1, parts)]
    return _run(task, [0, *cuts, len(indptr) - 1])


def _parts(entries: int) -> int:
    return max(1, min(_allowed, entries // _LEAST_WORK))


def _run(task: Callable[[int, int], T], cuts: Sequence[int]) -> list[T]:
    if len(cuts) == 2:
        return [task(*cuts)]
    first, *others = pairwise(cuts)
    pending = [_pool(_allowed).submit(task, *share) for share in others]
    return [task(*first), *(future.result() for future in pending)]


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1)
