"""The batch solution where a row may use only its slots, the stored entries of a CSR array."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.reference.objective import like


class SlotUpdates:
    """Updates the first slot of every row, then the second, and so on."""

    def __init__(self, slots: csr_array) -> None:
        self.rows, self.columns = slots.tocoo().coords
        ones = np.ones(slots.nnz)
        row_of_slot = csr_array(
            (ones, (np.arange(slots.nnz), self.rows)), (slots.nnz, slots.shape[0])
        )
        self._same_row = row_of_slot @ row_of_slot.T
        self._pairs = tuple(self.columns[each] for each in self._same_row.tocoo().coords)
        places = np.arange(slots.nnz) - slots.indptr[self.rows]
        self._turns = [np.flatnonzero(places == k) for k in range(places.max(initial=0) + 1)]

    def update(
        self, X: csr_array, pull: csr_array, gram: csr_array, ridge: float, cap: float
    ) -> None:
        """As `batch.update_columns`."""
        if not X.nnz:
            return
        gram = gram.tocsr().sorted_indices()
        hessian = like(self._same_row, gram[self._pairs])
        wanted, diagonal, x = pull[self.rows, self.columns], hessian.diagonal(), X.data
        for turn in self._turns:
            curvature = diagonal[turn]
            rest = (wanted - hessian @ x)[turn] + curvature * x[turn]
            best = np.maximum(rest, 0) / (curvature + ridge)
            is_over = best > cap
            best[is_over] = (rest[is_over] - ridge * cap) / curvature[is_over]
            x[turn] = best
