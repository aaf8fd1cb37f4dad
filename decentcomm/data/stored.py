"""Sorts a table's edges into snapshots, of which one at a time is in memory.

Where a team reads the table, each member builds a block of the rows.
"""

import operator
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array, csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.data import arrow
from decentcomm.data.limits import MAX_INTERVAL_ENTRIES, check_memory
from decentcomm.data.names import Arrivals
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.scan import Edges
from decentcomm.data.spells import spread_spells
from decentcomm.data.spill import Spill, Spilled
from decentcomm.data.team import Team
from decentcomm.data.windows import cut_intervals, refuse_near_empty
from decentcomm.errors import InputError
from decentcomm.settings import Settings

_BYTES_PER_ENTRY = 40  # at the peak of building a snapshot
_SAMPLE = 100_000  # edges, from which the blocks of rows are made even


class StoredNetwork(DynamicNetwork):
    """A DynamicNetwork whose snapshots and names wait in a temporary file."""

    def __init__(self, edges: Edges, settings: Settings) -> None:
        self._team = team = edges.team
        sources = Arrivals(edges.sources, settings.literal)
        targets = Arrivals(edges.targets, settings.literal) if settings.bipartite else sources
        times = edges.times()
        intervals: Iterable[Ints]
        if edges.has_ends:
            labels = spread_spells(edges, times, settings)
            intervals = (edges.spill.get(piece.times) for piece in edges.pieces)
        else:
            labels, interval_of = cut_intervals(times, settings)
            intervals = map(interval_of, times.pieces())
        segments = _group(edges, intervals, len(labels), sources, targets)
        sides = (sources, targets)[: 1 + settings.bipartite]
        names = [side.number(len(labels), team) for side in sides]
        super().__init__(len(names[0]))
        if settings.window is None:
            refuse_near_empty(times, len(labels), edges.rows, len(names[0]))
        self._spill = Spill()
        self._names = [list(map(self._spill.put, arrow.characters(each))) for each in names]
        self._snapshots: list[list[Spilled]] = []
        self._current: tuple[int, Ints, csr_array] | None = None
        bounds = _block_bounds(edges, sources, settings.undirected)
        self.block = range(*bounds[team.rank : team.rank + 2])

        for index, (time, places) in enumerate(zip(labels, segments, strict=True)):
            _check_room(time, sum(place.length for place in places[0]) * (1 + settings.undirected))
            entries = [edges.spill.get(*each) for each in places]
            sources.renumber(entries[0])
            targets.renumber(entries[1])
            entries = _mirrored(entries) if settings.undirected else entries
            entries = _sent_to_blocks(entries, bounds, team) if team.size > 1 else entries
            matrix = _build((sources.seen[index], targets.seen[index]), *entries)
            del entries
            if not np.isfinite(matrix.data.max(initial=0)):
                raise InputError(f"the weights at time {time} add up to infinity; scale them down")
            self._add_window(time, matrix, lambda side, new: names[side][new].to_pylist(), team)
            self._snapshots.append(self._put(np.arange(matrix.shape[0], dtype=np.int32), matrix))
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
            self._current = index, *self._get(index)
        _, filled, matrix = self._current
        if self._team.size > 1:  # nobody else will ask for it
            self._current = None
        places = np.searchsorted(filled, rows).astype(np.int32)
        places[np.append(filled, -1)[places] != rows] = len(filled)
        return matrix[places]

    def keep_own(self, owners: Ints, rank: int) -> None:
        super().keep_own(owners, rank)
        team = self._team
        for index in range(len(self.windows) if team.size > 1 else 0):
            filled, matrix = self._get(index)
            order = np.argsort(owners[filled], kind="stable")
            turns = np.split(order, np.searchsorted(owners[filled[order]], range(1, team.size)))
            parts = [_as_arrays(filled[each], matrix[each]) for each in turns]
            del matrix
            arrived = zip(*team.exchange(parts), strict=True)
            self._snapshots[index] = [self._spill.put(np.concatenate(each)) for each in arrived]

    def _put(self, rows: Ints, matrix: csr_array) -> list[Spilled]:
        return list(map(self._spill.put, _as_arrays(rows, matrix)))

    def _get(self, index: int) -> tuple[Ints, csr_array]:
        """The rows that have an edge, and a matrix of those and then one empty row."""
        filled, lengths, columns, weights = map(self._spill.get, self._snapshots[index])
        starts = np.r_[0, lengths, 0].cumsum(dtype=np.int32)
        parts = weights.astype(np.float64, copy=False), columns, starts
        return filled, csr_array(parts, shape=(len(filled) + 1, self.windows[index].targets))


def _as_arrays(rows: Ints, matrix: csr_array) -> tuple[Array, ...]:
    """Empty rows take no room."""
    lengths = np.diff(matrix.indptr)
    return rows[lengths > 0], lengths[lengths > 0], matrix.indices, matrix.data


def _group(
    edges: Edges,
    intervals: Iterable[Ints],
    count: int,
    sources: Arrivals,
    targets: Arrivals,
) -> Iterator[list[tuple[Spilled, ...]]]:
    """Sorts each piece by interval in place. Gives, per interval and column, where its rows are."""
    spill = edges.spill
    segments = [np.zeros((0, 4), np.int32)]  # rows of: interval, piece, start, stop
    for number, (piece, runs) in enumerate(zip(edges.pieces, intervals, strict=True)):
        runs, repeats = runs.astype(np.int32), spill.get(piece.repeats)
        index = np.repeat(runs, repeats)
        sources.meet(spill.get(piece.columns[0]), index)
        targets.meet(spill.get(piece.columns[1]), index)
        if (runs[1:] < runs[:-1]).any():
            # On narrow integers, a stable sort is a radix sort.
            order = np.argsort(index.astype(np.min_scalar_type(count)), kind="stable")
            for place in piece.columns:
                spill.overwrite(place, spill.get(place)[order])
        sizes = np.bincount(runs, repeats).astype(np.int32)
        held = np.flatnonzero(sizes)
        stops = sizes[held].cumsum()
        columns = held, np.full(len(held), number), stops - sizes[held], stops
        segments.append(np.column_stack(columns).astype(np.int32))
    table = np.concatenate(segments)
    table = table[np.argsort(table[:, 0], kind="stable")]

    def places(rows: Ints) -> Iterator[tuple[Spilled, ...]]:
        yield tuple(Spilled(0, 0, kind) for kind in edges.kinds)  # a member may have no other
        for _, number, start, stop in rows.tolist():
            yield tuple(place.part(start, stop) for place in edges.pieces[number].columns)

    by_interval = np.split(table, np.searchsorted(table[:, 0], np.arange(1, count)))
    return (list(zip(*places(rows), strict=True)) for rows in by_interval)


def _block_bounds(edges: Edges, sources: Arrivals, is_undirected: bool) -> list[int]:
    """The first row of each member's block, and the end of the last."""
    team, inner = edges.team, []
    if team.size > 1:
        places = (place for piece in edges.pieces for place in piece.columns[: 1 + is_undirected])
        stride = 1 + edges.rows // _SAMPLE
        sample = [sources.renumber(edges.spill.get(place)[::stride].copy()) for place in places]
        rows = np.sort(np.concatenate(team.combine(sample, operator.add)))
        inner = rows[np.arange(1, team.size) * len(rows) // team.size].tolist()
    return [0, *inner, sources.seen[-1]]


def _mirrored(entries: list[Array]) -> list[Array]:
    rows, columns, *weights = entries
    back = rows != columns
    pairs = zip(entries, (columns, rows, *weights), strict=True)
    return [np.concatenate([forth, other[back]]) for forth, other in pairs]


def _sent_to_blocks(entries: list[Array], bounds: list[int], team: Team) -> list[Array]:
    members = np.arange(team.size, dtype=np.min_scalar_type(team.size))
    members = members.repeat(np.diff(bounds))[entries[0]]
    order = np.argsort(members, kind="stable")
    ends = np.r_[0, np.bincount(members, minlength=team.size).cumsum()]
    for place, column in enumerate(entries):
        parts = [column[order[start:stop]] for start, stop in pairwise(ends)]
        entries[place] = np.concatenate(team.exchange(parts))
    return entries


def _build(
    shape: tuple[int, int], rows: Ints, columns: Ints, weights: Array | None = None
) -> csr_array:
    values = np.ones(len(rows), np.int32) if weights is None else weights
    matrix = coo_array((values, (rows, columns)), shape=shape).tocsr()
    if weights is not None and len(rows) - matrix.nnz >= 2:
        exact = matrix.data.max() < 2**53 and (weights == np.floor(weights)).all()
        if not exact:
            _sum_in_order(matrix, rows, columns, weights)
    return matrix


def _sum_in_order(matrix: csr_array, rows: Ints, columns: Ints, weights: Array) -> None:
    """Three or more fractions add up differently in another order, so add them smallest first."""
    lengths = np.diff(matrix.indptr)
    crowded = np.bincount(rows, minlength=len(lengths)) - lengths >= 2
    chosen = crowded[rows]
    cells, weights = rows[chosen].astype(np.int64) << 32 | columns[chosen], weights[chosen]
    order = np.lexsort((weights, cells))
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    with np.errstate(over="ignore"):
        matrix.data[np.repeat(crowded, lengths)] = np.add.reduceat(weights[order], starts)


def _check_room(time: str, entries: int) -> None:
    what, mend = f"the interval at time {time}", "give a shorter --window"
    if entries > MAX_INTERVAL_ENTRIES:
        raise InputError(f"{what} has over the limit of {MAX_INTERVAL_ENTRIES:,} entries; {mend}")
    check_memory(what, entries * _BYTES_PER_ENTRY, mend)
