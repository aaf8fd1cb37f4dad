"""The memberships that follow from a partition and the factors that were fitted to it."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Bools, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.communities.memberships import fitted_degrees, shares
from decentcomm.model.factors import column_sums, strongest, values_at

_SIZE_POWER = 0.4
_LEAD = 1.1  # the factor by which the fit must prefer another community


async def refine(
    holders: Holders, W: csr_array, V: csr_array, own: Ints, is_free: Bools, *, is_bipartite: bool
) -> csr_array:
    """`own` is each row's column in the partition. Only the rows that are free may leave it."""
    (sent,), received = await totals(holders.links, column_sums(W)), await holders.column_sums(V)
    degrees = fitted_degrees(W, received)
    if not is_bipartite:
        degrees = degrees + fitted_degrees(holders.of_nodes(V), sent)
    # A large community has many edges with anybody, so the degrees are set against its volume.
    volumes = sent * received
    pulls = fitted_degrees(degrees, np.where(volumes > 0, volumes, 1) ** -_SIZE_POWER)
    best, highest = strongest(pulls)
    at_home = values_at(pulls, np.arange(len(own)), own)
    is_fitted = volumes[own] > 1e-6 * volumes.max()
    return shares(degrees, np.where(is_free & is_fitted & (highest > _LEAD * at_home), best, own))
