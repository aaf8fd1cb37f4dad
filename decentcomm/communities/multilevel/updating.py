"""Brings the last interval's partition up to date."""

import numpy as np

from decentcomm.arrays import Bools, Floats, Ints, sum_by
from decentcomm.comm.sums import totals
from decentcomm.communities.multilevel import counting
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.labels import by_vertex
from decentcomm.communities.multilevel.moving import settle
from decentcomm.communities.multilevel.reworking import rework
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.communities.partition import Partition
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr
from decentcomm.model.problem import WeightedRows
from decentcomm.model.products import csr_parts
from decentcomm.settings import Settings

# A community is reworked once in the time that its edges are replaced, and in a network with fewer
# edges than this, that much more often.
_CHEAP = 3e5
# Under a long memory its chance is raised by up to this factor, as far as this value, unless the
# network is large.
_EAGERNESS, _STEADY = 5.0, 0.15
_SAME_COUNT = 0.15  # with --resolution, the share by which the count may be off before it changes


async def update(
    ties: Ties, data: WeightedRows, last: Partition, settings: Settings, seed: int
) -> Grouping:
    """The groups for this interval, in no order. Vertices with no edge are left out."""
    grouping = await Grouping.of(ties, by_vertex(ties, last), len(last.labels))
    grouping.drop_empty()
    if settings.communities == "auto" and settings.resolution == 1:
        if grouping.count:
            await settle(grouping, np.flatnonzero(grouping.own >= 0), seed)
            grouping.drop_empty()
        is_open = await _are_due(grouping.own, grouping.count, ties, data, seed)
        await rework(grouping, is_open, seed, data.s)
        return grouping
    return await _update_to_a_count(grouping, data, last, settings, seed)


async def _update_to_a_count(
    grouping: Grouping, data: WeightedRows, last: Partition, settings: Settings, seed: int
) -> Grouping:
    """For `--communities N` or `--resolution`: the groups that stand, or a whole new partition."""
    ties = grouping.ties
    if standing := grouping.count:
        await counting.settle_all_but_anchors(grouping, seed)
    (unplaced,) = await totals(ties.holders.links, np.count_nonzero(grouping.own[ties.active] < 0))
    is_whole = standing and not unplaced
    (is_due,) = await _are_due(0 * grouping.own, 1, ties, data, seed)
    if is_whole and (
        not is_due or (standing == settings.communities and await counting.is_firm(grouping))
    ):
        return grouping
    if is_given := isinstance(count := settings.communities, int):
        if standing < count == np.count_nonzero(last.labels >= 0):
            # Idle communities keep their places, unless others need them.
            count = int(np.clip(await counting.natural_count(ties, seed), standing, count))
    else:
        count = await counting.natural_count(ties, seed, settings.resolution)
        count = standing if abs(count - standing) <= _SAME_COUNT * count else count
    fresh = await counting.partition_into(ties, count, seed, joins_components=is_given)
    if (
        is_whole
        and fresh.count == standing
        and not await counting.is_clearly_better(fresh, grouping)
    ):
        return grouping
    return fresh


async def _are_due(groups: Ints, count: int, ties: Ties, data: WeightedRows, seed: int) -> Bools:
    """Which groups to rework, by lot: the more a group's edges have changed, the likelier."""
    if data.s == 1:
        return np.ones(count, bool)
    by_row = _news(csr_parts(data.S), csr_parts(data.A), data.s)
    by_group = (sum_by(groups[: len(data.rows)], each, count) for each in by_row)
    added, weight = await totals(ties.holders.links, *by_group)
    lots = np.random.default_rng(seed).random(count)
    steady = np.minimum(_STEADY * weight, _EAGERNESS * added) * min(1, 3 * _CHEAP / ties.edges)
    return lots * weight < np.maximum(added * max(1, _CHEAP / ties.edges), steady)


@exact
def _news(S: Csr, A: Csr, s: float) -> Floats:
    """For each row, by how much A exceeds the mean of the past; and its sum in S."""
    sums = np.zeros((2, len(S[0]) - 1))
    for row in range(sums.shape[1]):
        new, distance, weight = A[0][row], 0.0, 0.0
        for entry in range(np.uintp(S[0][row]), np.uintp(S[0][row + 1])):
            is_new = new < A[0][row + 1] and A[1][new] == S[1][entry]
            distance += max(s * A[2][new] - S[2][entry], 0.0) if is_new else 0.0
            new, weight = new + is_new, weight + S[2][entry]
        sums[0, row], sums[1, row] = distance / (s - 1), weight
    return sums
