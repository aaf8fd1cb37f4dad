"""Turns an agent's snapshots into its weighted rows of S."""

from copy import copy

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.communities.memory_length import MemoryLength, Scores
from decentcomm.communities.partition import Partition
from decentcomm.errors import InputError
from decentcomm.model import weights
from decentcomm.model.forgetting import ForgettingSum
from decentcomm.model.problem import WeightedRows
from decentcomm.settings import Settings

_WEIGHT_RANGE = 1e60  # the objective holds their squares


class Past:
    """One agent's rows of the forgetting sum `S = A + beta * S`.

    In each interval call `transform`, perhaps `choose`, then `add` and `weighted`. Replaying the
    snapshots restores it. Its matrices have a column for each target that the agent holds.
    """

    def __init__(self, holders: Holders, settings: Settings) -> None:
        self._holders, self._links, self._settings = holders, holders.links, settings
        self._longest = ForgettingSum()
        self._sum = copy(self._longest)  # the two share their S for as long as they are equal
        self._moments = np.zeros(3)  # forgetting sums of edges, roots of weights, and cells
        self._beta = settings.beta
        self.unit = 1.0  # the entry that a typical edge makes
        self._length = MemoryLength(holders.links) if settings.forgetting == "auto" else None
        self.intervals = 0

    @property
    def history(self) -> csr_array:
        """The forgetting sum with the longest memory, which anomalies are judged against."""
        return self._longest.S

    async def transform(self, A: csr_array) -> csr_array:
        """Begins an interval, and returns its snapshot with the weights that are fitted."""
        self.intervals += 1
        cells = A.shape[0] * self._holders.targets
        (moments,) = await totals(self._links, [A.nnz, np.sqrt(A.data).sum(), cells])
        self._moments = moments + self._settings.beta * self._moments
        edges, roots, cells = self._moments
        # The mean of the roots heeds neither a few huge weights nor many tiny ones.
        typical = float(roots / edges) ** 2 if edges else 1.0
        kind = self._settings.chosen_transform
        if kind == "raw" and not 1 / _WEIGHT_RANGE < typical < _WEIGHT_RANGE:
            raise InputError(
                f"weights near {typical:.0e} cannot be fitted raw; use --transform log"
            )
        self.unit = typical if kind == "raw" else 1.0
        entries = weights.transform(A.data, kind, typical, edges / max(cells, 1))
        return csr_array((entries, A.indices, A.indptr), A.shape)

    async def choose(
        self, A: csr_array, last: Partition, scores: Scores, *, is_break: bool
    ) -> tuple[float, Scores]:
        """The forgetting factor for the transformed snapshot, and the updated `scores`.

        At a break, a sudden change of the whole network, the factor is 0.
        """
        if not self._length:
            return self._settings.beta, scores
        beta, scores = await self._length.choose(A, self._sum.s, last, scores)
        return 0.0 if is_break else beta, scores

    def add(self, A: csr_array, rows: Ints, beta: float) -> None:
        """Adds the transformed snapshot to S, with the forgetting factor `beta`."""
        if self._length:
            self._length.add(A, rows, self._holders.targets, self.unit)
        longest = self._settings.longest_memory
        has_kept_all = self._sum.S is self._longest.S and beta == longest
        self._longest.add(A, longest, self.unit)
        self._beta = beta
        if has_kept_all:
            self._sum = copy(self._longest)
        else:
            self._sum.add(A, beta, self.unit)

    async def weighted(self, A: csr_array, rows: Ints, is_symmetric: bool) -> WeightedRows:
        """S with the weights that the objective gives its rows and targets.

        `is_symmetric` asks that a node weigh the same as a row and as a target.
        """
        S, s, unit = self._sum.S, self._sum.s, self.unit
        sent = S @ np.ones(S.shape[1])
        volume, senders = await totals(self._links, sent.sum(), weights.presence(sent, unit))
        if not volume:
            raise InputError(f"interval {self.intervals} has no edge to track")
        relative = sent * (senders / volume)
        is_weighted = self._settings.is_weighted
        is_damped = is_weighted and not is_symmetric
        damping: Floats = weights.damping(relative) if is_damped else np.ones(len(sent))
        received = await self._holders.total(damping @ S)
        counted = self._holders.once(received)
        mine = weights.presence(counted, unit), counted.sum()
        receivers, all_received = (await self._holders.over_targets(mine)).tolist()
        mean_received = all_received / receivers
        row_weights = damping
        target_weights: Floats = np.ones(len(received))
        if is_weighted:
            row_weights = damping * weights.degree_weights(sent, volume / senders, unit)
            target_weights = weights.degree_weights(received, mean_received, unit)
        strength = float(np.sqrt(volume / senders * mean_received)) / s
        return WeightedRows(
            S=S,
            A=A,
            history=self.history,
            s=s,
            beta=self._beta,
            unit=unit,
            t=self.intervals,
            rows=rows,
            targets=self._holders.ids,
            places=self._holders.places,
            row_weights=row_weights,
            target_weights=target_weights,
            damping=damping,
            strength=strength,
            senders=senders,
            receivers=receivers,
        )
