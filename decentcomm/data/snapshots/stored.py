"""A table's edges as snapshots, of which one at a time is in memory.

Where a team reads the table, each member builds a block of the rows.
"""

import operator
from itertools import pairwise

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.data import arrow
from decentcomm.data.intervals.sorting import SortedEdges, Timeline
from decentcomm.data.intervals.windows import guard_near_empty
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.rows.names import Arrivals
from decentcomm.data.rows.scan import ScannedEdges, times_of
from decentcomm.data.snapshots.building import Packed, build, mirrored
from decentcomm.data.spill import Spill, Spilled
from decentcomm.data.team import Team
from decentcomm.settings import Settings

_SAMPLE = 100_000  # edges, from which the blocks of rows are made even


class StoredNetwork(DynamicNetwork):
    """A DynamicNetwork whose snapshots and names wait in a temporary file."""

    def __init__(self, edges: ScannedEdges, settings: Settings) -> None:
        self._team = team = edges.team
        times = times_of([edges], team)
        timeline = Timeline([edges], times, settings, has_ends=edges.checker.has_ends)
        ordered = SortedEdges(edges, timeline, settings)
        sides, names = ordered.sides, ordered.names
        super().__init__(len(names[0]))
        guard_near_empty(times, settings, len(timeline.labels), edges.rows, len(names[0]))
        self._spill = Spill()
        self._names = [list(map(self._spill.put, arrow.characters(each))) for each in names]
        self._snapshots: list[list[Spilled]] = []
        self._current: tuple[int, Packed] | None = None
        bounds = _block_bounds(edges, sides[0], settings.undirected)
        self.block = range(*bounds[team.rank : team.rank + 2])

        for index, time in enumerate(timeline.labels):
            entries = ordered.take(index)
            entries = mirrored(entries) if settings.undirected else entries
            entries = _sent_to_blocks(entries, bounds, team) if team.size > 1 else entries
            matrix = build(time, (sides[0].seen[index], sides[-1].seen[index]), *entries)
            del entries
            self._add_window(time, matrix, lambda side, new: names[side][new].to_pylist(), team)
            self._snapshots.append(list(map(self._spill.put, Packed.of(matrix))))
        self.windows = team.combine(self.windows, lambda first, _: first)
        self.row_edges = team.combine(self.row_edges, operator.add)

    def read_names(self) -> tuple[list[str], list[str]]:
        sides = []
        for data, bounds in (map(self._spill.get, each) for each in self._names):
            buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
            sides.append(pa.Array.from_buffers(arrow.TEXT, len(bounds) - 1, buffers).to_pylist())
        return sides[0], sides[-1]

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        if self._current is None or self._current[0] != index:
            self._current = None
            self._current = index, self._get(index)
        packed = self._current[1]
        if self._team.size > 1:  # nobody else will ask for it
            self._current = None
        return packed.take(rows, self.windows[index].targets)

    def keep_own(self, owners: Ints, rank: int) -> None:
        super().keep_own(owners, rank)
        team = self._team
        for index, window in enumerate(self.windows if team.size > 1 else ()):
            packed = self._get(index)
            rows = packed.filled[np.argsort(owners[packed.filled], kind="stable")]
            turns = np.split(rows, np.searchsorted(owners[rows], range(1, team.size)))
            parts = [Packed.of(packed.take(each, window.targets), each) for each in turns]
            del packed
            arrived = zip(*team.exchange(parts), strict=True)
            self._snapshots[index] = [self._spill.put(np.concatenate(each)) for each in arrived]

    def _get(self, index: int) -> Packed:
        packed = Packed(*map(self._spill.get, self._snapshots[index]))
        return packed._replace(weights=packed.weights.astype(np.float64, copy=False))


def _block_bounds(edges: ScannedEdges, sources: Arrivals, is_undirected: bool) -> list[int]:
    """The first row of each member's block, and the end of the last."""
    team, inner = edges.team, []
    if team.size > 1:
        places = (place for piece in edges.pieces for place in piece.columns[: 1 + is_undirected])
        stride = 1 + edges.rows // _SAMPLE
        sample = [sources.renumber(edges.spill.get(place)[::stride].copy()) for place in places]
        rows = np.sort(np.concatenate(team.combine(sample, operator.add)))
        inner = rows[np.arange(1, team.size) * len(rows) // team.size].tolist()
    return [0, *inner, sources.seen[-1]]


def _sent_to_blocks(entries: list[Array], bounds: list[int], team: Team) -> list[Array]:
    members = np.arange(team.size, dtype=np.min_scalar_type(team.size))
    members = members.repeat(np.diff(bounds))[entries[0]]
    order = np.argsort(members, kind="stable")
    ends = np.r_[0, np.bincount(members, minlength=team.size).cumsum()]
    for place, column in enumerate(entries):
        parts = [column[order[start:stop]] for start, stop in pairwise(ends)]
        entries[place] = np.concatenate(team.exchange(parts))
    return entries
