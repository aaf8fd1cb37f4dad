"""Every node's main community over time, kept as the changes from one interval to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Bools, Ints
from decentcomm.report.surveying.times import spread_over

NOT_SEEN = -2  # in place of a label; -1 is no community


class Step(NamedTuple):
    interval: int
    rows: Ints  # of the nodes that changed, in order
    before: Ints
    after: Ints


class Moves:
    """Give it each interval's main communities in turn."""

    def __init__(self, nodes: int) -> None:
        self.steps: list[Step] = []
        self.has_moved = np.zeros(nodes, bool)  # from one community to another, ever
        self._now = np.full(nodes, NOT_SEEN, np.int32)
        self._home = np.full(nodes, -1, np.int32)

    def add(self, community: Ints, seen: Bools) -> None:
        now = np.where(seen, community, NOT_SEEN).astype(np.int32)
        self.steps.append(_step(len(self.steps), self._now, now))
        self.has_moved |= (now >= 0) & (self._home >= 0) & (self._home != now)
        self._now, self._home = now, np.where(now >= 0, now, self._home)

    def at_most(self, changes: int) -> list[Step]:
        """The steps, or longer ones with no more than so many changes after the first."""
        steps = self.steps
        while len(steps) > 2 and sum(len(step.rows) for step in steps[1:]) > changes:
            stops = spread_over(len(self.steps), (len(steps) + 1) // 2)
            steps = list(self._between(set(stops)))
        return steps

    def replay(self) -> Iterator[Ints]:
        """Each interval's main communities, in one array that the next overwrites."""
        now = np.full_like(self._now, NOT_SEEN)
        for step in self.steps:
            now[step.rows] = step.after
            yield now

    def _between(self, stops: set[int]) -> Iterator[Step]:
        before: Ints = np.full_like(self._now, NOT_SEEN)
        for interval, now in enumerate(self.replay()):
            if interval in stops:
                yield _step(interval, before, now)
                before = now.copy()


def _step(interval: int, before: Ints, after: Ints) -> Step:
    rows = np.flatnonzero(before != after).astype(np.int32)
    return Step(interval, rows, before[rows], after[rows])
