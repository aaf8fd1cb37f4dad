"""Numbers as people write them: with a decimal point or comma, and with grouped digits."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Array, Bools
from decentcomm.data import arrow
from decentcomm.data.rows.table import Batch, Table
from decentcomm.errors import InputError

logger = logging.getLogger(__name__)

_SPACERS = " '\u2019\u00a0\u202f\u2009"
_MINUS = "\u2212"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the one that groups


def _pattern(decimal: str, grouping: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACERS}]\d{{3}})+"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return rf"[-+{_MINUS}]?(?:{digits})(?:[eE][-+]?\d+)?"


_PATTERNS = {name: _pattern(*marks) for name, marks in _MARKS.items()}
NUMBER = "|".join(_PATTERNS.values())
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


class NumberReader:
    """Reads one column. The first rows that show a decimal mark settle it for the rest."""

    def __init__(self, table: Table, role: str, decimal: str | None) -> None:
        self._table = table
        self._role = role
        self.choice = decimal  # the decimal mark, once it is known

    def read(self, batch: Batch) -> tuple[Array, Bools]:
        """The values, as int64 or float64, and which rows hold a finite number."""
        column = batch.columns[self._role]
        if column.type != arrow.TEXT:
            whole = pa.types.is_signed_integer(column.type)
            values = arrow.to_numpy(column.cast(pa.int64() if whole else pa.float64(), safe=False))
            return values, arrow.present(column) & np.isfinite(values)
        plain = self._plain(column)
        if plain is not None:
            return plain, np.isfinite(plain)
        texts, which = arrow.distinct(column)
        texts = pc.utf8_trim_whitespace(texts)
        self.choice = self.choice or _shown_mark([texts])
        if self.choice is None and (doubtful := arrow.matches(texts, _EITHER_WAY)).any():
            self.choice = self._settle(batch, int(doubtful[which].argmax()))
        values = _convert(texts, self.choice or "point")[which]
        return values, np.isfinite(values)

    def _plain(self, column: pa.Array) -> Array | None:
        """The fast path: Arrow's own parser, where no decimal mark is in doubt. Else None."""
        data, _ = arrow.characters(column)
        if column.null_count or data.max(initial=0) > ord("e"):  # Arrow would take 0x10 for 16
            return None
        with suppress(pa.ArrowInvalid):
            if data.max(initial=0) <= ord("9") and not (data == ord(".")).any():
                return arrow.to_numpy(column.cast(pa.int64()))
            if self.choice == "point":
                return arrow.to_numpy(column.cast(pa.float64()))
        return None

    def _settle(self, batch: Batch, row: int) -> str:
        """The decimal mark that the whole column shows, given an ambiguous value at `row`."""
        value = batch.quote(self._role, row)
        mark = _shown_mark(self._rescan())
        if mark is None and ("," in value or self._may_group_by_points()):
            raise InputError(
                f"{batch.place(row)}: the {self._role} {value} may have decimals or grouped "
                "thousands; say which mark is the decimal one with --decimal point or "
                "--decimal comma"
            )
        if mark is None:
            logger.info("the %s %s is read with a decimal point (see --decimal)", self._role, value)
        return mark or "point"

    def _may_group_by_points(self) -> bool:
        """Whether 1.500 may be 1500: beside semicolons, or where 2 is written with no decimals."""
        if self._table.separator in (";", ","):
            return self._table.separator == ";"
        return all(
            any(arrow.matches(texts, pattern).any() for texts in self._rescan())
            for pattern in (r"\d+", r"\d+\.\d\d0")
        )

    def _rescan(self) -> Iterator[pa.Array]:
        for column in self._table.rescan(self._role):
            yield pc.utf8_trim_whitespace(arrow.distinct(column)[0].cast(arrow.TEXT))


def _shown_mark(columns: Iterable[pa.Array]) -> str | None:
    for texts in columns:
        point, comma = (arrow.matches(texts, pattern) for pattern in _PATTERNS.values())
        if np.count_nonzero(comma) > np.count_nonzero(point):
            logger.info("numbers are read with a decimal comma")
            return "comma"
        if (point != comma).any():
            return "point"
    return None


def _convert(texts: pa.Array, decimal: str) -> Array:
    mark, grouping = _MARKS[decimal]
    valid = arrow.matches(texts, _PATTERNS[decimal])
    bare = pc.replace_substring_regex(
        texts.filter(arrow.from_numpy(valid)), rf"^\+|[{grouping}{_SPACERS}]", ""
    )
    bare = pc.replace_substring(pc.replace_substring(bare, mark, "."), _MINUS, "-")
    values = np.full(len(texts), np.nan)
    values[valid] = arrow.to_numpy(bare.cast(pa.float64()))
    return values
