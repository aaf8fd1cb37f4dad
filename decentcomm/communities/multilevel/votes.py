"""Votes: the weight that each target of a directed network gets from each group.

They are keyed by target and group, so that agents can add them up without showing any row.
"""

from typing import TypeAlias

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.comm.keyed import KEY_SHIFT
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr

Votes: TypeAlias = tuple[Ints, Ints, Ints]  # where each target's entries start, keys and weights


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
        for entry in range(indptr[voter], indptr[voter + 1]):
            ends[indices[entry] + 1] += np.int64(former[voter] >= 0) + (ballots[voter] >= 0)
    ends = np.cumsum(ends)
    keys, values = np.empty(ends[-1], np.int64), np.empty(ends[-1], np.int64)
    for voter in voters:
        for sign, group in ((-1, former[voter]), (1, ballots[voter])):
            for entry in range(indptr[voter], indptr[voter + 1] * (group >= 0)):
                place = ends[indices[entry]]
                keys[place], values[place] = group, sign * np.int64(data[entry])
                ends[indices[entry]] += 1
    tally, count, start = np.zeros(groups, np.int64), 0, 0
    for target in range(targets):
        first = count
        for place in range(start, ends[target]):
            keys[count] = group = keys[place]
            count += tally[group] == 0
            tally[group] += values[place]
        met, start, count = keys[first:count], ends[target], first
        if len(met) > 1:
            met.sort()
        for group in met:
            keys[count], values[count] = (target << KEY_SHIFT) + group, tally[group]
            count, tally[group] = count + (tally[group] != 0), 0
    return keys[:count], values[:count]
