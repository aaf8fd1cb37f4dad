"""The planted-partition view of a fit: each node in one group, and the weight between groups.

Groups are the columns of the fit, and one more for the nodes that it leaves out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.model import kernels
from decentcomm.model.products import csr_parts


def groups_of(affinity: Floats, floor: float = 0.0, tie: float = 0.0) -> Ints:
    """Each row's largest column, or the extra group if that is not above `floor`."""
    return kernels.largest_in_rows(np.ascontiguousarray(affinity), float(floor), tie)[0]


def weight_between(
    S: csr_array, weights: Floats, rows: Ints, targets: Ints, columns: int
) -> Floats:
    """The weight from each group to each."""
    blocks, unused = np.zeros((columns + 1, columns + 1)), np.zeros((0, 0), np.float32)
    kernels.tally(csr_parts(S), weights, rows, targets, blocks, unused, unused)
    return blocks


def count_votes(
    S: csr_array, weights: Floats, rows: Ints, targets: Ints, columns: int
) -> tuple[Floats, Floats, Floats]:
    """The votes between groups, from each row to each group, and to each target from each.

    An edge votes with the root of its weight, so that many light edges outvote one heavy edge.
    """
    blocks = np.zeros((columns + 1, columns + 1))
    by_row, by_target = (np.zeros((count, columns + 1), np.float32) for count in S.shape)
    kernels.tally(csr_parts(S), weights, rows, targets, blocks, by_row, by_target)
    return blocks, by_row, by_target


@dataclass(frozen=True)
class BlockRates:
    """Rates are weights over what the degrees alone would give."""

    sent: Floats  # each community's share of all weight
    received: Floats
    outside: float  # the rate between communities
    dividing: float  # above this, a rate is more likely one within a community than between two
    pairs: Floats  # the rate between each two communities, and within each

    @classmethod
    def of(cls, blocks: Floats) -> "BlockRates":
        shares = blocks / (blocks.sum() or 1)
        sent, received, shares = shares.sum(axis=1)[:-1], shares.sum(axis=0)[:-1], shares[:-1, :-1]
        chance = np.outer(sent, received)
        inside = shares.trace() / max(chance.trace(), 1e-12)
        outside = max((1 - shares.trace()) / max(1 - chance.trace(), 1e-12), inside / 1000)
        # The logarithmic mean, as in Newman's likelihood reading of modularity's resolution.
        is_assortative = inside > 1.001 * outside
        dividing = (inside - outside) / np.log(inside / outside) if is_assortative else 1.0
        pairs = (shares + shares.T) / np.maximum(chance + chance.T, 1e-12)
        return cls(sent, received, min(float(outside), 1.0), float(dividing), pairs)

    def between(self, within: float = 0.0) -> Floats:
        """The rate between each two communities, with `within` on the diagonal."""
        return np.where(np.eye(len(self.pairs), dtype=bool), within, self.pairs)

    def likeness(self) -> Floats:
        """For each two communities: 0 at the background rate, 1 at the rate within them."""
        within = np.sqrt(np.outer(self.pairs.diagonal(), self.pairs.diagonal())) - self.outside
        above = self.between() - self.outside
        return np.divide(above, within, out=np.zeros_like(above), where=within > 0)
