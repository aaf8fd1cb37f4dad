"""The forgetting sum `S = A + beta * S`, with `s = 1 + beta * s`."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.model import kernels
from decentcomm.model.products import csr_parts

# An entry is dropped once it has decayed to this share of a typical fresh one.
NEGLIGIBLE = 1e-4


class ForgettingSum:
    """Some rows of S. Rows and columns may be added at the end."""

    def __init__(self) -> None:
        self.s = 0.0
        self.S = csr_array((0, 0))

    def add(self, A: csr_array, beta: float, typical: float) -> None:
        """Takes in a snapshot with sorted columns, whose typical entry is `typical`."""
        room = self.S.nnz + A.nnz
        index = np.int32 if room < 2**31 else np.int64
        indptr, indices = np.zeros(A.shape[0] + 1, index), np.empty(room, index)
        data = np.empty(room)
        old, new = csr_parts(self.S), csr_parts(A)
        kernels.decay_and_add(old, new, beta, NEGLIGIBLE * typical, (indptr, indices, data))
        self.S = csr_array((data[: indptr[-1]], indices[: indptr[-1]], indptr), shape=A.shape)
        self.s = 1 + beta * self.s
