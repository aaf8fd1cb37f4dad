"""Cuts a growing input into intervals, each of which is complete once a later one has begun.

A row is late if an earlier line was of a later interval. That depends on the order of the lines
alone, and not on when they were read. So every agent, `check` and `--resume` leave out the same.
"""

import logging
import operator
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Array
from decentcomm.data import arrow
from decentcomm.data.intervals.windows import Cut, cut_stream
from decentcomm.data.live.feeds import Feed, Notice, Pause, PipeOpened, Rows
from decentcomm.data.live.network import LiveNetwork
from decentcomm.data.live.sites import require_alike
from decentcomm.data.live.source import ENDED, NOT_BEGUN, Front, Slice
from decentcomm.data.rows.checking import RowChecker
from decentcomm.data.rows.directions import says_undirected
from decentcomm.data.rows.table import Table
from decentcomm.data.team import LONE
from decentcomm.settings import Settings
from decentcomm.wording import counted

logger = logging.getLogger(__name__)


class _Arrival(NamedTuple):
    """Valid rows, as they were read. A placeholder for the next snapshot has only its time."""

    times: Array
    edges: pa.Table | None  # source, target, weight, time, is_undirected


class _OpenInterval:
    """The edges of the interval that is still being written.

    A job that is stopped leaves it open, and the pipe of the next job may bring its rows again,
    as `tail -F -n +1` does. Unlike older rows those are not late, so they are told by their values.
    """

    def __init__(self) -> None:
        self._earlier: list[pa.Table] = []  # from the pipes before this one
        self._latest: list[pa.Table] = []

    def add(self, edges: pa.Table) -> None:
        self._latest.append(edges)

    def change_pipe(self) -> None:
        self._earlier, self._latest = self._without_repeats(), []

    def as_slice(self) -> Slice | None:
        """With each undirected edge both ways. None if there is no edge."""
        if not (parts := self._without_repeats()):
            return None
        edges = pa.concat_tables(parts)
        is_loop = pc.equal(edges["source"], edges["target"])
        back = edges.filter(pc.and_not(edges["is_undirected"], is_loop))
        sources, targets, weights = (
            pa.concat_arrays([*edges[name].chunks, *back[other].chunks])
            for name, other in (("source", "target"), ("target", "source"), ("weight", "weight"))
        )
        return Slice(sources, targets, arrow.to_numpy(weights))

    def _without_repeats(self) -> list[pa.Table]:
        if self._earlier and self._latest:
            shorter, longer = sorted(map(pa.concat_tables, (self._earlier, self._latest)), key=len)
            if longer.slice(0, len(shorter)).equals(shorter):
                return [longer]
        return self._earlier + self._latest


class Follower:
    """The `Source` of one growing input. It gives nothing until it has been handed a `cut`."""

    def __init__(self, path: Path, settings: Settings, *, waits: bool) -> None:
        self.path, self._settings, self._feed = path, settings, Feed(path, settings, waits=waits)
        self.cut: Cut | None = None
        self.has_ended = False
        self._events = self._read()
        self._table: Table  # that the latest rows came from
        self._checker: RowChecker | None = None
        self._first: _Arrival | None = None  # read ahead, until there is a cut
        self._complete: deque[tuple[Front, Slice]] = deque()
        self._open, self._open_edges = NOT_BEGUN, _OpenInterval()
        self._late = self._late_told = 0  # counts of rows

    def first_time(self) -> int | float | None:
        """That of its first row, once there is one."""
        while self._first is None and not self.has_ended:
            event = next(self._events, None)
            self.has_ended = event is None
            if isinstance(event, Pause):
                break
            self._first = event if isinstance(event, _Arrival) else None
        return self._first.times[0].item() if self._first else None

    def traits(self) -> frozenset[str] | None:
        """What all sites must have alike, once there is a row."""
        if not self._checker:
            return None
        return self._table.roles & {"weight"} | ({"dates"} if self._checker.is_dated else set())

    def front(self) -> Front:
        while self.cut and not (self._complete or self.has_ended):
            event, self._first = self._first or next(self._events, None), None
            if isinstance(event, Pause):
                break
            if isinstance(event, _Arrival):
                self._sort(event, self.cut)
            elif isinstance(event, PipeOpened):
                self._open_edges.change_pipe()
            else:
                self._close()
                self.has_ended = event is None
        if self._complete:
            return self._complete[0][0]
        return ENDED if self.has_ended else self._open._replace(is_complete=False)

    def take(self) -> Slice:
        return self._complete.popleft()[1]

    def report(self) -> None:
        """Tells the user of all the rows that were left out."""
        if self._checker:
            self._checker.report(LONE)
        if self._late:
            logger.warning("%s: left out %s in all", self.path, counted(self._late, "late row"))

    def _read(self) -> Iterator[_Arrival | Notice]:
        for event in self._feed.events():
            if not isinstance(event, Rows):
                yield event
            elif len(event.batch) and len((arrival := self._check(event)).times):
                yield arrival

    def _check(self, rows: Rows) -> _Arrival:
        self._table = rows.table
        if self._checker is None:
            # A doubt about dates or decimals is settled by the file at hand, and not by the first.
            latest = replace(rows.table, batches=lambda *given: self._table.batches(*given))
            self._checker = RowChecker(latest, self._settings, self._feed.bad)
        valid = self._checker.check(rows.batch)
        if rows.is_placeholder:
            return _Arrival(valid.time, None)
        is_declared = self._settings.heeds_declarations and "undirected" in rows.table.declared
        is_undirected = np.full(len(valid.time), is_declared)
        if "direction" in rows.batch.columns:
            is_undirected |= says_undirected(rows.batch.columns["direction"])[valid.is_kept]
        weights = np.ones(len(valid.time)) if valid.weight is None else valid.weight
        columns = [valid.source.cast(arrow.TEXT), valid.target.cast(arrow.TEXT)]
        columns += map(arrow.from_numpy, (weights, valid.time.astype(float), is_undirected))
        names = ["source", "target", "weight", "time", "is_undirected"]
        return _Arrival(valid.time, pa.Table.from_arrays(columns, names))

    def _sort(self, arrival: _Arrival, cut: Cut) -> None:
        """Adds the rows that are not late to the open interval, or to later ones that they open."""
        keys, edges = cut.key(arrival.times), arrival.edges
        is_late = keys < np.maximum.accumulate(keys)
        if self._open != NOT_BEGUN:
            is_late |= keys <= self._open.key if self._open.is_complete else keys < self._open.key
        if is_late.any() and edges is not None:
            self._tell_late(int(is_late.sum()), cut.labels(keys[is_late][:1])[0])
        kept = np.flatnonzero(~is_late)
        starts = np.flatnonzero(np.r_[len(kept) > 0, np.diff(keys[kept]) > 0])
        for start, stop in pairwise([*starts, len(kept)]):
            if (key := keys[kept[start]]) != self._open.key:
                self._close()
                self._open = Front(key.item(), False, cut.labels(np.array([key]))[0])
            if edges is not None:
                self._open_edges.add(edges.take(arrow.from_numpy(kept[start:stop])))

    def _close(self) -> None:
        edges, self._open_edges = self._open_edges.as_slice(), _OpenInterval()
        if edges:
            self._open = self._open._replace(is_complete=True)
            self._complete.append((self._open, edges))

    def _tell_late(self, count: int, time: str) -> None:
        """Warns at first each time, and then ever more rarely."""
        self._late += count
        if self._late > 1.25 * self._late_told:
            self._late_told = self._late
            logger.warning(
                "%s: %s came too late, such as one for time %s, and left out (%d so far)",
                *(self.path, counted(count, "row"), time, self._late),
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
                str(each.path): found
                for each in self._followers
                if (found := each.traits()) is not None
            }
            is_dated = "dates" in require_alike(traits, self._team)
            self.first_time = min(times) if self.first_time is None else self.first_time
            cut, self._is_cut = cut_stream(self.first_time, is_dated, self._settings), True
            for follower in self._followers:
                follower.cut = cut
