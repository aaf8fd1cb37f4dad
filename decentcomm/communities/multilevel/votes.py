"""Votes: the weight that each target of a directed network gets from each group.

They are keyed by target and group, so that agents can add them up without showing any row.
"""

from typing import TypeAlias

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from decentcomm.arrays import Ints
from decentcomm.comm.keyed import KEY_SHIFT
from decentcomm.model.compiling import exact, inlined
from decentcomm.model.kernels import Csr
from decentcomm.model.simd import prefetch_one

Votes: TypeAlias = tuple[Ints, Ints, Ints]  # where each target's entries start, keys and weights

_ZERO = 1 << (KEY_SHIFT - 1)  # is added to a signed weight, so that it fits below a group
_AHEAD = np.uintp(16)  # entries between a prefetch and its use
_FEW_WORDS, _SHORT = 4, 48


@exact
def starts(keys: Ints, rows: int) -> Ints:
    indptr = np.zeros(rows + 1, np.int64)
    for key in keys:
        indptr[(key >> KEY_SHIFT) + 1] += 1
    return np.cumsum(indptr)


@exact
def changed_votes(
    X: Csr, targets: int, voters: Ints, former: Ints, ballots: Ints, groups: int
) -> tuple[Ints, Ints]:
    """Sorts the voters' entries by target, and then adds up each target's few by group."""
    (indptr, indices, data), ends = X, np.zeros(targets + 1, np.int64)
    for voter in voters:
        casts = np.int64(former[voter] >= 0) + (ballots[voter] >= 0)
        for entry in range(np.uintp(indptr[voter]), np.uintp(indptr[voter + 1])):
            ends[np.uintp(indices[entry] + 1)] += casts
    ends, last = np.cumsum(ends), np.uintp(max(len(indices) - 1, 0))
    keys = np.empty(ends[-1], np.int64)  # at first, each vote's group above its weight
    for voter in voters:
        for sign, group in ((-1, former[voter]), (1, ballots[voter])):
            for entry in range(np.uintp(indptr[voter]), np.uintp(indptr[voter + 1] * (group >= 0))):
                prefetch_one(keys, ends[np.uintp(indices[min(entry + _AHEAD, last)])])
                column = np.uintp(indices[entry])
                weight = sign * np.int64(data[entry]) + _ZERO
                keys[np.uintp(ends[column])] = (np.int64(group) << KEY_SHIFT) + weight
                ends[column] += 1

    values, tally, count, start = np.empty_like(keys), np.zeros(groups, np.int64), 0, 0
    is_met = np.zeros(groups // 64 + 1, np.uint64)
    for target in range(targets):
        votes, start, first = keys[start : ends[target]], ends[target], count
        if len(is_met) > len(votes) + _FEW_WORDS:
            _sort(votes)
            for vote in votes:
                key = (target << KEY_SHIFT) + (vote >> KEY_SHIFT)
                if count == first or keys[count - 1] != key:
                    count -= count > first and values[count - 1] == 0
                    keys[count], values[count], count = key, 0, count + 1
                values[count - 1] += (vote & (2 * _ZERO - 1)) - _ZERO
            count -= count > first and values[count - 1] == 0
        elif len(votes):  # a bit for each group puts a few groups in order sooner
            for vote in votes:
                group = vote >> KEY_SHIFT
                tally[np.uintp(group)] += (vote & (2 * _ZERO - 1)) - _ZERO
                is_met[np.uintp(group >> 6)] |= np.uint64(1) << np.uint64(group & 63)
            for word in range(len(is_met)):
                while is_met[word]:
                    group = 64 * word + np.int64(trailing_zeros(is_met[word]))
                    is_met[word] &= is_met[word] - np.uint64(1)
                    keys[count], values[count] = (target << KEY_SHIFT) + group, tally[group]
                    count, tally[group] = count + (tally[group] != 0), 0
    return keys[:count], values[:count]


@inlined
def _sort(keys: Ints) -> None:
    """By insertion if they are few, since Numba's own sort allocates each time."""
    if len(keys) > _SHORT:
        keys.sort()
        return
    for end in range(1, len(keys)):
        key, at = keys[end], end
        while at and keys[at - 1] > key:
            keys[at], at = keys[at - 1], at - 1
        keys[at] = key
