"""Sums over all agents that travel only along the topology's links.

Partial sums climb a spanning tree, the two agents at its centre swap theirs, and the result
goes back down. The order of the additions is fixed, so every agent gets the same bits, under
MPI and in the simulator alike. All agents must ask for the same sums in the same order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.tables import pass_tables

KEY_SHIFT = 32  # a key that has two parts is `(first << KEY_SHIFT) + second`


class Keyed(NamedTuple):
    """A sparse vector of whole numbers: rising keys, and their values, of which none is zero."""

    keys: Ints
    values: Ints

    @classmethod
    def of(cls, *parts: tuple[Array, Array]) -> Self:
        """Adds up the values of each key, in the order given."""
        keys = np.concatenate([part[0] for part in parts], dtype=np.int64)
        values = np.concatenate([part[1] for part in parts], dtype=np.int64, casting="unsafe")
        if len(keys):
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            starts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
            keys, values = keys[starts], np.add.reduceat(values[order], starts)
        kept = values != 0
        return cls(keys[kept], values[kept])

    @classmethod
    def of_pairs(cls, first: Ints, second: Ints | int, values: Array) -> Self:
        return cls.of(((first.astype(np.int64) << KEY_SHIFT) + second, values))

    @classmethod
    def of_entries(cls, rows: Ints, columns: Ints, values: Floats) -> Self:
        """Distinct entries of a nonnegative matrix, zeros included, as the bits of their values."""
        return cls.of_pairs(
            rows, columns, np.abs(values).view(f"i{values.itemsize}").astype(np.int64) + 1
        )

    def as_matrix(self, shape: tuple[int, int], dtype: DTypeLike) -> csr_array:
        """The inverse of `of_entries`."""
        values = (self.values - 1).astype(f"i{np.dtype(dtype).itemsize}").view(dtype)
        return csr_array((values, tuple(each.astype(np.int32) for each in self.pairs())), shape)

    @classmethod
    def of_table(cls, table: Ints) -> Self:
        return cls(
            table[:, 0], (table[:, 1].view(np.uint64) >> 1).view(np.int64) ^ -(table[:, 1] & 1)
        )

    def as_table(self) -> Ints:
        """The sign becomes the lowest bit, so that small values of either sign are short."""
        return np.column_stack([self.keys, self.values << 1 ^ self.values >> 63])

    def pairs(self) -> tuple[Ints, Ints]:
        return self.keys >> KEY_SHIFT, self.keys & (1 << KEY_SHIFT) - 1


async def total(links: Links, array: Array) -> Array:
    """The sum of every agent's array. The input is left alone; a lone agent gets it back."""
    if not links.neighbours:
        return array
    return await _combine(links, np.array(array, order="C"), np.add)


async def total_in_place(links: Links, array: Array) -> Array:
    """Overwrites the array with its total and returns it. A C-contiguous one is never copied."""
    if array.flags.c_contiguous:
        return await _combine(links, array, np.add)
    array[...] = await total(links, array)
    return array


async def totals(links: Links, *values: ArrayLike) -> list[Any]:
    """The totals of several numbers and small arrays, as float64, for the price of one."""
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    packed = await _combine(links, np.concatenate(arrays, axis=None), np.add)
    results, start = [], 0
    for array in arrays:
        part = packed[start : start + array.size]
        results.append(part.reshape(array.shape) if array.ndim else float(part[0]))
        start += array.size
    return results


async def largest(links: Links, array: Array) -> Array:
    """The elementwise maximum of every agent's array."""
    return await _combine(links, np.array(array, order="C"), np.maximum)


async def agreed(links: Links, array: Array) -> Array:
    """One agent's array, for something that all have worked out and may have rounded differently.

    Unlike processors do, and a branch that leads to a message must go the same way on all.
    """
    return await _combine(links, np.array(array, order="C"), _keep_first)


async def total_by_key(links: Links, mine: Keyed) -> Keyed:
    """The sum of every agent's sparse vector. A message is as long as the keys that it has."""
    if not links.neighbours:
        return mine
    place = links.topology.spanning_tree[links.rank]
    for child in place.children:
        mine = Keyed.of(mine, await _pass_on(links, mine, (), child))
    if place.at_centre:
        mine = Keyed.of(mine, await _pass_on(links, mine, (place.parent,), place.parent))
    else:
        await _pass_on(links, mine, (place.parent,))
        mine = await _pass_on(links, mine, (), place.parent)
    if place.children:
        await _pass_on(links, mine, place.children)
    return mine


async def _pass_on(
    links: Links, mine: Keyed, receivers: tuple[int, ...], sender: int | None = None
) -> Keyed:
    """Sends a vector to some neighbours, and returns the one from `sender`, if there is one."""
    outgoing = dict.fromkeys(receivers, mine.as_table()) if receivers else {}
    tables = await pass_tables(links, outgoing, () if sender is None else (sender,), 2)
    return mine if sender is None else Keyed.of_table(tables[sender])


def _keep_first(first: Array, _second: Array, out: Array) -> None:
    out[...] = first


async def _combine(links: Links, array: Array, operation: Callable[..., object]) -> Array:
    if not links.neighbours:
        return array
    place = links.topology.spanning_tree[links.rank]
    if place.children or place.at_centre:
        theirs = links.buffer("sums", array)
    for child in place.children:
        await links.transfer({}, {child: theirs})
        operation(array, theirs, out=array)
    if place.at_centre:
        await links.transfer({place.parent: array}, {place.parent: theirs})
        # The same operand order on both sides, since max(0.0, -0.0) depends on it.
        first, second = (array, theirs) if links.rank < place.parent else (theirs, array)
        operation(first, second, out=array)
    else:
        await links.transfer({place.parent: array}, {})
        await links.transfer({}, {place.parent: array})
    if place.children:
        await links.transfer(dict.fromkeys(reversed(place.children), array), {})
    return array
