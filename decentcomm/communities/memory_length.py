"""`--forgetting auto`: chooses the forgetting factor by how well the past predicts a snapshot.

For each of several factors, every node's community is guessed from its edges summed with that
factor. The factor's score is the modularity of the new snapshot under those guesses. The highest
factor that no other clearly beats is chosen.

That follows steady change. At a sudden one, which `anomalies.changes` finds, the factor is 0.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints, sum_by
from decentcomm.comm.links import Links
from decentcomm.comm.sums import totals
from decentcomm.communities.multilevel.grouping import weight_to
from decentcomm.communities.partition import Partition
from decentcomm.model.compiling import exact
from decentcomm.model.forgetting import ForgettingSum
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts
from decentcomm.settings import LONG_MEMORY

FACTORS = (LONG_MEMORY, 0.85, 0.6, 0.3, 0.0)
_SAMPLE = 20_000  # nodes whose guesses are scored
_DISCOUNT = 0.9  # of the scores, in each interval
_LEAST_LEAD, _ERRORS = 0.02, 3.0  # a clear lead, as a share and in standard errors


@dataclass(frozen=True)
class Scores:
    """All that the choice remembers beyond the past snapshots. It is the same on all agents."""

    sums: Floats = field(default_factory=lambda: np.zeros(len(FACTORS)))
    # Of the nodes' scores under each two memories, for the standard error of a difference.
    products: Floats = field(default_factory=lambda: np.zeros((len(FACTORS),) * 2))

    def as_array(self) -> Floats:
        return np.r_[self.sums, self.products.ravel()]

    @classmethod
    def of_array(cls, array: Floats) -> Self:
        sums, products = np.split(array, [len(FACTORS)])
        return cls(sums, products.reshape(len(FACTORS), -1))


class MemoryLength:
    """Keeps a sample of an agent's rows, summed with each of the factors."""

    def __init__(self, links: Links) -> None:
        self._links, self._sums = links, [ForgettingSum() for _ in FACTORS]
        self._places: Ints = np.zeros(0, np.int64)

    async def choose(
        self, A: csr_array, s: float, last: Partition, scores: Scores
    ) -> tuple[float, Scores]:
        """The factor for the snapshot A, which is not yet added, after a past that weighs `s`."""
        scores = await self._score(A, last, scores)
        return _steady_factor(scores, s), scores

    def add(self, A: csr_array, rows: Ints, targets: int, unit: float) -> None:
        """Adds a snapshot's rows, for the nodes `rows`. The sample thins as the network grows."""
        stride = 1 << (targets // _SAMPLE).bit_length()
        places = np.flatnonzero(rows % stride == 0)
        kept = np.flatnonzero(rows[self._places] % stride == 0)
        sample = A[places] if stride > 1 else A
        for factor, past in zip(FACTORS, self._sums, strict=True):
            past.S = past.S[kept] if len(kept) < len(self._places) else past.S
            past.add(sample, factor, unit)
        self._places = places

    async def _score(self, A: csr_array, last: Partition, scores: Scores) -> Scores:
        """Scores the guesses that the past snapshots and `last` give on A, which is the next."""
        A, own, groups = A[self._places], last.of_rows[self._places], last.of_targets
        count = len(last.labels)
        (received,) = await totals(self._links, sum_by(groups, np.ones(len(own)) @ A, count))
        shares, sent = np.append(received / (received.sum() or 1), 0), A @ (groups >= 0)
        points = np.zeros((len(FACTORS), len(own)))
        for row, past in zip(points, self._sums, strict=True):
            guess = _guesses(csr_parts(past.S), own, groups, count)
            row[:] = weight_to(csr_parts(A), guess, groups) - sent * shares[guess]
        points /= np.sqrt(np.maximum(sent, 1))  # so that no hub decides
        sums, products = await totals(self._links, points.sum(axis=1), points @ points.T)
        sums, products = sums + _DISCOUNT * scores.sums, products + _DISCOUNT**2 * scores.products
        return Scores(sums, products)


@exact
def _guesses(S: Csr, own: Ints, of_targets: Ints, count: int) -> Ints:
    """The group that each row sends the most: its own if none gets more, or else the first."""
    (indptr, indices, data), tally, guesses = S, np.zeros(count + 1), own.copy()
    for row in range(len(own)):
        for entry in range(indptr[row], indptr[row + 1]):
            tally[of_targets[indices[entry]]] += data[entry]
        tally[-1] = 0  # the targets with no group
        best, most = own[row], tally[own[row]]
        for entry in range(indptr[row], indptr[row + 1]):
            group = of_targets[indices[entry]]
            weight, tally[group] = tally[group], 0
            if weight > most or (weight == most and best != own[row] and group < best):
                best, most = group, weight
        guesses[row] = best
    return guesses


def _steady_factor(scores: Scores, s: float) -> float:
    """The factor that cuts the past, which now weighs `s` snapshots, to the chosen memory."""
    sums, products = scores.sums, scores.products
    best = sums.argmax()
    variances = products.diagonal() + products[best, best] - 2 * products[best]
    allowed = np.maximum(_LEAST_LEAD * abs(sums[best]), _ERRORS * np.sqrt(np.abs(variances)))
    chosen = FACTORS[np.argmax(sums[best] - sums <= allowed + 1e-9)]
    return min(round(chosen / (1 - chosen) / s, 3), LONG_MEMORY)
