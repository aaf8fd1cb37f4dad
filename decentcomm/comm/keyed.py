"""Sparse vectors of whole numbers, and messages that are only as long as their entries."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.links import Links
from decentcomm.model.compiling import exact

KEY_SHIFT = 32  # a key that has two parts is `(first << KEY_SHIFT) + second`
_SECOND = (1 << KEY_SHIFT) - 1
_MOST_BYTES = 20  # of an entry in a message


class Keyed(NamedTuple):
    """Keys and their values, both int64. After `of`, the keys rise and no value is zero."""

    keys: Ints
    values: Ints

    @classmethod
    def of(cls, *parts: tuple[Array, Array]) -> Self:
        """Adds up the values of each key."""
        keys, values = cls.joined(*parts)
        return cls(*_add_up(keys, values, keys.argsort(kind="stable")))

    @classmethod
    def largest(cls, *parts: tuple[Array, Array]) -> Self:
        """Keeps the largest value of each key."""
        keys, values = cls.joined(*parts)
        order = np.lexsort((values, keys))
        lasts = order[np.diff(keys[order], append=-1) != 0]
        return cls(keys[lasts], values[lasts])

    @classmethod
    def joined(cls, *parts: tuple[Array, Array]) -> Self:
        """The entries end to end, with nothing added up."""
        keys, values = zip(NOTHING, *parts, strict=True)
        return cls(
            np.concatenate(keys, dtype=np.int64),
            np.concatenate(values, dtype=np.int64, casting="unsafe"),
        )

    @classmethod
    def of_pairs(cls, first: Ints, second: Ints | int, values: Array) -> Self:
        """As `of`, for keys of two parts, such as a row and a column."""
        return cls.of((key_of(first, second), values))

    @classmethod
    def of_entries(cls, rows: Ints, columns: Ints, values: Floats) -> Self:
        """Distinct entries of a nonnegative matrix, packed so that they can be sent.

        A value is the bits of its float plus 1, so that a stored zero is not dropped.
        """
        return cls.of_pairs(
            rows, columns, np.abs(values).view(f"i{values.itemsize}").astype(np.int64) + 1
        )

    def as_matrix(self, shape: tuple[int, int], dtype: DTypeLike) -> csr_array:
        """The inverse of `of_entries`."""
        values = (self.values - 1).astype(f"i{np.dtype(dtype).itemsize}").view(dtype)
        return csr_array((values, tuple(each.astype(np.int32) for each in self.pairs())), shape)

    def plus(self, other: "Keyed") -> Self:
        """As `of`, but quicker, for two whose keys rise."""
        return type(self)(*_merge(*self, *other))

    def pairs(self) -> tuple[Ints, Ints]:
        """The two parts of each key."""
        return self.keys >> KEY_SHIFT, self.keys & _SECOND

    def where(self, chosen: Array) -> Self:
        return type(self)(self.keys[chosen], self.values[chosen])

    def among(self, rows: Ints, count: int) -> Self:
        """The entries whose first part is in `rows`, with that part replaced by its place there.

        All first parts must be under `count`.
        """
        return type(self)(*_among(self.keys, self.values, rows, count))

    def at(self, rows: Ints) -> Self:
        """The inverse of `among`."""
        first, second = self.pairs()
        return type(self)(key_of(rows[first], second), self.values)


NOTHING = Keyed(np.zeros(0, np.int64), np.zeros(0, np.int64))


def key_of(first: Ints, second: Ints | int) -> Ints:
    return (first.astype(np.int64) << KEY_SHIFT) + second


async def pass_keyed(
    links: Links, outgoing: Mapping[int, Keyed], senders: Collection[int]
) -> dict[int, Keyed]:
    """Sends entries to some neighbours, and returns those of `senders`, in the order sent."""
    distinct = {id(each): each for each in outgoing.values()}
    coded = {identity: _encode(*each) for identity, each in distinct.items()}
    arrived = await links.pass_bytes({n: coded[id(each)] for n, each in outgoing.items()}, senders)
    return {n: Keyed(*_decode(each)) if len(each) else NOTHING for n, each in arrived.items()}


@exact
def _add_up(keys: Ints, values: Ints, order: Ints) -> tuple[Ints, Ints]:
    distinct, sums, count, total = np.empty_like(keys), np.empty_like(values), 0, 0
    for place, entry in enumerate(order):
        total += values[entry]
        if place + 1 == len(order) or keys[order[place + 1]] != keys[entry]:
            distinct[count], sums[count] = keys[entry], total
            count, total = count + (total != 0), 0
    return distinct[:count].copy(), sums[:count].copy()


@exact
def _merge(keys: Ints, values: Ints, more_keys: Ints, more_values: Ints) -> tuple[Ints, Ints]:
    size, end = len(keys) + len(more_keys), np.iinfo(np.int64).max
    distinct, sums, count, left, right = np.empty(size, np.int64), np.empty(size, np.int64), 0, 0, 0
    while left + right < size:
        first = keys[left] if left < len(keys) else end
        second = more_keys[right] if right < len(more_keys) else end
        total = (values[left] if first <= second else 0) + (
            more_values[right] if second <= first else 0
        )
        distinct[count], sums[count] = min(first, second), total
        count, left, right = (
            count + (total != 0),
            left + (first <= second),
            right + (second <= first),
        )
    return distinct[:count], sums[:count]


@exact
def _among(keys: Ints, values: Ints, rows: Ints, row_count: int) -> tuple[Ints, Ints]:
    places = np.zeros(row_count if len(keys) else 0, np.int32)
    for place in range(len(rows) if len(keys) else 0):
        places[rows[place]] = place + 1
    kept_keys, kept_values, count = np.empty_like(keys), np.empty_like(values), 0
    for entry, key in enumerate(keys):
        first = places[key >> KEY_SHIFT] - 1
        kept_keys[count], kept_values[count] = (first << KEY_SHIFT) + (key & _SECOND), values[entry]
        count += first >= 0
    return kept_keys[:count], kept_values[:count]


@exact
def _encode(keys: Ints, values: Ints) -> Array:
    """For each entry, the steps in both parts of its key and its value, at seven bits to a byte."""
    coded, length, first, second = np.empty(_MOST_BYTES * len(keys), np.uint8), 0, 0, 0
    for entry, key in enumerate(keys):
        steps = (key >> KEY_SHIFT) - first, (key & _SECOND) - second, values[entry]
        first, second = key >> KEY_SHIFT, key & _SECOND
        for step in steps:
            rest = step << 1 ^ step >> 63  # the sign becomes the lowest bit
            while rest >> 7:
                coded[length], length = rest & 127 | 128, length + 1
                rest = rest >> 7 & (1 << 57) - 1
            coded[length], length = rest, length + 1
    return coded[:length]


@exact
def _decode(coded: Array) -> tuple[Ints, Ints]:
    count = 0
    for byte in coded:
        count += byte < 128
    keys, values = np.empty(count // 3, np.int64), np.empty(count // 3, np.int64)
    steps, place, key = np.empty(3, np.int64), 0, 0
    for entry in range(len(keys)):
        for part in range(3):
            rest, shift, goes_on = 0, 0, True
            while goes_on:
                rest, goes_on = rest | (coded[place] & 127) << shift, coded[place] >= 128
                place, shift = place + 1, shift + 7
            steps[part] = (rest >> 1 & (1 << 63) - 1) ^ -(rest & 1)
        key += (steps[0] << KEY_SHIFT) + steps[1]
        keys[entry], values[entry] = key, steps[2]
    return keys, values
