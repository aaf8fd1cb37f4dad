"""The memberships that follow from a partition and the factors that were fitted to it."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Ints, sum_by
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.communities.memberships import fitted_degrees, shares
from decentcomm.model.factors import column_sums, rows_of_slots, strongest, values_at

_MOST_DRAWN = 0.15  # of the nodes
_SIZE_POWER = 0.4
_LEAD = 1.1  # the factor by which the fit must prefer another community


async def refine(
    holders: Holders,
    W: csr_array,
    V: csr_array,
    own: Ints,
    choices: csr_array,
    *,
    is_bipartite: bool,
) -> csr_array:
    """The memberships of this agent's rows, by columns.

    `own` is each row's column in the partition. That stays its main community, unless the fit
    clearly prefers another that is marked in `choices`.
    """
    (sent,), received = await totals(holders.links, column_sums(W)), await holders.column_sums(V)
    degrees = fitted_degrees(W, received)
    if not is_bipartite:
        degrees = degrees + fitted_degrees(holders.of_nodes(V), sent)
    # A large community has many edges with anybody, so the degrees are set against its volume.
    volumes, rows = sent * received, np.arange(len(own))
    pulls = fitted_degrees(degrees, np.where(volumes > 0, volumes, 1) ** -_SIZE_POWER)
    best, highest = strongest(pulls)
    is_drawn = highest > _LEAD * values_at(pulls, rows, own)
    # A column that has faded, or has left its community for other edges, is no guide.
    by_home = (sum_by(own, each, len(sent)) for each in (highest > 0, is_drawn))
    fitted, drawn = await totals(holders.links, *by_home)
    is_guide = (2 * drawn < fitted) & (volumes > 1e-6 * volumes.max())
    degrees.data *= is_guide[degrees.indices] & is_guide[own][rows_of_slots(degrees)]
    moves = is_drawn & is_guide[own] & is_guide[best] & (values_at(choices, rows, best) > 0)
    # Where the fit departs so far from the partition, it has other minima that depart otherwise.
    moves &= drawn.sum() <= _MOST_DRAWN * fitted.sum()
    return shares(degrees, np.where(moves, best, own))
