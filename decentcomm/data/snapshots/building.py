"""Builds one interval's matrix from its numbered edges, and packs it for keeping."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from decentcomm.arrays import Array, Bools, Ints
from decentcomm.data.limits import MAX_INTERVAL_ENTRIES, check_memory
from decentcomm.errors import InputError

_BYTES_PER_ENTRY = 40  # at the peak of building a snapshot


class Packed(NamedTuple):
    """Some rows of a matrix, of which the empty ones take no room."""

    filled: Ints  # rising
    lengths: Ints
    columns: Ints
    weights: Array

    @classmethod
    def of(cls, matrix: csr_array, rows: Ints | None = None) -> Self:
        lengths = np.diff(matrix.indptr)
        rows = np.arange(len(lengths), dtype=np.int32) if rows is None else rows
        return cls(rows[lengths > 0], lengths[lengths > 0], matrix.indices, matrix.data)

    def take(self, rows: Ints, width: int) -> csr_array:
        starts = np.r_[0, self.lengths, 0].cumsum(dtype=np.int32)  # with an empty row at the end
        parts = self.weights.astype(np.float64, copy=False), self.columns, starts
        places = np.searchsorted(self.filled, rows).astype(np.int32)
        places[np.append(self.filled, -1)[places] != rows] = len(self.filled)
        return csr_array(parts, shape=(len(self.filled) + 1, width))[places]


def mirrored(entries: list[Array], among: Bools | bool = True) -> list[Array]:
    """Rows, columns and any weights, with some or all of the edges once more the other way."""
    rows, columns, *weights = entries
    back = (rows != columns) & among
    pairs = zip(entries, (columns, rows, *weights), strict=True)
    return [np.concatenate([forth, other[back]]) for forth, other in pairs]


def build(
    time: str, shape: tuple[int, int], rows: Ints, columns: Ints, weights: Array | None = None
) -> csr_array:
    """The matrix with repeated edges summed, to the same bits in whatever order they come."""
    values = np.ones(len(rows), np.int32) if weights is None else weights
    matrix = coo_array((values, (rows, columns)), shape=shape).tocsr()
    if weights is not None and len(rows) - matrix.nnz >= 2:
        exact = matrix.data.max() < 2**53 and (weights == np.floor(weights)).all()
        if not exact:
            _sum_in_order(matrix, rows, columns, weights)
    if not np.isfinite(matrix.data.max(initial=0)):
        raise InputError(f"the weights at time {time} add up to infinity; scale them down")
    return matrix


def _sum_in_order(matrix: csr_array, rows: Ints, columns: Ints, weights: Array) -> None:
    """Three or more fractions add up differently in another order, so add them smallest first."""
    lengths = np.diff(matrix.indptr)
    crowded = np.bincount(rows, minlength=len(lengths)) - lengths >= 2
    chosen = crowded[rows]
    cells, weights = rows[chosen].astype(np.int64) << 32 | columns[chosen], weights[chosen]
    order = np.lexsort((weights, cells))
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    with np.errstate(over="ignore"):
        matrix.data[np.repeat(crowded, lengths)] = np.add.reduceat(weights[order], starts)


def check_room(time: str, entries: int) -> None:
    what, mend = f"the interval at time {time}", "give a shorter --window"
    if entries > MAX_INTERVAL_ENTRIES:
        raise InputError(f"{what} has over the limit of {MAX_INTERVAL_ENTRIES:,} entries; {mend}")
    check_memory(what, entries * _BYTES_PER_ENTRY, mend)
