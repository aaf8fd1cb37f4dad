"""Parts of a network, which are networks themselves."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork


class FirstIntervals(DynamicNetwork):
    def __init__(self, network: DynamicNetwork, count: int | None) -> None:
        super().__init__(nodes := network.windows[:count][-1].nodes)
        self._network, self.windows = network, network.windows[:count]
        self.row_edges, self.declared = network.row_edges[:nodes], network.declared

    def read_names(self) -> tuple[list[str], list[str]]:
        (nodes, targets), last = self._network.read_names(), self.windows[-1]
        return nodes[: last.nodes], targets[: last.targets]

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        return self._network.snapshot(index, rows)


class WithoutRows(DynamicNetwork):
    """The rows of some nodes are empty, and are not read. The edges to those nodes stay."""

    def __init__(self, network: DynamicNetwork, missing: Ints) -> None:
        super().__init__(0)
        self._network, self._missing, self.windows = network, missing, network.windows

    def read_names(self) -> tuple[list[str], list[str]]:
        return self._network.read_names()

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        is_there = ~np.isin(rows, self._missing)
        A, lengths = self._network.snapshot(index, rows[is_there]), np.zeros(len(rows) + 1, int)
        lengths[1:][is_there] = np.diff(A.indptr)
        parts = A.data, A.indices, lengths.cumsum(dtype=np.int32)
        return csr_array(parts, (len(rows), A.shape[1]))
