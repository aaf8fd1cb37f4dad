"""What an agent remembers of each of its nodes: a few numbers, however long the stream."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.habit import Habit
from decentcomm.arrays import Floats, Ints

_RECENT, _SHORT_HABIT = 0.5, 0.7  # forgetting factors
_QUIET = 0.5  # of its long-run rate of edges; below that, what a node did before counts for less


class Activity:
    """A node's volume is the raw weight that it sends in one interval.

    Attributes, each with an entry for every row:
        volume, usual: its volume in the latest interval, and the root mean square of those before.
        contacts: the forgetting sum of its number of targets.
        age, active: the earlier intervals since it was first seen, and those in which it sent.
        degrees, log_degrees: its number of targets, and log(1 + that), with a short memory.
    """

    def __init__(self, forgetting: float) -> None:
        self._forgetting = forgetting
        self._state = np.zeros((8, 0))
        self._name_rows()
        self.degrees, self.log_degrees = Habit(_SHORT_HABIT), Habit(_SHORT_HABIT)
        # In the latest interval.
        self.volume = self.usual = self._freshness = np.zeros(0)

    def _name_rows(self) -> None:
        # Forgetting sums of its number of targets: a long one, a short one, and the long one with
        # each edge counted once for every interval since.
        self.contacts, self._recent, self._aged = self._state[:3]
        # These leave out the latest interval, and forget nothing: the intervals since it was first
        # seen, those in which it sent, and the Euclidean norm of its volumes.
        self.age, self.active, self._norm = self._state[3:6]
        self._log_volumes, self._log_targets = self._state[6:]  # summed over the active intervals

    def add(self, A: csr_array) -> None:
        """Takes in the next snapshot's rows. New nodes come last."""
        sent, known = np.flatnonzero(self.volume), len(self.volume)
        self._state = np.pad(self._state, ((0, 0), (0, A.shape[0] - known)))
        self._name_rows()
        self.age[:known] += 1
        self.active[sent] += 1
        self._log_volumes[sent] += np.log(self.volume[sent])
        self._log_targets[sent] += np.log(self.degrees.now[sent], dtype=np.float64)
        self._norm[sent] = np.hypot(self._norm[sent], self.volume[sent])

        self.volume, degrees = A @ np.ones(A.shape[1]), np.diff(A.indptr)
        self.degrees.add(degrees, degrees > 0)
        self.log_degrees.add(np.log1p(degrees), degrees > 0)
        self._aged[:] = self._forgetting * (self._aged + self.contacts)
        self.contacts[:] = self._forgetting * self.contacts + degrees
        self._recent[:] = _RECENT * self._recent + degrees
        ages = np.arange(1 + int(self.age.max(initial=0)))
        recent, long_run = (
            sums / np.cumsum(factor**ages)[self.age.astype(np.intp)]
            for sums, factor in ((self._recent, _RECENT), (self.contacts, self._forgetting))
        )
        self._freshness = np.minimum(recent / (_QUIET * long_run + 1e-30), 1)
        # A root mean square allows for the bursts that are a node's habit.
        self.usual = self._norm / np.sqrt(np.maximum(self.age, 1))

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
        return self._log_volumes[rows] / self.active[rows]

    def mean_log_weights(self) -> Floats:
        """The same for the volume to each target."""
        rows = np.flatnonzero(self.active)
        return (self._log_volumes[rows] - self._log_targets[rows]) / self.active[rows]
