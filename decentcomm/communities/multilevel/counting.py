"""A partition into a given number of communities, or into a multiple of the natural number."""

import math
from copy import copy

import numpy as np

from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import agreed_number, total_by_key
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.halving import halve_again_and_again
from decentcomm.communities.multilevel.likelihood import saving
from decentcomm.communities.multilevel.merging import Merger, adopt
from decentcomm.communities.multilevel.moving import settle
from decentcomm.communities.multilevel.reworking import FINE, MARGIN, break_up, rework
from decentcomm.communities.multilevel.ties import Ties

_NOTHING_OPEN = np.zeros(0, bool)
_PLAIN = 3.0  # modularity times the root of the degree; chance gives about 1
_MARGIN_PER_EDGE = 0.01  # nats by which a new partition must beat the one that stands


async def natural_count(ties: Ties, seed: int, resolution: float = 1.0) -> int:
    """How many communities `auto` finds, times the resolution. Tiny components count once."""
    grouping = Grouping(ties, 0)
    await rework(grouping, _NOTHING_OPEN, seed)
    merger = await Merger.of(grouping)
    crumbs = merger.join_crumbs(merger.count) if resolution != 1 else 0
    return crumbs + max(round(resolution * (merger.count - crumbs)), 1)


async def partition_into(ties: Ties, count: int, seed: int, *, joins_components: bool) -> Grouping:
    """A new partition into `count` groups, or fewer if there are fewer targets.

    With `joins_components`, parts of the network that no edge joins may share a group.
    """
    best = Grouping(ties, 0)
    for resolution in (FINE, FINE**2, FINE**3):
        grouping = Grouping(ties, 0)
        await break_up(grouping, _NOTHING_OPEN, resolution, seed)
        best = grouping if grouping.count > best.count else best
        if best.count >= count:
            break
    # Large groups are merged only once they have settled.
    for least_gain in (0.0, -np.inf):
        merger = await Merger.of(best)
        # Tiny components would take the places of real communities, so they are packed in last.
        crumbs = merger.join_crumbs(count) if joins_components else 0
        merger.merge(fewest=count + crumbs, least_gain=least_gain)
        if least_gain and joins_components:
            merger.pack(count)
        await adopt(best, merger)
        await settle_all_but_anchors(best, seed)
        if not least_gain and (len(best.in_use) < count or not await _is_plain(best)):
            await halve_again_and_again(best, seed, fewest=count + crumbs)
    await _peel(best, count)
    return best


async def _is_plain(grouping: Grouping) -> bool:
    """Whether the groups stand so far above the noise that clumps cannot have missed better."""
    found, ties = await grouping.totals(), grouping.ties
    modularity = (
        math.fsum(found.inside) - math.fsum(found.sent * found.received) / ties.edges
    ) / ties.edges
    return bool(modularity * math.sqrt(2 * ties.edges / ties.nodes) > _PLAIN)


async def _peel(grouping: Grouping, count: int) -> None:
    """Makes up the count with groups of one, where the network has too few clumps."""
    have = len(grouping.drop_empty())
    if have < count:
        ties = grouping.ties
        members = np.flatnonzero((grouping.own >= 0) & (ties.targets >= 0))
        own = Keyed.of((ties.names[members], grouping.own[members] + 1))
        names, groups = await total_by_key(ties.holders.links, own)
        chosen = np.delete(names, np.unique(groups, return_index=True)[1])[::-1][: count - have]
        grouping.renumber(np.arange(have), have + len(chosen))
        _, found, places = np.intersect1d(ties.names[members], chosen, return_indices=True)
        mine = members[found]
        await grouping.move(mine, (have + places).astype(np.int32), alone=True)


async def settle_all_but_anchors(grouping: Grouping, seed: int) -> None:
    """As `settle`, but each group's best-connected member stays, so that none is left empty."""
    is_free = (grouping.ties.mass > 0) & ~await grouping.anchors()
    await settle(grouping, np.flatnonzero(is_free), seed)


async def is_firm(grouping: Grouping) -> bool:
    """Whether any merger would lose more than a split could gain, so that the count's best stands.

    A split gains at most log 2 for each edge inside, when it makes two halves with no edge between.
    """
    if grouping.count < 2 or not await _is_plain(grouping):
        return False
    closest = await Merger.of(grouping)
    lightest, found = copy(closest), closest.totals
    closest.merge(fewest=closest.count - 1, least_gain=-np.inf)
    lightest.pack(lightest.count - 1)
    merged = (each.totals for each in (closest, lightest) if each.count < grouping.count)
    loss = saving(found) - max(map(saving, merged))
    is_costly = bool(loss > found.inside.max() * math.log(2))
    return await agreed_number(grouping.ties.holders.links, is_costly)


async def is_clearly_better(new: Grouping, old: Grouping) -> bool:
    """Whether `new` saves enough over `old` to be worth changing the communities."""
    gain = saving(await new.totals()) - saving(await old.totals())
    is_better = gain > MARGIN + _MARGIN_PER_EDGE * new.ties.edges
    return await agreed_number(new.ties.holders.links, is_better)
