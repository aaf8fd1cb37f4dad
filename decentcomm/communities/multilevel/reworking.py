"""Breaks communities into clumps, and merges those for as long as the likelihood rises.

A first partition is the case where no vertex has a community yet. What stands already is changed
only for a clear gain, so that a community neither flickers nor drifts with the amount of data.
"""

import numpy as np

from decentcomm.arrays import Bools, Ints
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import total_by_key
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.halving import halve, halve_again_and_again
from decentcomm.communities.multilevel.merging import Merger, adopt
from decentcomm.communities.multilevel.moving import Fences, clump, settle

FINE = 4.0  # the resolution of the clumps, which must not straddle two communities
MARGIN = 3.0  # nats that a change must gain
_MERGE_MARGIN = 0.05  # and for a merger, more for each edge inside the smaller community
# A split must gain more the longer the memory is, or every growing sum would yield finer groups.
_SPLIT_MARGIN, _MOST_SPLIT_MARGIN = 0.5, 40.0  # nats, times the squared memory; and their limit
_ONE_GROUP = 4.0  # nats by which a single community must beat two; small networks prove little


async def rework(grouping: Grouping, is_open: Bools, seed: int, memory: float = 1.0) -> None:
    """Places the vertices that have no group, merges groups, and splits those that `is_open`.

    `memory` is the weight of the ties in snapshots.
    """
    if is_open.any():
        is_split = await halve(grouping, is_open, seed)
        is_open = np.r_[is_open & ~is_split, np.zeros(np.count_nonzero(is_split), bool)]
    origins = await break_up(grouping, is_open, FINE, seed)
    merger = await Merger.of(grouping)
    _merge_clumps(merger, origins, memory)
    await adopt(grouping, merger)
    await settle(grouping, grouping.ties.active, seed)
    # Settled groups show more than clumps did. Later on, the next interval takes this second look.
    if not len(is_open):
        merger = await Merger.of(grouping)
        merger.merge(fewest=2)
        merger.merge(least_gain=_ONE_GROUP)
        await adopt(grouping, merger)
        await settle(grouping, grouping.ties.active, seed + 1)
        await halve_again_and_again(grouping, seed, fewest=2)


async def break_up(grouping: Grouping, is_open: Bools, resolution: float, seed: int) -> Ints:
    """Turns the open groups, and the vertices with no group, into clumps.

    Returns the group that each of the new groups comes from, or -1.
    """
    ties, count = grouping.ties, grouping.count
    # Each loose target starts a group of its own. The sources of a bipartite network join those.
    loose = ties.active[np.append(is_open, True)[grouping.own[ties.active]]]
    named = loose[ties.targets[loose] >= 0]
    mine = Keyed.of((ties.names[named], grouping.own[named] + 2))
    founders, homes = await total_by_key(ties.holders.links, mine)
    origins = np.r_[np.arange(count), homes - 2].astype(np.int32)
    fences = Fences(grouping.own.copy(), origins)
    grouping.renumber(np.arange(count), len(origins))
    alone = count + np.searchsorted(founders, ties.names[loose])
    alone[ties.targets[loose] < 0] = -1
    await grouping.move(loose, alone.astype(np.int32), alone=True)
    # A lone vertex's ties with the groups would be its row, so each is found some company.
    async with grouping.by_rows_alone():
        fences = await clump(grouping, loose, fences, resolution, seed)
    fences = await clump(grouping, loose := loose[~grouping.has_company[loose]], fences, 1.0, seed)
    loose = loose[~grouping.has_company[loose]]
    await clump(grouping, loose, Fences(), 0.0, seed)
    return fences.of_groups[grouping.drop_empty()]


def _merge_clumps(merger: Merger, origins: Ints, memory: float) -> None:
    weights = merger.totals.sent + merger.totals.received

    def wholes() -> Ints:
        """The community that each group's heaviest clump was in. A new one is its own."""
        order = np.lexsort((weights, merger.of_first))
        heaviest = origins[order[np.cumsum(np.bincount(merger.of_first)) - 1]]
        return np.where(heaviest >= 0, heaviest, -1 - np.arange(merger.count))

    if origins.max() < 0:
        merger.merge(fewest=2)
        return
    merger.merge(fences=wholes())
    whole, inside = wholes(), merger.totals.inside
    order = np.lexsort((inside, whole))
    is_heir = np.zeros(merger.count, bool)
    is_heir[order[np.diff(whole[order], append=whole.max() + 1) > 0]] = True
    inertia = np.where(is_heir & (whole >= 0), MARGIN + _MERGE_MARGIN * inside, 0.0)
    merger.merge(inertia=inertia, fewest=2)

    whole = np.unique(wholes(), return_inverse=True)[1]
    is_split = merger.gains_of_parts(whole) > min(_SPLIT_MARGIN * memory**2, _MOST_SPLIT_MARGIN)
    merger.join(np.where(is_split, merger.count + np.arange(merger.count), whole))
    if merger.count == 2:
        merger.merge(inertia=_ONE_GROUP + _MERGE_MARGIN * merger.totals.inside)
