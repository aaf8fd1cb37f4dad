"""The pass over the input: checks each row, and writes its numbers to a temporary file."""

import logging
import operator
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle, repeat

import numpy as np
import pyarrow as pa

from decentcomm.arrays import Array, Bools
from decentcomm.data import arrow
from decentcomm.data.columns.dates import DateReader, are_dates
from decentcomm.data.columns.numbers import NUMBER, NumberReader
from decentcomm.data.names import Names, clean_names
from decentcomm.data.rows import BadRows, Batch, Table
from decentcomm.data.spill import Spill, Spilled
from decentcomm.data.team import LONE, Team
from decentcomm.data.windows import Times
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import counted

logger = logging.getLogger(__name__)

PIECE_ROWS = 1 << 18
_OPEN_END = r"(?i)\s*(\+?inf(inity)?|na|nan|nat|null)?\s*"


@dataclass(frozen=True)
class Piece:
    """Some rows of the input. Their times are run-length encoded, as `times` and `repeats`."""

    columns: list[Spilled]  # source codes, target codes, and weights if the input has them
    times: Spilled
    repeats: Spilled
    ends: tuple[Spilled, ...] = ()  # if edges last: each row's end, is it open, is it included


@dataclass(frozen=True)
class _Checked:
    source: pa.Array
    target: pa.Array
    time: Array
    weight: Array | None
    ends: tuple[Array, ...]


def scan(table: Table, settings: Settings, team: Team = LONE) -> "Edges":
    """The members take the pieces of the table in turn.

    If one meets an error, or two settle a doubt in different ways, the first member reads it all
    again. So the edges and the errors are always those of a lone reader.
    """
    edges = None
    if team.size > 1:
        with suppress(InputError):
            edges = Edges(table, settings, team, cycle(k == team.rank for k in range(team.size)))
        found = team.combine([edges.choices if edges else None], operator.add)
        choices = set().union(*filter(None, found))
        if None in found or len(choices) > len(dict(choices)):
            edges = None
    edges = edges or Edges(table, settings, team, repeat(team.rank == 0))
    edges.finish()
    return edges


class Edges:
    """The valid edges in some pieces of a table, in order, with the nodes as codes of `Names`."""

    def __init__(self, table: Table, settings: Settings, team: Team, turns: Iterator[bool]) -> None:
        self.team, self.spill = team, Spill()
        # The types of a piece's columns.
        self.kinds = [
            np.dtype(kind) for kind in ("i4", "i4", "f8")[: 2 + ("weight" in table.roles)]
        ]
        self.pieces: list[Piece] = []
        self.sources = Names()
        self.targets = Names() if settings.bipartite else self.sources
        self.rows = 0
        self.has_ends = "end" in table.roles
        self._table = table
        self._settings = settings
        self._bad = BadRows(settings.skip_bad_rows)
        self._weights = NumberReader(table, "weight", settings.decimal)
        self._times: NumberReader | DateReader | None = None
        self._extremes: list[int | float] = []
        self._negatives = self._zeros = 0
        self._read(turns)

    @property
    def choices(self) -> set[tuple[str, object]]:
        """How each doubt about the text was settled, where one came up."""
        found: dict[str, object] = {"weight": self._weights.choice}
        if self._times:
            found |= {"kind": type(self._times).__name__, "time": self._times.choice}
        return {(doubt, choice) for doubt, choice in found.items() if choice}

    def finish(self) -> None:
        """Makes `rows` those of the whole team, and tells the user what was left out."""
        self._bad.report(self.team)
        counts = np.array([self.rows, self._negatives, self._zeros])
        self.rows, negatives, zeros = self.team.combine(counts, operator.add).tolist()
        if negatives:
            verb = "dropped" if self._settings.negative_weights == "drop" else "took the size of"
            logger.info("%s %s", verb, counted(negatives, "negative weight"))
        if zeros:
            logger.warning(
                "left out %s of weight 0, and any node that has no other row "
                "(--weight none counts every row as 1)",
                counted(zeros, "row"),
            )

    def times(self) -> Times:
        places = [place for piece in self.pieces for place in (piece.times, *piece.ends[:1])]
        kinds = self.team.combine({place.dtype for place in places}, set.union)
        kind, extremes = np.result_type(*kinds), self.team.combine(self._extremes, operator.add)
        first, last = np.array([min(extremes), max(extremes)], kind).tolist()
        return Times(
            lambda: (self.spill.get(place).astype(kind) for place in places),
            first,
            last,
            self.team.combine(isinstance(self._times, DateReader), max),
            self.team,
        )

    def _read(self, turns: Iterator[bool]) -> None:
        waiting: list[_Checked] = []
        stored = 0
        for batch in self._table.batches(self._bad, turns):
            if len(batch) and len((checked := self._check(batch)).time):
                waiting.append(checked)
                self.rows += len(checked.time)
            # Each piece hashes all known names again, so pieces must grow with their number.
            if self.rows - stored >= max(PIECE_ROWS, self.sources.hashed, self.targets.hashed):
                self._store(waiting)
                waiting, stored = [], self.rows
        if waiting:
            self._store(waiting)

    def _check(self, batch: Batch) -> _Checked:
        keep = np.ones(len(batch), np.bool_)

        def require(role: str, valid: Bools, cause: str) -> None:
            self._bad.add_all(batch, role, keep & ~valid, cause)
            np.logical_and(keep, valid, out=keep)

        names = []
        for role in ("source", "target"):
            column, named = clean_names(batch.columns[role])
            require(role, named, "is empty")
            names.append(column)
        time: Array = np.ones(len(batch), np.int64)
        weight = None
        ends: tuple[Array, ...] = ()
        if "time" in batch.columns:
            self._times = self._times or self._time_reader(batch)
            time, valid = self._times.read(batch)
            kind = "date" if isinstance(self._times, DateReader) else "number or date"
            require("time", valid, f"is not a valid {kind}")
            if self.has_ends:
                column = batch.columns["end"]
                is_open = ~arrow.present(column) | arrow.matches(column.cast(arrow.TEXT), _OPEN_END)
                end, valid = self._times.read(replace(batch, columns={"time": column}))
                require("end", valid | is_open, f"is not a valid {kind}")
                ends = np.where(is_open, time, end), is_open
                if "includes_end" in batch.columns:
                    ends += (arrow.to_numpy(batch.columns["includes_end"]),)
                else:
                    ends += (np.zeros(len(batch), np.bool_),)
                require("end", ends[0] >= time, "comes before the start")
        if "weight" in batch.columns:
            weight, valid = self._weights.read(batch)
            require("weight", valid, "is not a finite number")
            weight = weight.astype(np.float64, copy=False)
            if not (weight > 0).all():
                self._zeros += int(np.count_nonzero(keep & (weight == 0)))
                weight = self._unsigned(batch, weight, keep)
                keep &= weight > 0
        if keep.all():
            return _Checked(names[0], names[1], time, weight, ends)
        source, target = (column.filter(arrow.from_numpy(keep)) for column in names)
        weight = None if weight is None else weight[keep]
        return _Checked(source, target, time[keep], weight, tuple(each[keep] for each in ends))

    def _unsigned(self, batch: Batch, weights: Array, keep: Bools) -> Array:
        negative = keep & (weights < 0)
        if self._settings.negative_weights is None:
            mend = (
                "leave such rows out with --negative-weights drop, "
                "or take their size with --negative-weights abs"
            )
            self._bad.add_all(batch, "weight", negative, "is negative", mend)
        else:
            self._negatives += int(np.count_nonzero(negative))
        return np.abs(weights) if self._settings.negative_weights == "abs" else weights

    def _time_reader(self, batch: Batch) -> NumberReader | DateReader:
        column = batch.columns["time"]
        dated = pa.types.is_temporal(column.type)
        if not dated:
            spread = np.arange(0, len(column), 1 + len(column) // 1000)
            sample = column.take(arrow.from_numpy(spread)).cast(arrow.TEXT)
            dates, numbers = are_dates(sample), arrow.matches(sample, f" *(?:{NUMBER}) *")
            dated = (dates & ~numbers).sum() > (numbers & ~dates).sum()
            # 20240131 is both. If most numbers have that form, it is not by chance.
            if not dated and not self._settings.time_unit and dates.sum() > 0.6 * len(sample):
                dated = True
                logger.info(
                    "times such as %s are read as dates (--time-unit keeps them numbers)",
                    batch.quote("time", 0),
                )
        if dated:
            return DateReader(self._table, self._settings.date_order)
        return NumberReader(self._table, "time", self._settings.decimal)

    def _store(self, batches: list[_Checked]) -> None:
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
        if self.has_ends:
            ends, *flags = map(np.concatenate, zip(*(each.ends for each in batches), strict=True))
            piece = replace(piece, ends=(self._put_times(ends), *map(put, flags)))
        self.pieces.append(piece)

    def _put_times(self, times: Array) -> Spilled:
        if times.dtype.kind == "f" and np.abs(times).max() < 2**63 and not (times % 1).any():
            times = times.astype(np.int64)
        self._extremes += [times.min().item(), times.max().item()]
        return self.spill.put(times)
