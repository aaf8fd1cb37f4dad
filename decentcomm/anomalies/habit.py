"""A count for each node in the latest interval, beside what is usual for that node."""

import numpy as np

from decentcomm.anomalies.thresholds import typical
from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.links import Links


class Habit:
    """A count's mean with a forgetting factor, over the intervals since a node was first active.

    Attributes, each with an entry for every node:
        now, before: the count in the latest interval, and in the one before.
        sum, intervals: the forgetting sums of the count and of 1, without the latest interval.
    """

    def __init__(self, forgetting: float) -> None:
        self._forgetting = np.float32(forgetting)
        self.now: Floats = np.zeros(0, np.float32)
        self.before: Floats = self.now
        self.sum: Floats = self.now
        self.intervals: Floats = self.now
        self._has_begun: Array = np.zeros(0, bool)

    def add(self, counts: Array, is_active: Array) -> None:
        """Takes in the next interval. New nodes come last."""
        room = (0, len(counts) - len(self.now))
        self.before = np.pad(self.now, room)
        self.sum = np.pad(self._forgetting * self.sum + self.now, room)
        self.intervals = np.pad(self._forgetting * self.intervals + self._has_begun, room)
        self._has_begun = np.pad(self._has_begun, room) | is_active
        self.now = counts.astype(np.float32)

    @property
    def since_ever(self) -> Floats:
        """The mean if the intervals before the node began count as zeros."""
        return self.sum * (1 - self._forgetting)

    @property
    def total(self) -> Floats:
        """The forgetting sum, with the latest interval."""
        return self._forgetting * self.sum + self.now

    @property
    def usual(self) -> Floats:
        """The mean without the latest interval."""
        return self.sum / np.maximum(self.intervals, 1)

    async def expected(self, links: Links, rows: Ints) -> Floats:
        """The count to expect now of these active rows.

        It is the usual one, raised towards a typical node's where the past is short, and in
        proportion when the whole network is busier than usual.
        """
        usual, intervals = self.usual[rows], self.intervals[rows]
        now, before = await typical(links, self.now[rows], usual)
        surge = max((now + 1) / (before + 1), 1)
        return np.maximum(surge * usual, (self.sum[rows] + now) / (intervals + 1))
