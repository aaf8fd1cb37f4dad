"""Dates and times of day, as microseconds since 1970 in UTC."""

import logging
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Bools, Ints
from decentcomm.data import arrow
from decentcomm.data.rows.table import Batch, Table
from decentcomm.errors import InputError

logger = logging.getLogger(__name__)

SECOND = 1_000_000
DAY = 86_400 * SECOND
INVALID = np.iinfo(np.int64).min

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES, 1)
    for length in (3, 4, len(name))
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)"
_HALF = r"(?:[ \x{202f}]?(?P<half>[ap])\.?m\.?)?"
_ZONE = r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
_CLOCK = rf"(?:(?:t|,? +|[-_:]| at ){_TIME}{_HALF}{_ZONE}(?: utc| \(\w+\)|\[[\w/]+\])?|z)?"
_FORMS = (
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
    rf"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{{4}}|\d\d){_CLOCK}",
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)[t _-]{_TIME}{_ZONE}",
    r"(?P<year>(?:1[5-9]|2[01])\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
    r"(?:(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?(?:\.0+)?",
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}}|\d\d){_CLOCK}",
    rf"{_WEEKDAY}{_MONTH}[-/ ]+{_DAY},?[-/ ](?P<year>\d{{4}}){_CLOCK}",
    rf"{_WEEKDAY}{_MONTH} +{_DAY} {_TIME}{_ZONE} (?P<year>\d{{4}})",
    rf"{_MONTH}[- ](?P<year>\d{{4}})",
)
_FIELDS = (
    *("year", "month", "day", "a", "b", "c", "century"),
    *("hour", "minute", "second", "part", "half", "sign", "zone_hour", "zone_minute"),
)
# Where the year, month and day stand in a date of three bare numbers.
_ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}
_WORDS = _MONTHS | {"a": 0, "p": 12, "+": 1, "-": 0}
_ABSENT = -1


def are_dates(texts: pa.Array) -> Bools:
    """Which texts have the form of a date, be it a possible one or not."""
    return arrow.matches(_tidied(texts), "|".join(_FORMS))


class DateReader:
    """Reads the time column. The first rows that fit only one order of day and month settle it."""

    def __init__(self, table: Table, order: str | None) -> None:
        self._table = table
        self.choice = order  # of day, month and year, once it is known
        self._rivals: list[str] = []  # orders that the user has not ruled out
        self._ties: list[str] = []  # orders that have read all dates so far as `choice` does

    def read(self, batch: Batch) -> tuple[Ints, Bools]:
        """The instants, and which rows hold one."""
        column = batch.columns["time"]
        if pa.types.is_temporal(column.type):
            instants = column.cast(pa.timestamp("us"), safe=False)
            valid = arrow.present(column)
            if getattr(column.type, "unit", None) != "ns":  # coarser units may overflow
                back = instants.cast(column.type, safe=False)
                valid = valid & (arrow.to_numpy(back) == arrow.to_numpy(column))
            return arrow.to_numpy(instants), valid
        texts, which = _distinct_texts(column)
        values = self._read_iso(texts)
        if values is None:
            values = self._read_any(batch, texts, which)
        return values[which], (values != INVALID)[which]

    def _read_iso(self, texts: pa.Array) -> Ints | None:
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                # One text first, since Arrow is slow to fail on many.
                texts[:1].cast(pa.timestamp("us", zone))
                values = arrow.to_numpy(texts.cast(pa.timestamp("us", zone)))
                return np.where(arrow.present(texts), values, INVALID)
        return None

    def _read_any(self, batch: Batch, texts: pa.Array, which: Ints) -> Ints:
        fields = _extract(texts)
        if self.choice and self._ties:  # only a file that grows can part them
            chosen = _instants(fields, self.choice)
            if any((_instants(fields, order) != chosen).any() for order in self._ties):
                self.choice = None
        if self.choice is None and (bare := fields["a"] != _ABSENT).any():
            self.choice, *self._ties = self._settle(batch, int(bare[which].argmax()))
            self._rivals = [order for order in ("dmy", "mdy") if order != self.choice]
        values = _instants(fields, self.choice or "dmy")
        for rival in self._rivals:
            # Skipping these as bad rows would keep the misread ones.
            if (against := (values == INVALID) & (_instants(fields, rival) != INVALID)).any():
                row = int(against[which].argmax())
                raise InputError(
                    f"{batch.place(row)}: the date {batch.quote('time', row)} is in {rival} "
                    f"order and others are in {self.choice}; mend it, or give --date-order "
                    "and --skip-bad-rows"
                )
        return values

    def _settle(self, batch: Batch, row: int) -> list[str]:
        """The orders of day, month and year that fit the most dates. They read all dates alike."""
        orders, differ = list(_ORDERS), False
        for column in self._table.rescan("time"):
            fields = _extract(_distinct_texts(column)[0])
            readings = {order: _instants(fields, order) for order in orders}
            fits = {order: np.count_nonzero(readings[order] != INVALID) for order in orders}
            orders = [order for order in orders if fits[order] == max(fits.values())]
            if len(orders) == 1:
                logger.info("dates such as %s are read as %s", batch.quote("time", row), *orders)
                return orders
            differ |= any((readings[order] != readings[orders[0]]).any() for order in orders)
        if differ:
            raise InputError(
                f"{batch.place(row)}: nothing in the file settles the order of day, month and "
                f"year in {batch.quote('time', row)}; give "
                + " or ".join(f"--date-order {order}" for order in orders)
            )
        return orders


def _tidied(texts: pa.Array) -> pa.Array:
    """In lower case, and without stray spaces."""
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(texts))
    return pc.replace_substring_regex(texts, r"[\s\pZ]{2,}|[\t\x{a0}]", " ")


def _distinct_texts(column: pa.Array) -> tuple[pa.Array, Ints]:
    values, which = arrow.distinct(column)
    return values.cast(arrow.TEXT), which


def _extract(texts: pa.Array) -> dict[str, Ints]:
    """Each part of each date as a number."""
    fields = {name: np.full(len(texts), _ABSENT) for name in _FIELDS}
    texts = _tidied(texts)
    rows = np.arange(len(texts))
    for form in _FORMS:
        found = pc.extract_regex(texts, f"^{form}$")
        hit = arrow.present(found)
        found = found.filter(arrow.from_numpy(hit))
        for field, parts in zip(found.type, found.flatten(), strict=True):
            if field.name == "part":
                parts = pc.utf8_slice_codeunits(pc.utf8_rpad(parts, 6, "0"), 0, 6)
                fields["part"][rows[hit]] = arrow.to_numpy(parts.cast(pa.int64()))
                continue
            words, which = arrow.distinct(parts)
            numbers = [_WORDS.get(w, w or _ABSENT) for w in words.to_pylist()]
            fields[field.name][rows[hit]] = np.array(list(map(int, numbers)), np.int64)[which]
            if field.name in ("year", "c"):
                fields["century"][rows[hit]] = np.diff(arrow.characters(parts)[1]) == 4
        texts, rows = texts.filter(arrow.from_numpy(~hit)), rows[~hit]
        if not len(rows):
            break
    return fields


def _instants(fields: dict[str, Ints], order: str) -> Ints:
    year, month, day = (
        np.where(fields["a"] != _ABSENT, fields[bare], fields[name])
        for bare, name in zip(_ORDERS[order], ("year", "month", "day"), strict=True)
    )
    year = year + np.where(fields["century"] == 1, 0, np.where(year < 69, 2000, 1900))
    midnight = civil_days(year, month, np.where(day == _ABSENT, 1, day))
    hour, minute, second, part, zone_hour, zone_minute = (
        np.maximum(fields[name], 0)
        for name in ("hour", "minute", "second", "part", "zone_hour", "zone_minute")
    )
    halved = fields["half"] != _ABSENT
    valid = (midnight != INVALID) & (minute < 60) & (second <= 60) & ~(halved & (hour > 12))
    valid &= (hour * 3600 + minute * 60 + second <= 86_400) & (zone_hour < 24) & (zone_minute < 60)
    valid &= ~((fields["century"] == 1) & (fields["a"] != _ABSENT) & (order == "ymd"))
    hour = np.where(halved, hour % 12 + fields["half"], hour)
    offset = (zone_hour * 60 + zone_minute) * np.where(fields["sign"] == 0, -1, 1)
    clock = ((hour * 60 + minute - offset) * 60 + second) * SECOND + part
    return np.where(valid, midnight + clock, INVALID)


def civil_days(year: Ints, month: Ints, day: Ints) -> Ints:
    """The instants at which these days start, or INVALID for a day that no calendar has."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days.astype(np.int64) * DAY, INVALID)
