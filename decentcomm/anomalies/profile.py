"""Where each node's weight goes, from one compiled pass over the stored edges."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.model.compiling import exact
from decentcomm.model.factors import strongest
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts


@dataclass(frozen=True)
class Profile:
    """Weights count in units of one ordinary edge. A tie lighter than that counts in part."""

    weight: Floats  # per row
    far: Floats  # the part of it outside the two communities that get the most
    squares: Floats  # the sum of its squared weights
    targets: Floats  # how many nodes it sends to
    sources: Floats  # per column, how many of these rows send to it

    @property
    def far_share(self) -> Floats:
        return self.far / np.where(self.weight > 0, self.weight, 1)


def profile(S: csr_array, V: csr_array, edge_weight: float) -> Profile:
    """Of this agent's rows of S. A target's community is the largest entry in its row of V."""
    per_row = np.zeros((4, S.shape[0]))
    sources = np.zeros(S.shape[1])
    # Looking up one community for each target is several times quicker than reading V's row.
    homes, _ = strongest(V)
    _scan(csr_parts(S), 1 / edge_weight, homes + 1, V.shape[1], per_row, sources)
    weight, far, squares, targets = per_row
    return Profile(weight, far, squares, targets, sources)


@exact
def _scan(
    S: Csr, scale: float, homes: Ints, communities: int, per_row: Floats, sources: Floats
) -> None:
    indptr, indices, data = S
    sent, met = np.zeros(communities + 1), np.empty(communities + 2, np.uint32)  # 0 is no community
    for i in range(len(indptr) - 1):
        squares, targets, count = 0.0, 0.0, 0
        # Unsigned indices spare Numba a test for negative ones at each look-up.
        for entry in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            j, weight = np.uintp(indices[entry]), scale * data[entry]
            tie = min(weight, 1.0)
            met[np.uintp(count)] = home = np.uintp(homes[j])
            count += sent[home] == 0 and weight > 0
            sent[home] += weight
            sources[j] += tie
            squares += weight * weight
            targets += tie
        first = second = far = 0.0
        homeless, sent[0] = sent[0], 0.0
        for each in range(count):
            weight, sent[met[each]] = sent[met[each]], 0.0
            far += min(weight, second)
            first, second = max(first, weight), max(second, min(first, weight))
        per_row[0, i] = first + second + far + homeless
        per_row[1, i] = far
        per_row[2, i] = squares
        per_row[3, i] = targets
