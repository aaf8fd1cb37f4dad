"""Makes clumps grow where local moving alone would leave them tiny.

A large, sparse community looks like a tree from any of its nodes, so its clumps stall at a few
nodes each. The graph between them would be as large as the network, and every agent has to hold
it. So the lighter of such clumps are dissolved, again and again. Once the rest are large enough for
a node to have several edges with one, its moves tell the communities apart.
"""

import numpy as np

from decentcomm.arrays import Bools
from decentcomm.comm.sums import totals
from decentcomm.communities.multilevel.grouping import Grouping

LARGE = 2e5  # edges; the clumps of a smaller network may stay tiny
_MANY, _FEW = 1000, 30  # weak clumps; many are weeded when growth is slow, fewer when it is stuck
_SLOW, _STUCK = 1.25, 1.03  # the factor by which a sweep raises the weight inside clumps
# A clump is weak if it has fewer edges for each node than this, and less of its weight inside.
_TREE_LIKE, _COHESIVE = 1.5, 0.25
_SPARED = 0.25  # of the weak clumps, the heaviest


class Weeder:
    """Looks at the groups between each two sweeps. All agents come to the same verdict."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping, self._inside = grouping, 0.0

    async def weeds(self) -> Bools | None:
        """The groups that all members should now leave, or None if the clumps will do.

        An array of one verdict stands for all groups.
        """
        grouping, ties = self._grouping, self._grouping.ties
        (inside,) = await totals(ties.holders.links, grouping.weight_inside().sum())
        before, self._inside = self._inside, inside
        if inside >= _SLOW * before:
            return np.zeros(1, bool)
        found = await grouping.totals()
        is_weed = found.inside < np.minimum(_TREE_LIKE * found.nodes, _COHESIVE * found.sent)
        weak, weights = np.flatnonzero(is_weed), found.sent + found.received
        if len(weak) <= _MANY and inside > _COHESIVE * ties.volume:
            return None
        if len(weak) <= (_FEW if inside < _STUCK * before else _MANY):
            return np.zeros(1, bool)
        is_weed[weak[np.argsort(-weights[weak], kind="stable")[: int(_SPARED * len(weak))]]] = False
        self._inside = 0.0  # a sweep to recover
        return is_weed
