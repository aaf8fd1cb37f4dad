"""Overlapping memberships: shares of a node's activity, with the background cut off."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.model.factors import rows_of_slots, values_at, with_values

_LEAST_SHARE = 0.4  # of the main community's, for another one to count


def shares(affinity: csr_array, main: Ints) -> csr_array:
    """Memberships, nodes by columns, from each node's affinity with each community.

    A node belongs to its `main` column, which always gets the largest share, and to any other whose
    affinity comes near that one's. Its shares add up to 1. A row whose `main` is -1 is empty.
    """
    members, top = np.flatnonzero(main >= 0), np.full(len(main), np.inf, affinity.dtype)
    top[members] = np.maximum(values_at(affinity, members, main[members]), np.finfo(top.dtype).tiny)
    rows = rows_of_slots(affinity)
    further = (affinity.data >= _LEAST_SHARE * top[rows]) & (affinity.indices != main[rows])
    rows = rows[further]
    kept = np.r_[
        np.ones(len(members)), 0.999 * (np.minimum(affinity.data[further], top[rows]) / top[rows])
    ]
    rows, columns = np.r_[members, rows], np.r_[main[members], affinity.indices[further]]
    weights = kept / np.bincount(rows, kept, len(main))[rows]
    return csr_array((weights.astype(np.float32), (rows, columns)), shape=affinity.shape)


def fitted_degrees(factor: csr_array, other_sums: Floats) -> csr_array:
    """The weight that the fit gives each row in each community, from the other factor's sums."""
    return with_values(factor, factor.data * other_sums[factor.indices])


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
