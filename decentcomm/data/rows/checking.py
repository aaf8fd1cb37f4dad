"""Checks each row of a table, and turns its time and weight into numbers."""

import logging
import operator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from decentcomm.arrays import Array, Bools
from decentcomm.data import arrow
from decentcomm.data.columns.dates import DateReader, are_dates
from decentcomm.data.columns.numbers import NUMBER, NumberReader
from decentcomm.data.rows.names import clean_names
from decentcomm.data.rows.table import BadRows, Batch, Table
from decentcomm.data.team import Team
from decentcomm.settings import Settings
from decentcomm.wording import counted

logger = logging.getLogger(__name__)

_OPEN_END = r"(?i)\s*(\+?inf(inity)?|na|nan|nat|null)?\s*"


@dataclass(frozen=True)
class Checked:
    """The valid rows of a batch."""

    source: pa.Array
    target: pa.Array
    time: Array
    weight: Array | None
    ends: tuple[Array, ...]  # if edges last: each row's end, whether open, whether included
    is_kept: Bools  # which rows of the batch these are


class RowChecker:
    """Takes a table's batches in order, and remembers what they have shown of its notation."""

    def __init__(self, table: Table, settings: Settings, bad: BadRows) -> None:
        self.bad, self.has_ends = bad, "end" in table.roles
        self._table, self._settings = table, settings
        self._weights = NumberReader(table, "weight", settings.decimal)
        self._times: NumberReader | DateReader | None = None
        self._negatives = self._zeros = 0

    @property
    def is_dated(self) -> bool:
        return isinstance(self._times, DateReader)

    @property
    def choices(self) -> set[tuple[str, object]]:
        """How each doubt about the text was settled, where one came up."""
        found: dict[str, object] = {"weight": self._weights.choice}
        if self._times:
            found |= {"kind": type(self._times).__name__, "time": self._times.choice}
        return {(doubt, choice) for doubt, choice in found.items() if choice}

    def report(self, team: Team) -> None:
        """Tells the user what the whole team has left out."""
        self.bad.report(team)
        counts = np.array([self._negatives, self._zeros])
        negatives, zeros = team.combine(counts, operator.add).tolist()
        if negatives:
            verb = "dropped" if self._settings.negative_weights == "drop" else "took the size of"
            logger.info("%s %s", verb, counted(negatives, "negative weight"))
        if zeros:
            logger.warning(
                "left out %s of weight 0, and any node that has no other row "
                "(--weight none counts every row as 1)",
                counted(zeros, "row"),
            )

    def check(self, batch: Batch) -> Checked:
        keep = np.ones(len(batch), np.bool_)

        def require(role: str, valid: Bools, cause: str) -> None:
            self.bad.add_all(batch, role, keep & ~valid, cause)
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
                marks = batch.columns.get("includes_end")
                is_included = np.zeros_like(is_open) if marks is None else arrow.to_numpy(marks)
                ends = np.where(is_open, time, end), is_open, is_included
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
            return Checked(names[0], names[1], time, weight, ends, keep)
        source, target = (column.filter(arrow.from_numpy(keep)) for column in names)
        weight = None if weight is None else weight[keep]
        ends = tuple(each[keep] for each in ends)
        return Checked(source, target, time[keep], weight, ends, keep)

    def _unsigned(self, batch: Batch, weights: Array, keep: Bools) -> Array:
        negative = keep & (weights < 0)
        if self._settings.negative_weights is None:
            mend = (
                "leave such rows out with --negative-weights drop, "
                "or take their size with --negative-weights abs"
            )
            self.bad.add_all(batch, "weight", negative, "is negative", mend)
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
