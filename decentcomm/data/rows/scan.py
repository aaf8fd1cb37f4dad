"""The pass over the input: checks each row, and writes its numbers to a temporary file."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle, repeat

import numpy as np

from decentcomm.arrays import Array
from decentcomm.data.intervals.windows import Times
from decentcomm.data.rows.checking import Checked, RowChecker
from decentcomm.data.rows.names import NameCodes
from decentcomm.data.rows.table import BadRows, Table
from decentcomm.data.spill import Spill, Spilled
from decentcomm.data.team import LONE, Team
from decentcomm.errors import InputError
from decentcomm.settings import Settings

PIECE_ROWS = 1 << 18


@dataclass(frozen=True)
class Piece:
    """Some rows of the input. Their times are run-length encoded, as `times` and `repeats`."""

    columns: list[Spilled]  # source codes, target codes, and weights if the input has them
    times: Spilled
    repeats: Spilled
    ends: tuple[Spilled, ...] = ()  # if edges last: as in `Checked`


def scan(table: Table, settings: Settings, team: Team = LONE) -> "ScannedEdges":
    """The members take the pieces of the table in turn.

    If one meets an error, or two settle a doubt in different ways, the first member reads it all
    again. So the edges and the errors are always those of a lone reader.
    """
    edges = None
    if team.size > 1:
        with suppress(InputError):
            edges = ScannedEdges(
                table, settings, team, cycle(k == team.rank for k in range(team.size))
            )
        found = team.combine([edges.checker.choices if edges else None], operator.add)
        choices = set().union(*filter(None, found))
        if None in found or len(choices) > len(dict(choices)):
            edges = None
    edges = edges or ScannedEdges(table, settings, team, repeat(team.rank == 0))
    edges.checker.report(team)
    edges.rows = team.combine(edges.rows, operator.add)
    return edges


def times_of(tables: Sequence["ScannedEdges"], team: Team) -> Times:
    """The times of all the edges that the team's members have scanned."""
    places = [(edges.spill, place) for edges in tables for place in edges.time_places]
    kind = np.result_type(*team.combine({place.dtype for _, place in places}, set.union))
    extremes = team.combine([each for edges in tables for each in edges.extremes], operator.add)
    first, last = np.array([min(extremes), max(extremes)], kind).tolist()
    return Times(
        lambda: (spill.get(place).astype(kind) for spill, place in places),
        first,
        last,
        team.combine(any(edges.checker.is_dated for edges in tables), max),
        team,
    )


class ScannedEdges:
    """The valid edges in some pieces of a table, in order, with the nodes as `NameCodes`."""

    def __init__(self, table: Table, settings: Settings, team: Team, turns: Iterator[bool]) -> None:
        self.team, self.spill = team, Spill()
        # The types of a piece's columns.
        self.kinds = [
            np.dtype(kind) for kind in ("i4", "i4", "f8")[: 2 + ("weight" in table.roles)]
        ]
        self.pieces: list[Piece] = []
        self.sources = NameCodes()
        self.targets = NameCodes() if settings.bipartite else self.sources
        self.rows = 0
        self.checker = RowChecker(table, settings, BadRows(settings.skip_bad_rows))
        self.extremes: list[int | float] = []  # of each piece's times
        self._table = table
        self._read(turns)

    @property
    def time_places(self) -> list[Spilled]:
        return [place for piece in self.pieces for place in (piece.times, *piece.ends[:1])]

    def _read(self, turns: Iterator[bool]) -> None:
        waiting: list[Checked] = []
        stored = 0
        for batch in self._table.batches(self.checker.bad, turns):
            if len(batch) and len((checked := self.checker.check(batch)).time):
                waiting.append(checked)
                self.rows += len(checked.time)
            # Each piece hashes all known names again, so pieces must grow with their number.
            if self.rows - stored >= max(PIECE_ROWS, self.sources.hashed, self.targets.hashed):
                self._store(waiting)
                waiting, stored = [], self.rows
        if waiting:
            self._store(waiting)

    def _store(self, batches: list[Checked]) -> None:
        sources, targets = [each.source for each in batches], [each.target for each in batches]
        if self.targets is self.sources:
            codes = self.sources.encode(sources + targets)
        else:
            codes = self.sources.encode(sources) + self.targets.encode(targets)
        columns = [np.concatenate(codes[: len(batches)]), np.concatenate(codes[len(batches) :])]
        if weights := [each.weight for each in batches if each.weight is not None]:
            columns.append(np.concatenate(weights))
        times = np.concatenate([each.time for each in batches])
        starts = np.concatenate([[0], np.flatnonzero(times[1:] != times[:-1]) + 1])
        repeats = np.diff(starts, append=len(times)).astype(np.int32)
        put = self.spill.put
        piece = Piece(list(map(put, columns)), self._put_times(times[starts]), put(repeats))
        if self.checker.has_ends:
            ends, *flags = map(np.concatenate, zip(*(each.ends for each in batches), strict=True))
            piece = replace(piece, ends=(self._put_times(ends), *map(put, flags)))
        self.pieces.append(piece)

    def _put_times(self, times: Array) -> Spilled:
        if times.dtype.kind == "f" and np.abs(times).max() < 2**63 and not (times % 1).any():
            times = times.astype(np.int64)
        self.extremes += [times.min().item(), times.max().item()]
        return self.spill.put(times)
