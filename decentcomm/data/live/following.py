"""Cuts a growing input into intervals, each of which is whole once a later one has begun.

A row is late if an earlier line was of a later interval. That depends on the order of the lines
alone, and not on when they were read. So every agent, `check` and `--resume` leave out the same.
"""

import logging
import operator
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from decentcomm.data import arrow
from decentcomm.data.intervals.windows import Cut, cut_stream
from decentcomm.data.live.feeds import Closure, Feed, Pause, Rows
from decentcomm.data.live.network import LiveNetwork
from decentcomm.data.live.sites import require_alike
from decentcomm.data.live.source import ENDED, NOT_BEGUN, Front, Slice
from decentcomm.data.rows.checking import Checked, RowChecker
from decentcomm.data.team import LONE
from decentcomm.settings import Settings
from decentcomm.wording import counted

logger = logging.getLogger(__name__)


class Follower:
    """A `Source`. It gives nothing until it has been handed a `cut`.

    Attributes:
        late: how many rows were left out.
    """

    def __init__(self, path: Path, settings: Settings, *, waits: bool) -> None:
        self.path, self._settings, self._feed = path, settings, Feed(path, settings, waits=waits)
        self.cut: Cut | None = None
        self.checker: RowChecker | None = None
        self.late, self._late_told = 0, 0
        self._news, self.has_ended = self._read(), False
        self._first: Checked | None = None
        self._whole: deque[tuple[Front, Slice]] = deque()
        self._open, self._parts = NOT_BEGUN, list[Slice]()

    def first_time(self) -> int | float | None:
        """That of its first row, once there is one."""
        while self._first is None and not self.has_ended:
            news = next(self._news, None)
            self.has_ended = news is None
            if isinstance(news, Pause):
                break
            self._first = news if isinstance(news, Checked) else None
        return self._first.time[0].item() if self._first else None

    def front(self) -> Front:
        while self.cut and not (self._whole or self.has_ended):
            news, self._first = self._first or next(self._news, None), None
            if isinstance(news, Pause):
                break
            if isinstance(news, Checked):
                self._sort(news, self.cut)
            else:
                self._close()
                self.has_ended = news is None
        if self._whole:
            return self._whole[0][0]
        return ENDED if self.has_ended else self._open._replace(is_whole=False)

    def take(self) -> Slice:
        return self._whole.popleft()[1]

    def report(self) -> None:
        """Tells the user of all the rows that were left out."""
        if self.checker:
            self.checker.report(LONE)
        if self.late:
            logger.warning("%s: left out %s in all", self.path, counted(self.late, "late row"))

    def _read(self) -> Iterator[Checked | Pause | Closure]:
        for event in self._feed.events():
            if not isinstance(event, Rows):
                yield event
            elif len(event.batch):
                if self.checker is None:
                    self.checker = RowChecker(event.table, self._settings, self._feed.bad)
                if len((checked := self.checker.check(event.batch)).time):
                    nobody = checked.source[:0]
                    yield (
                        Checked(nobody, nobody, checked.time, None, ())
                        if event.is_omen
                        else checked
                    )

    def _sort(self, rows: Checked, cut: Cut) -> None:
        keys = cut.key(rows.time)
        reached = np.maximum.accumulate(keys)
        is_late = keys < reached
        if self._open != NOT_BEGUN:
            is_late |= (keys <= self._open.key) if self._open.is_whole else (keys < self._open.key)
        if is_late.any() and len(rows.source):
            self._tell_late(int(is_late.sum()), cut.labels(keys[is_late][:1])[0])
        kept = np.flatnonzero(~is_late)
        starts = np.flatnonzero(np.r_[len(kept) > 0, np.diff(keys[kept]) > 0])
        for start, stop in pairwise([*starts, len(kept)]):
            if (key := keys[kept[start]]) != self._open.key:
                self._close()
                self._open = Front(key.item(), False, cut.labels(np.array([key]))[0])
            if len(rows.source):
                chosen = arrow.from_numpy(kept[start:stop])
                ends = (each.take(chosen).cast(arrow.TEXT) for each in (rows.source, rows.target))
                weights = (
                    np.ones(len(chosen)) if rows.weight is None else rows.weight[kept[start:stop]]
                )
                self._parts.append(Slice(next(ends), next(ends), weights))

    def _close(self) -> None:
        parts, self._parts = self._parts, []
        if parts:
            self._open = self._open._replace(is_whole=True)
            sources, targets, weights = zip(*parts, strict=True)
            ends = pa.concat_arrays(sources), pa.concat_arrays(targets)
            self._whole.append((self._open, Slice(*ends, np.concatenate(weights))))

    def _tell_late(self, count: int, time: str) -> None:
        """At first each time, and then ever more rarely."""
        self.late += count
        if self.late > 1.25 * self._late_told:
            self._late_told = self.late
            logger.warning(
                "%s: %s came too late, such as one for time %s, and left out (%d so far)",
                *(self.path, counted(count, "row"), time, self.late),
            )


class FollowedNetwork(LiveNetwork):
    """Its windows start at the earliest first row of the team's inputs, once each has one."""

    _is_cut = False

    def reach(self, count: float) -> bool:
        if not self._is_cut:
            self._agree_on_cut()
        return super().reach(count)

    def report(self) -> None:
        for follower in self._followers:
            follower.report()

    @property
    def _followers(self) -> list[Follower]:
        return [each for each in self._sources.values() if isinstance(each, Follower)]

    def _agree_on_cut(self) -> None:
        mine = [(each.first_time(), each.has_ended) for each in self._followers]
        firsts = self._team.combine(mine, operator.add)
        times = [time for time, _ in firsts if time is not None]
        if times and all(time is not None or has_ended for time, has_ended in firsts):
            traits = {
                str(each.path): frozenset({"dates"} if each.checker.is_dated else ())
                for each in self._followers
                if each.checker
            }
            is_dated = "dates" in require_alike(traits, self._team)
            self.first_time = min(times) if self.first_time is None else self.first_time
            cut, self._is_cut = cut_stream(self.first_time, is_dated, self._settings), True
            for follower in self._followers:
                follower.cut = cut
