"""Turns an agent's snapshots into its weighted rows of S, with the few network-wide numbers needed."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.algorithms.settings import Settings
from decentcomm.arrays import Ints
from decentcomm.errors import InputError
from decentcomm.model import weights
from decentcomm.model.forgetting import ForgettingSum
from decentcomm.model.problem import WeightedRows
from decentcomm.network.links import Links
from decentcomm.network.sums import total_in_place, totals

_WEIGHT_RANGE = 1e60  # the objective holds their squares


class History:
    def __init__(self, links: Links, settings: Settings) -> None:
        self._links, self._settings = links, settings
        self._sum = ForgettingSum(settings.beta)
        self._moments = np.zeros(3)  # forgetting sums of edges, their log weights, and cells
        self._typical_entry = 1.0
        self.intervals = 0

    async def add(self, A: csr_array) -> csr_array:
        """Returns the snapshot with its weights transformed."""
        self.intervals += 1
        cells = A.shape[0] * A.shape[1]
        (moments,) = await totals(self._links, [A.nnz, np.log(A.data).sum(), cells])
        self._moments = moments + self._settings.beta * self._moments
        edges, log_sum, cells = self._moments
        typical = float(np.exp(log_sum / edges)) if edges else 1.0
        kind = self._settings.chosen_transform
        if kind == "raw" and not 1 / _WEIGHT_RANGE < typical < _WEIGHT_RANGE:
            raise InputError(
                f"weights near {typical:.0e} cannot be fitted raw; use --transform log"
            )
        self._typical_entry = typical if kind == "raw" else 1.0
        entries = weights.transform(A.data, kind, typical, edges / max(cells, 1))
        transformed = csr_array((entries, A.indices, A.indptr), A.shape)
        self._sum.add(transformed, self._typical_entry)
        return transformed

    async def weighted(self, rows: Ints) -> WeightedRows:
        S, s, unit = self._sum.S, self._sum.s, self._typical_entry
        sent = S @ np.ones(S.shape[1])
        volume, senders = await totals(self._links, sent.sum(), weights.presence(sent, unit))
        if not volume:
            raise InputError(f"interval {self.intervals} has no edge to track")
        relative = sent * (senders / volume)
        is_weighted = self._settings.is_weighted
        is_damped = is_weighted and self._settings.model != "tied"  # which needs symmetric weights
        damping = weights.damping(relative) if is_damped else np.ones(len(sent))
        received = await total_in_place(self._links, damping @ S)
        receivers = weights.presence(received, unit)
        mean_received = received.sum() / receivers
        row_weights, target_weights = damping, np.ones(len(received))
        if is_weighted:
            row_weights = damping * weights.degree_weights(relative)
            target_weights = weights.degree_weights(received / mean_received)
        strength = float(np.sqrt(volume / senders * mean_received)) / s
        return WeightedRows(
            S, s, self.intervals, rows, row_weights, target_weights, strength, senders, receivers
        )
