"""A network that is already in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError


class InMemoryNetwork(DynamicNetwork):
    """A DynamicNetwork over matrices, sparse or dense, which may grow from one to the next.

    It is bipartite if `targets` is given or a matrix is not square.
    """

    def __init__(
        self,
        snapshots: Sequence[Any],
        nodes: Sequence[str] | None = None,
        targets: Sequence[str] | None = None,
        times: Sequence[str] | None = None,
    ) -> None:
        self._matrices = [_canonical(matrix, index) for index, matrix in enumerate(snapshots)]
        if not self._matrices:
            raise InputError("a network needs at least one snapshot")
        shapes = np.array([matrix.shape for matrix in self._matrices])
        if (np.diff(shapes, axis=0) < 0).any():
            raise InputError("a snapshot may not be smaller than the one before it")
        rows = columns = _labels(nodes, range(shapes[-1, 0]), "node names")
        if targets is not None or (shapes[:, 0] != shapes[:, 1]).any():
            columns = _labels(targets, range(shapes[-1, 1]), "target names")
        labels = _labels(times, range(1, len(shapes) + 1), "times")
        super().__init__(len(rows))
        self._names = rows, columns
        for time, matrix in zip(labels, self._matrices, strict=True):
            self._add_window(time, matrix, lambda side, new: self._names[side][new])

    def read_names(self) -> tuple[list[str], list[str]]:
        return self._names

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        return self._matrices[index][rows]


def _canonical(snapshot: Any, index: int) -> csr_array:
    matrix = csr_array(snapshot, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
        raise InputError(f"snapshot {index} has a negative, NaN or infinite weight")
    matrix.eliminate_zeros()
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return csr_array(parts, shape=matrix.shape)


def _labels(given: Sequence[str] | None, default: range, what: str) -> list[str]:
    labels = [str(label) for label in (default if given is None else given)]
    if not len(labels) == len(set(labels)) == len(default):
        raise InputError(f"expected {len(default)} distinct {what}, got {len(set(labels))}")
    return labels
