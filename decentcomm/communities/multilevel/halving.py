"""Finds the communities that hide in a large, sparse group, where clumps cannot see them.

The group is halved by lot, and its members then change sides by their edges, with noise. At the
right temperature the noise melts what chance has made, and only a real division grows. That
temperature is the one of Zhang and Moore, PNAS 111 (2014), for two groups.
"""

import numpy as np
from scipy.special import logit

from decentcomm.arrays import Bools, Floats
from decentcomm.comm.sums import agreed, agreed_number
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.likelihood import rates, saving
from decentcomm.communities.multilevel.merging import Merger, adopt
from decentcomm.communities.multilevel.moving import Appeal, Fences, settle, sweep
from decentcomm.communities.multilevel.ties import scrambled
from decentcomm.communities.multilevel.weeding import LARGE

_FEWEST_NODES = 1000
_SPARSE = 4.0  # nodes for each pair of a member's edges; in a denser group, clumps see enough
_LEAST_DEGREE = 3.0  # inside the group; a thinner one is all but a tree, and any cut looks good
_HOT_SWEEPS, _COLD_SWEEPS = 18, 2
_GAIN_PER_NODE = 0.15  # nats; a cut through a random graph can gain half of that
_MOST_HALVINGS = 12


async def halve_again_and_again(grouping: Grouping, seed: int, fewest: int) -> None:
    """Halves the large groups, and then their halves. Merges again, but not below `fewest`."""
    ties, found = grouping.ties, await grouping.totals()
    # Groups that chance has frozen describe the network worse than one group would.
    if ties.edges > LARGE and await agreed_number(ties.holders.links, saving(found) < 0):
        is_loose = 2 * found.inside < found.sent
        numbers = np.where(is_loose, is_loose.argmax(), np.arange(grouping.count))
        grouping.renumber(numbers, grouping.count)
    is_open = np.ones(len(grouping.drop_empty()), bool)
    for turn in range(_MOST_HALVINGS):
        is_split = await halve(grouping, is_open, seed + 100 * turn)
        if not is_split.any():
            break
        await settle(grouping, ties.active, seed + turn)
        is_half = np.r_[is_split, is_split[is_split]][grouping.drop_empty()]
        merger = await Merger.of(grouping)
        merger.merge(fewest=fewest)
        is_open = np.bincount(await adopt(grouping, merger), is_half) > 0


async def halve(grouping: Grouping, is_open: Bools, seed: int) -> Bools:
    """Splits those of the open groups that gain by it, and returns which. No group may be empty.

    One half keeps the group's number, and the other halves are numbered on from the last group.
    """
    ties, count, found = grouping.ties, grouping.count, await grouping.totals()
    links, degrees = ties.holders.links, 2 * found.inside / np.maximum(found.nodes, 1)
    is_large = found.nodes > np.maximum(_SPARSE * degrees**2, _FEWEST_NODES)
    is_tried = is_open & is_large & (degrees > _LEAST_DEGREE)
    if not is_tried.any():
        return is_tried
    members = np.flatnonzero(np.append(is_tried, False)[grouping.own])
    wholes = np.r_[np.arange(count), np.flatnonzero(is_tried)].astype(np.int32)
    fences, others = Fences(grouping.own.copy(), wholes), count - 1 + np.cumsum(is_tried)

    def lots(draw: int) -> Floats:
        salt = scrambled.py_func((seed + draw) % 2**31)
        return (scrambled.py_func(scrambled.py_func(ties.names) ^ salt) + 0.5) / 2**32

    grouping.renumber(np.arange(count), len(wholes))
    leavers = members[lots(-1)[members] < 0.5]
    async with grouping.by_rows_alone():
        await grouping.move(leavers, others[grouping.own[leavers]].astype(np.int32))
        # A row that counts for both ways has half the edges, each at twice the weight.
        ways = 1 + (ties.do_rows_suffice and not ties.is_symmetric)
        roots = np.sqrt(np.maximum(degrees / ways, _LEAST_DEGREE))
        coldness = ties.evidence / ways * np.log1p(2 / (roots - 1))
        per_edge, per_chance = await agreed(links, np.stack([coldness, coldness * rates(found)[0]]))
        for turn in range(_HOT_SWEEPS + _COLD_SWEEPS):
            noise = logit(lots(turn)) if turn < _HOT_SWEEPS else np.zeros(1)
            appeal = Appeal(per_edge[wholes], per_chance[wholes], np.zeros(1), noise)
            await sweep(grouping, members, fences, appeal, seed + turn)

    in_use = grouping.in_use
    gains = np.zeros(count)
    gains[wholes[in_use]] = (await Merger.of(grouping)).gains_of_parts(wholes[in_use])
    is_split = await agreed(links, is_tried & (gains > _GAIN_PER_NODE * found.nodes))
    numbers = np.where(is_split[wholes], np.arange(len(wholes)), wholes)
    numbers = np.unique(numbers, return_inverse=True)[1]
    grouping.renumber(numbers[in_use], count + int(is_split.sum()))
    return is_split
