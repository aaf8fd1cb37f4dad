"""What a node's past and the last interval's communities lead us to expect of its next edges."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints, sum_by
from decentcomm.comm.holders import Holders
from decentcomm.communities.partition import Census, Partition
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts

_PRIOR_EDGES = 8.0  # a node's own past outweighs its community's habit from this many edges on


def new_edges(A: csr_array, history: csr_array) -> Array:
    """For each edge, whether the forgetting sum of the earlier snapshots lacks it."""
    return _are_new(csr_parts(A), csr_parts(history))


@dataclass(frozen=True)
class Expectation:
    """For each edge of a snapshot, from before it arrived."""

    last: Partition
    share: Floats  # how much of the sender's weight was due to go to the target's community
    lift: Floats  # that share over the community's share of the network; 1 if the target is new

    @classmethod
    async def of(
        cls,
        holders: Holders,
        A: csr_array,
        history: csr_array,
        unit: float,
        last: Partition,
        census: Census,
    ) -> Self:
        """`census` is that of the snapshot under the partition `last`."""
        homes = last.of_targets[holders.counted[0]]
        members = await holders.over_targets(sum_by(homes, None, len(last.labels)))
        # Members count too, since a thin snapshot may pass a community by.
        sizes = (members / max(members.sum(), 1) + _shares(census.received)) / 2
        cohesion = census.inside.sum() / (census.received.sum() or 1.0)
        communities = last.of_rows, last.of_targets, np.maximum(sizes, 1e-9), min(cohesion, 0.95)
        found = _expect(csr_parts(A), csr_parts(history), _PRIOR_EDGES * unit, communities)
        return cls(last, *found)


def _shares(weights: Floats) -> Floats:
    return weights / (weights.sum() or 1.0)


@exact
def _are_new(A: Csr, history: Csr) -> Array:
    is_new = np.ones(len(A[1]), np.bool_)
    for row in range(len(history[0]) - 1):
        old, end = history[0][row], history[0][row + 1]
        for entry in range(A[0][row], A[0][row + 1]):
            while old < end and history[1][old] < A[1][entry]:
                old += 1
            is_new[entry] = old == end or history[1][old] != A[1][entry]
    return is_new


@exact
def _expect(
    A: Csr, history: Csr, prior: float, communities: tuple[Ints, Ints, Floats, float]
) -> tuple[Floats, Floats]:
    (indptr, indices, data), (of_rows, of_targets, sizes, cohesion) = history, communities
    share, lift = np.ones(len(A[1]), np.float32), np.ones(len(A[1]), np.float32)
    sent, last_row = np.zeros(len(sizes) + 1), np.full(len(sizes) + 1, -1)  # 0 is no community
    for row in range(len(A[0]) - 1):
        if A[0][row] == A[0][row + 1]:
            continue
        weight, home = prior, of_rows[row]
        if row < len(indptr) - 1:
            for old in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
                group = np.uintp(of_targets[np.uintp(indices[old])] + 1)
                sent[group] = sent[group] * (last_row[group] == row) + data[old]
                last_row[group], weight = row, weight + data[old]
        for entry in range(A[0][row], A[0][row + 1]):
            other = of_targets[A[1][entry]]
            if other >= 0:
                habit = sizes[other]
                if home >= 0:
                    habit = (1 - cohesion) * habit + cohesion * (other == home)
                own = sent[other + 1] * (last_row[other + 1] == row)
                share[entry] = (own + prior * habit) / weight
                lift[entry] = share[entry] / sizes[other]
    return share, lift
