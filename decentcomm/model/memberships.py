"""Overlapping memberships: shares of a node's activity, with the background cut off."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints

_LEAST_SHARE = 0.4  # of the main community's, for another one to count


def shares(affinity: Floats) -> csr_array:
    """Each row's leading entries, scaled to add up to 1."""
    top = affinity.max(axis=1, initial=0)
    rows, columns = np.nonzero((affinity >= _LEAST_SHARE * top[:, None]) & (affinity > 0))
    kept = affinity[rows, columns]
    weights = kept / np.bincount(rows, kept, len(affinity))[rows]
    return csr_array((weights.astype(np.float32), (rows, columns)), shape=affinity.shape)


def target_memberships(V: Floats, sent: Floats) -> csr_array:
    """From the weight that each target gets from each community. `sent` is U's column sums."""
    return shares(V * sent)


def main_columns(memberships: csr_array) -> Ints:
    """Each row's heaviest column (the first of equals), or -1 for an empty row."""
    counts = np.diff(memberships.indptr)
    main, filled = np.full(len(counts), -1), np.flatnonzero(counts)
    if len(filled):
        top = np.maximum.reduceat(memberships.data, memberships.indptr[filled])
        is_top = memberships.data == np.repeat(top, counts[filled])
        columns = np.where(is_top, memberships.indices, memberships.shape[1])
        main[filled] = np.minimum.reduceat(columns, memberships.indptr[filled])
    return main
