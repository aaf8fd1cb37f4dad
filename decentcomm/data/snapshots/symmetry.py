"""When the matrix of an undirected network counts as symmetric, and so holds each edge twice.

Rounding must not decide this, in single precision either. So a matrix is symmetric if the relative
difference between the entries (i, j) and (j, i) is within `ROUNDING`, as a root mean square.
"""

import logging
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csr_array

from decentcomm.arrays import Array, Bools, Ints

logger = logging.getLogger(__name__)

ROUNDING = 1e-6
_PROBES = 16


def mirror_entries(entries: coo_array, name: str) -> Bools:
    """Which entries only repeat one above the diagonal: none, unless the matrix is symmetric.

    Negative and non-finite entries are passed over. `name` is what a warning calls the matrix.
    """
    used = np.isfinite(entries.data) & (entries.data > 0) & (entries.row != entries.col)
    mirrors = np.zeros_like(used)
    if not used.any():
        return mirrors
    rows, columns = entries.row[used], entries.col[used]
    A = csr_array((entries.data[used], (rows, columns)), shape=entries.shape)
    logs = _logarithms(A, np.sum(A.data / A.nnz))
    gaps = abs(logs - logs.T).tocoo()
    if np.sum(gaps.data**2) <= ROUNDING**2 * A.nnz:
        mirrors[used] = (rows > columns) & (A[columns, rows] > 0)
    elif np.count_nonzero(gaps.data > 0.01) <= 0.1 * A.nnz:
        i, j = (each[gaps.data.argmax()] for each in gaps.coords)
        logger.warning(
            f"{name} is nearly symmetric, but [{i}, {j}] is {A[i, j]:.8g} and [{j}, {i}] is "
            f"{A[j, i]:.8g}. So each entry counts as an edge, which doubles most weights; "
            "to avoid that, give (A + A.T) / 2"
        )
    return mirrors


def is_symmetric_across(block: csr_array, rows: Ints, total: Callable[[Array], Array]) -> bool:
    """The same rule for a matrix of which each rank holds some `rows`, as its `block`.

    `total` sums an array over the ranks. Only a few sums are sent: for standard normal x and y,
    the mean square of x'My - y'Mx is the sum of the squares of M - M'.
    """
    between = block.copy()
    between.data[np.repeat(rows, np.diff(block.indptr)) == block.indices] = 0
    count = total(np.array([between.count_nonzero()]))[0]
    if not count:
        return True
    logs = _logarithms(between, total(np.sum(between.data / count))[0])
    generator = np.random.default_rng(0)
    probes = (generator.standard_normal((2, block.shape[1])) for _ in range(_PROBES))
    gaps = total(np.array([x[rows] @ (logs @ y) - y[rows] @ (logs @ x) for x, y in probes]))
    return bool(np.mean(gaps**2) <= ROUNDING**2 * count)


def _logarithms(A: csr_array, mean: float) -> csr_array:
    """Their differences are relative ones, save near 0, where rounding leaves no digit right."""
    return (A / mean * 10).log1p()
