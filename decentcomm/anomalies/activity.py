"""What an agent remembers of each of its nodes: a few numbers, however long the stream."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints

_RECENT = 0.5  # a forgetting factor
_QUIET = 0.5  # of its long-run rate of edges; below that, what a node did before counts for less


class Activity:
    """A node's volume is the raw weight that it sends in one interval."""

    def __init__(self, forgetting: float) -> None:
        self._forgetting = forgetting
        self.contacts = np.zeros(0)  # forgetting sum of its number of targets
        self._recent = np.zeros(0)  # the same with a short memory
        self._aged = np.zeros(0)  # `contacts`, with each counted once for every interval since
        self.volume = np.zeros(0)  # in the latest interval
        self._degrees: Ints = np.zeros(0, np.int32)
        # The rest leave out the latest interval, and forget nothing.
        self.age = np.zeros(0)  # intervals since it was first seen
        self.active = np.zeros(0)  # those in which it sent
        self.log_sum = np.zeros(0)  # of its volumes in them
        self._log_degrees = np.zeros(0)  # and of its numbers of targets
        self.norm = np.zeros(0)  # Euclidean, of its volumes
        self.usual = np.zeros(0)
        self._freshness = np.zeros(0)

    def add(self, A: csr_array) -> None:
        """Take in the next snapshot's rows. New nodes come last."""
        sent = np.flatnonzero(self.volume)
        self.age += 1
        self.active[sent] += 1
        self.log_sum[sent] += np.log(self.volume[sent])
        self._log_degrees[sent] += np.log(self._degrees[sent])
        self.norm[sent] = np.hypot(self.norm[sent], self.volume[sent])
        if arrivals := A.shape[0] - len(self.age):
            for name in (
                "contacts",
                "_recent",
                "_aged",
                "age",
                "active",
                "log_sum",
                "_log_degrees",
                "norm",
            ):
                setattr(self, name, np.pad(getattr(self, name), (0, arrivals)))
        self._aged = self._forgetting * (self._aged + self.contacts)
        self.contacts = self._forgetting * self.contacts + np.diff(A.indptr)
        self._recent = _RECENT * self._recent + np.diff(A.indptr)
        ages = np.arange(1 + int(self.age.max(initial=0)))
        rates = [
            sums / np.cumsum(factor**ages)[self.age.astype(np.intp)]
            for sums, factor in ((self._recent, _RECENT), (self.contacts, self._forgetting))
        ]
        self._freshness = np.minimum(rates[0] / (_QUIET * rates[1] + 1e-30), 1)
        self._degrees = np.diff(A.indptr)
        self.volume = A @ np.ones(A.shape[1])
        # A root mean square allows for the bursts that are a node's habit.
        self.usual = self.norm / np.sqrt(np.maximum(self.age, 1))

    def lapsed(self, rows: Ints, scores: Floats) -> Floats:
        """Lowers the scores of nodes that have gone quiet, and holds idle ones' under 1."""
        scores = scores * self._freshness[rows]
        return np.where(self.volume[rows] > 0, scores, np.tanh(scores))

    def span(self, rows: Ints) -> Floats:
        """About how many of the latest intervals these nodes' edges in the sum are from."""
        mean_age = self._aged[rows] / np.maximum(self.contacts[rows], 1e-9)
        return np.minimum(np.ceil(2 * mean_age + 1 - 1e-6), self.age[rows] + 1)

    def mean_log_volumes(self) -> Floats:
        """Of the nodes that have sent before."""
        rows = np.flatnonzero(self.active)
        return self.log_sum[rows] / self.active[rows]

    def mean_log_weights(self) -> Floats:
        """The same for the volume to each target."""
        rows = np.flatnonzero(self.active)
        return (self.log_sum[rows] - self._log_degrees[rows]) / self.active[rows]
