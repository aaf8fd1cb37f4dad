"""Each site's own file, which is complete, and may be of any format and in any order."""

import operator
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from pathlib import Path

from decentcomm.data import arrow
from decentcomm.data.intervals.sorting import SortedEdges, Timeline
from decentcomm.data.intervals.windows import guard_near_empty
from decentcomm.data.live.patterns import site_path
from decentcomm.data.live.source import ENDED, Front, Slice
from decentcomm.data.read import open_table
from decentcomm.data.rows.scan import ScannedEdges, times_of
from decentcomm.data.rows.table import NoRowsError
from decentcomm.data.team import LONE, Team
from decentcomm.errors import InputError
from decentcomm.settings import Settings

# What a file may have that all must have alike, and how to do without it.
_TRAITS = {
    "time": ("a time column", ", or give --time none"),
    "weight": ("a weight column", ", or give --weight none"),
    "end": ("a column of ends", ", or give --end none"),
    "dates": ("dates as its times", ""),
    "undirected": ("a declaration that it is undirected", ", or give --directed or --undirected"),
    "bipartite": ("a declaration that it is bipartite", ", or give --directed or --bipartite"),
}


def require_alike(traits: Mapping[str, frozenset[str]], team: Team) -> frozenset[str]:
    """The traits that the files of the whole team share. `traits` has this member's, by name."""
    kinds = team.combine({each: name for name, each in traits.items()}, lambda a, b: b | a)
    for trait, (words, mend) in _TRAITS.items():
        if len(sides := {trait in each: name for each, name in kinds.items()}) > 1:
            raise InputError(
                f"{sides[True]} has {words} and {sides[False]} has not; make the files alike{mend}"
            )
    return next(iter(kinds), frozenset())


class SiteFiles:
    """The files that one member of a team reads, cut into the intervals of the whole team's.

    Attributes:
        sources: by site, less the sites whose files have no edges.
        first_time: where the windows start. A stored run's is kept, since the site that had the
            earliest edge may be missing now.
    """

    def __init__(
        self,
        pattern: Path,
        sites: list[int],
        settings: Settings,
        team: Team,
        first_time: int | float | None,
    ) -> None:
        scanned, traits = {}, {}
        for site in sites:
            with suppress(NoRowsError):
                table = open_table(path := site_path(pattern, site), settings)
                declared = table.declared if settings.heeds_declarations else frozenset()
                edges = ScannedEdges(table, settings.believing(declared), LONE, repeat(True))
                edges.checker.report(LONE)
                if edges.rows:
                    dates = {"dates"} if edges.checker.is_dated else set()
                    scanned[site], traits[str(path)] = edges, table.roles | declared | dates
        shared = require_alike(traits, team)
        self.declared = shared & {"undirected", "bipartite"}
        settings, tables = settings.believing(self.declared), list(scanned.values())
        if not (rows := team.combine(sum(edges.rows for edges in tables), operator.add)):
            raise InputError(f"{pattern}: no site's file holds an edge")
        times = times_of(tables, team)
        self.first_time = times.first if first_time is None else min(first_time, times.first)
        times = replace(times, first=self.first_time)
        timeline = Timeline(tables, times, settings, has_ends="end" in shared)
        self.sources = {
            site: _File(SortedEdges(edges, timeline, settings), timeline.labels)
            for site, edges in scanned.items()
        }
        nodes = team.combine(max([0, *(each.nodes for each in self.sources.values())]), max)
        guard_near_empty(times, settings, len(timeline.labels), rows, nodes)


class _File:
    """The `Source` of a file that has been read to its end."""

    def __init__(self, edges: SortedEdges, labels: list[str]) -> None:
        self.nodes, self._slices = len(edges.names[0]), _slices(edges, labels)
        self._next = next(self._slices, None)

    def front(self) -> Front:
        return self._next[0] if self._next else ENDED

    def take(self) -> Slice:
        assert self._next
        (_, taken), self._next = self._next, next(self._slices, None)
        return taken


def _slices(edges: SortedEdges, labels: list[str]) -> Iterator[tuple[Front, Slice]]:
    for index, time in enumerate(labels):
        rows, columns, *weights = edges.take(index)
        if len(rows):
            sources = edges.names[0].take(arrow.from_numpy(rows))
            targets = edges.names[-1].take(arrow.from_numpy(columns))
            yield Front(index, True, time), Slice(sources, targets, weights[0] if weights else None)
