"""Sorts scanned edges by interval, and numbers their nodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from decentcomm.arrays import Array, Ints
from decentcomm.data.intervals.spells import spread_spells
from decentcomm.data.intervals.windows import Times, cut_intervals
from decentcomm.data.rows.names import Arrivals
from decentcomm.data.rows.scan import ScannedEdges
from decentcomm.data.snapshots.building import check_room
from decentcomm.data.spill import Spilled
from decentcomm.settings import Settings


class Timeline:
    """The intervals that hold an edge of any of the tables, or of those of the rest of the team."""

    def __init__(
        self, tables: Sequence[ScannedEdges], times: Times, settings: Settings, *, has_ends: bool
    ) -> None:
        self._interval_of: Callable[[Array], Ints] | None = None
        if has_ends:
            self.labels = spread_spells(tables, times, settings)
        else:
            self.labels, self._interval_of = cut_intervals(times, settings)
        self._kind = np.array(times.first).dtype

    def intervals(self, edges: ScannedEdges) -> Iterator[Ints]:
        """Of each piece's runs of equal times."""
        for piece in edges.pieces:
            times = edges.spill.get(piece.times)
            yield self._interval_of(times.astype(self._kind)) if self._interval_of else times


class SortedEdges:
    """One table's edges. `sides` and `names` have the nodes, and if bipartite then the targets."""

    def __init__(self, edges: ScannedEdges, timeline: Timeline, settings: Settings) -> None:
        sides = (edges.sources, edges.targets)[: 1 + settings.bipartite]
        self.sides = [Arrivals(each, settings.literal) for each in sides]
        self._spill, self._labels, self._ways = (
            edges.spill,
            timeline.labels,
            1 + settings.undirected,
        )
        intervals, count = timeline.intervals(edges), len(timeline.labels)
        self._segments = _group(edges, intervals, count, self.sides[0], self.sides[-1])
        self.names = [side.number(count, edges.team) for side in self.sides]

    def take(self, index: int) -> list[Array]:
        """The rows, the columns and any weights of each interval in turn."""
        places = next(self._segments)
        check_room(self._labels[index], sum(place.length for place in places[0]) * self._ways)
        entries = [self._spill.get(*each) for each in places]
        self.sides[0].renumber(entries[0])
        self.sides[-1].renumber(entries[1])
        return entries


def _group(
    edges: ScannedEdges,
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
