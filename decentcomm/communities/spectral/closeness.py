"""Whether two columns of a fit are really one community.

A school class can hold circles of friends that stand well above the noise, yet is one class. And
two communities that have merged stay apart in S for as long as it remembers them. So `auto` also
looks at the weight between each two communities, in S and in the newest snapshot.
"""

from dataclasses import dataclass

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import agreed, totals
from decentcomm.communities.spectral.rates import BlockRates, groups_of, weight_between
from decentcomm.model.problem import Problem

_TRACE = 1e-6  # a smaller entry of a factor is what the tolerance left behind
_OVER_DIVIDING = 1.3  # a rate between two communities, over the dividing one, that joins them
_OF_INSIDE = 0.5  # likewise their recent rate over that within each, both above the background
_ONE_EDGE = 0.02  # the most that one recent edge may count, of its community's weight


@dataclass(frozen=True)
class ClosestPair:
    first: int = 0
    second: int = 0
    closeness: float = 0.0  # above 1, they are one community


async def closest_pair(
    holders: Holders, problem: Problem, W: Floats, V: Floats, undirected: bool
) -> ClosestPair:
    data, C = problem.data, V.shape[1]
    target_groups = groups_of(V, _TRACE)
    if undirected:
        groups = holders.of_nodes(target_groups)
    else:
        groups = np.full(len(data.rows), C, np.uint16)
        groups[problem.order] = groups_of(W, _TRACE)
    blocks = [
        weight_between(each, data.damping, groups, target_groups, C) for each in (data.S, data.A)
    ]
    past, newest, weight, edges = await totals(
        holders.links, *blocks, data.A.data.sum(), data.A.nnz
    )

    # The newest snapshot counts as much as all of S, where it has the edges to bear that.
    boost = np.minimum(data.s, _ONE_EDGE * past.diagonal() * edges / (weight or 1))
    recent = BlockRates.of(past + np.minimum.outer(boost, boost) * newest)
    lasting = BlockRates.of(past)
    closeness = np.maximum(
        lasting.between() / (_OVER_DIVIDING * lasting.dividing), recent.likeness() / _OF_INSIDE
    )
    place, most = await agreed(holders.links, np.r_[closeness.round(9).argmax(), closeness.max()])
    return ClosestPair(int(place) // C, int(place) % C, float(most))
