"""Node names: cleaning them, encoding them as integers, and numbering them in order."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Bools, Ints
from decentcomm.data import arrow
from decentcomm.data.team import Team
from decentcomm.wording import shorten

logger = logging.getLogger(__name__)

_SMALL = 1 << 22
_NEVER = np.iinfo(np.int32).max


def clean_names(column: pa.Array) -> tuple[pa.Array, Bools]:
    """The names, as int32 if all are small numbers and else as text, and which rows have one."""
    if column.type == arrow.TEXT and arrow.all_digits(column):
        data, bounds = arrow.characters(column)
        zeros = np.flatnonzero(data.take(bounds[:-1]) == ord("0"))
        if (bounds[zeros + 1] - bounds[zeros] == 1).all():  # 007 is not 7
            column = column.cast(pa.int64())
    named = arrow.present(column)
    if pa.types.is_floating(column.type):  # what pandas makes of whole numbers with gaps
        values = arrow.to_numpy(column)
        named = named & np.isfinite(values)
        if (np.abs(values[named]) < 2**53).all() and (values[named] % 1 == 0).all():
            column = arrow.from_numpy(np.where(named, values, 0).astype(np.int64))
    if pa.types.is_integer(column.type) and not column.null_count:
        values = arrow.to_numpy(column)
        if values.min() >= 0 and values.max() < _SMALL:
            return arrow.from_numpy(values.astype(np.int32)), named
    texts = column.cast(arrow.TEXT)
    # As signed bytes, all that is not ASCII is negative. Most columns have nothing to trim.
    if arrow.characters(texts)[0].view(np.int8).min(initial=127) <= ord(" "):
        texts = pc.utf8_trim_whitespace(texts)
    bounds = arrow.characters(texts)[1]
    return texts, named & (bounds[1:] > bounds[:-1])


class NameCodes:
    """Codes for the names met so far, which index an array of `size` entries.

    A small whole number is its own code, and needs no look-up. Other names count down from -1.
    """

    def __init__(self) -> None:
        self._texts = arrow.from_texts([])
        self._codes: Ints = np.empty(0, np.int32)  # of `_texts`
        self._numbers = 0

    @property
    def hashed(self) -> int:
        """How many names each call of `encode` has to hash anew."""
        return len(self._texts)

    @property
    def size(self) -> int:
        return self._numbers + len(self._texts)

    def encode(self, columns: Sequence[pa.Array]) -> list[Ints]:
        """The codes of columns that `clean_names` gave."""
        texts = [column for column in columns if column.type == arrow.TEXT]
        looked_up = iter(self._look_up(texts) if texts else [])
        codes = [
            next(looked_up) if column.type == arrow.TEXT else arrow.to_numpy(column)
            for column in columns
        ]
        self._numbers = max(self._numbers, *(int(each.max()) + 1 for each in codes))
        return codes

    def _look_up(self, columns: list[pa.Array]) -> list[Ints]:
        known = len(self._texts)
        self._texts, which = arrow.distinct(pa.concat_arrays([self._texts, *columns]))
        new = self._texts[known:]
        codes = -1 - np.arange(known, len(self._texts), dtype=np.int32)
        whole = arrow.matches(new, r"0|[1-9]\d{0,7}")
        numbers = arrow.to_numpy(new.filter(arrow.from_numpy(whole)).cast(pa.int32()))
        codes[whole] = np.where(numbers < _SMALL, numbers, codes[whole])
        self._codes = np.concatenate([self._codes, codes])
        ends = np.cumsum([len(column) for column in columns])
        return np.split(self._codes[which[known:]], ends[:-1])

    def shared(self, team: Team) -> tuple["NameCodes", Ints]:
        """The names that any member has met, and for each code here the code there."""
        common, codes = NameCodes(), np.arange(self.size, dtype=np.int32)
        common._numbers = team.combine(self._numbers, max)
        texts = team.combine(self._texts, lambda *both: pc.unique(pa.concat_arrays(both)))
        if len(texts):
            codes[self._codes] = common._look_up([texts, self._texts])[1]
        return common, codes

    def in_natural_order(self, used: Bools) -> tuple[Ints, pa.Array]:
        """The codes in use and their names, sorted so that n2 comes before n10."""
        numbers = np.flatnonzero(used[: self._numbers])
        names = arrow.from_numpy(numbers).cast(arrow.TEXT)
        others = np.flatnonzero(self._codes < 0)
        if not len(others):
            return numbers, names
        names = pa.concat_arrays([names, self._texts.take(arrow.from_numpy(others))])
        order = natural_order(names)
        codes = np.concatenate([numbers, self._codes[others]])
        return codes[order], names.take(arrow.from_numpy(order))


class Arrivals:
    """Numbers one side's nodes by the interval in which they first appear, then by name."""

    def __init__(self, names: NameCodes, is_literal: bool) -> None:
        self._names, self._is_literal = names, is_literal
        self._first = np.full(names.size, _NEVER, np.int32)
        self._numbers: Ints = self._first[:0]  # by code
        self.seen: list[int] = []  # by interval

    def meet(self, codes: Ints, intervals: Ints) -> None:
        np.minimum.at(self._first, codes, intervals)

    def number(self, intervals: int, team: Team) -> pa.Array:
        """Fixes the numbers once all nodes are met, and gives the names in that order."""
        common, own = self._names.shared(team) if team.size > 1 else (self._names, None)
        first = self._first
        if own is not None:
            first, is_met = np.full(common.size, _NEVER, np.int32), first != _NEVER
            first[own[is_met]] = self._first[is_met]
            first = team.combine(first, np.minimum)
        codes, names = common.in_natural_order(first != _NEVER)
        arrivals = first[codes]
        nodes: Ints = np.arange(len(codes))
        if common.hashed:
            if not self._is_literal and (joined := _joined_twins(names)):
                names, nodes = joined
                arrivals = np.full(len(names), _NEVER, np.int32)
                np.minimum.at(arrivals, nodes, first[codes])
            warn_of_twins(names)
        order, numbers = np.argsort(arrivals, kind="stable"), np.zeros(common.size, np.int32)
        numbers[codes] = _inverse(order)[nodes]
        self._numbers = numbers if own is None else numbers[own]
        self.seen = np.bincount(arrivals, minlength=intervals).cumsum().tolist()
        return names.take(arrow.from_numpy(order))

    def renumber(self, codes: Ints) -> Ints:
        """Codes to node numbers: in place, and in parts, since `take` widens its indices."""
        for part in np.array_split(codes, 1 + len(codes) // (1 << 16)):
            part[:] = self._numbers.take(part)
        return codes


def _joined_twins(names: pa.Array) -> tuple[pa.Array, Ints] | None:
    """A data frame with a gap in one column saves that column's 7 as 7.0.

    If that has happened among whole numbers: the names in order, and each old name's place.
    """
    if not arrow.matches(names, r"-?\d+(\.0+)?").all():
        return None
    bare, which = arrow.distinct(pc.replace_substring_regex(names, r"\.0+$", ""))
    if len(bare) == len(names):
        return None
    logger.info("nodes such as 7 and 7.0 are taken as one (--literal keeps them apart)")
    order = natural_order(bare)
    return bare.take(arrow.from_numpy(order)), _inverse(order)[which]


def warn_of_twins(names: pa.Array) -> None:
    """Of names that differ only in letter case, in spaces, in Unicode form or by a final .0."""
    plain = pc.utf8_lower(names)
    # As signed bytes, all that is not ASCII is negative.
    if arrow.characters(plain)[0].view(np.int8).min() <= ord("."):
        plain = pc.utf8_normalize(plain, "NFD")
        plain = pc.replace_substring_regex(plain, r"[\s\pZ\pC]+|(\d)\.0+$", r"\1")
    kinds, which = arrow.distinct(plain)
    if count := len(names) - len(kinds):
        one, other = np.flatnonzero(which == np.bincount(which).argmax())[:2].tolist()
        logger.warning(
            "%r and %r are two nodes%s; if they are one, write them alike",
            *(shorten(names[one].as_py()), shorten(names[other].as_py())),
            f" ({count:,} names differ so from another)" * (count > 1),
        )


def _inverse(order: Ints) -> Ints:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    return places


def naturally_sorted(names: Iterable[str]) -> list[str]:
    listed = list(names)
    return [listed[place] for place in natural_order(arrow.from_texts(listed))] if listed else []


def natural_order(names: pa.Array) -> Ints:
    """The indices that sort names with their digits taken as numbers: n2 before n10."""
    padded = pc.replace_substring_regex(names, r"\d+", "0" * 20 + r"\0")
    keys = pc.replace_substring_regex(padded, r"0*(\d{20,})", r"\1")
    table = pa.Table.from_arrays([keys, names], ["key", "name"])
    return arrow.to_numpy(pc.sort_indices(table, [("key", "ascending"), ("name", "ascending")]))
