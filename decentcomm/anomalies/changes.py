"""Changes of the whole network: a snapshot that the last interval's communities no longer fit.

A snapshot with enough edges gets a partition of its own, and the measure is how much better that
describes it. For a thinner one, or with the spectral start, the measure is the fall in its
modularity under the old partition. Both are per edge, and are set against what has been usual, so a
rhythm in volume is no change.
"""

from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import agreed_number, total_by_key, totals
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.labels import by_vertex
from decentcomm.communities.multilevel.likelihood import saving
from decentcomm.communities.multilevel.moving import settle
from decentcomm.communities.multilevel.reworking import rework
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.communities.partition import Census, Partition
from decentcomm.settings import Settings
from decentcomm.wording import some

_DISCOUNT = 0.9  # of what is usual, in each interval
_THICK = 2.5  # edges for each node, from which a snapshot can be partitioned by itself
# A break gains this many times the usual, plus nats for each edge, plus nats.
_TIMES_USUAL, _LEAST_GAIN, _LEAST_NATS = 3.0, 0.002, 20.0
_ERRORS, _LEAST_FALL = 5.0, 0.1  # a clear fall in modularity: in standard errors, and as a share
_FEWEST_INTERVALS = 2.5  # discounted, before the usual modularity is known
_MOST, _PART = 0.75, 0.3  # of a community's members: that go together, and that make a part
_FEWEST_MEMBERS, _LEAST_MOVED = 5, 0.05


@dataclass(frozen=True)
class Usual:
    """All that the search for changes remembers. It is the same on all agents."""

    gain: float = -1.0  # nats for each edge; negative until it is known
    modularity: float = 0.0
    variance: float = 0.0  # of the modularity
    intervals: float = 0.0  # discounted

    def as_array(self) -> Floats:
        return np.array(astuple(self))

    @classmethod
    def of_array(cls, array: Floats) -> Self:
        return cls(*array.tolist())

    def with_modularity(self, found: float) -> Self:
        intervals, step = 1 + _DISCOUNT * self.intervals, found - self.modularity
        # Only falls count, since modularity rises for a while as the communities are learned.
        variance = (1 - 1 / intervals) * (self.variance + 2 * min(step, 0) ** 2 / intervals)
        modularity = self.modularity + step / intervals
        return replace(self, modularity=modularity, variance=variance, intervals=intervals)


@dataclass(frozen=True)
class Change:
    score: float = 0.0  # above 1, the network has changed
    words: str | None = None  # how
    is_break: bool = False  # the snapshot has a far better partition of its own


async def look_for_a_change(
    holders: Holders,
    settings: Settings,
    A: csr_array,
    unit: float,
    last: Partition,
    census: Census,
    usual: Usual,
    seed: int,
) -> tuple[Change, Usual]:
    """How the network has changed, and `usual` brought up to date. All agents get the same.

    A has this agent's transformed rows of the snapshot, in which a typical edge is `unit`. `census`
    is that of A under the partition `last`.
    """
    edges, senders = await totals(holders.links, A.nnz, np.count_nonzero(np.diff(A.indptr)))
    edges /= 1 + settings.undirected
    if not census.received.any():
        return Change(), usual
    modularity = await agreed_number(holders.links, census.modularity)
    may_be_thick = edges > _THICK * senders and not settings.is_spectral
    newest = await Ties.of(holders, settings, A, unit) if may_be_thick else None
    if newest and newest.edges > _THICK * newest.nodes:
        change, usual = await _by_gain(newest, last, usual, seed)
    else:
        change = _by_fall(modularity, edges, usual)
    if change.score > 1:  # a new level, or every later snapshot would fall short of the old
        return change, replace(usual, modularity=modularity)
    return change, usual.with_modularity(modularity)


def _by_fall(modularity: float, edges: float, usual: Usual) -> Change:
    if usual.intervals < _FEWEST_INTERVALS:
        return Change()
    error = np.sqrt(usual.variance + 0.25 / edges)
    limit = max(_ERRORS * float(error), _LEAST_FALL * usual.modularity)
    score = max(usual.modularity - modularity, 0) / limit
    words = (
        f"the new edges fit the communities less: their modularity is {modularity:.2f}, "
        f"against the usual {usual.modularity:.2f}"
    )
    return Change(score, words if score > 1 else None)


async def _by_gain(newest: Ties, last: Partition, usual: Usual, seed: int) -> tuple[Change, Usual]:
    homes = by_vertex(newest, last)
    grouping = await Grouping.of(newest, homes, len(last.labels))
    if not len(grouping.drop_empty()):
        return Change(), usual
    await settle(grouping, newest.active[grouping.own[newest.active] < 0], seed)
    before = saving(await grouping.totals())
    await settle(grouping, newest.active, seed)
    await rework(grouping, np.ones(len(grouping.drop_empty()), bool), seed)
    gain = max(saving(await grouping.totals()) - before, 0) / newest.edges
    found = await agreed_number(newest.holders.links, gain)
    limit = _TIMES_USUAL * usual.gain + _LEAST_GAIN + _LEAST_NATS / newest.edges
    score = found / limit if usual.gain >= 0 else 0.0
    if score <= 1:
        return Change(score), replace(usual, gain=max(found, _DISCOUNT * usual.gain))

    placed = np.flatnonzero(grouping.own >= 0)
    mine = Keyed.of_pairs(homes[placed] + 1, grouping.own[placed], np.ones(len(placed)))
    flows = await total_by_key(newest.holders.links, mine)
    words = _in_words(*flows.pairs(), flows.values, np.r_[-1, last.labels])
    # A few nodes can make a break, but not a change of the whole network.
    change = Change(score, words, True) if words else Change(1.0, None, True)
    # Breaks that keep coming become the usual, but one does not hide the next.
    return change, replace(usual, gain=2 * usual.gain + _LEAST_GAIN)


def _in_words(old: Ints, new: Ints, nodes: Ints, labels: Ints) -> str:
    """From how many nodes go from each old community to each new one. 0 is none."""
    is_fresh = (old == 0) & (nodes >= _MOST * np.bincount(new, nodes)[new])
    born = nodes[is_fresh].sum() * (nodes[is_fresh].sum() >= _LEAST_MOVED * nodes.sum())
    if not (is_known := old > 0).any():
        return ""
    old, new, nodes = old[is_known], new[is_known], nodes[is_known]
    of_old, of_new = nodes / np.bincount(old, nodes)[old], nodes / np.bincount(new, nodes)[new]
    is_whole = (of_old >= _MOST) & (nodes >= _FEWEST_MEMBERS)
    is_part = (of_new >= _MOST) & (of_old >= _PART / 2) & (nodes >= _FEWEST_MEMBERS)
    mergers = np.flatnonzero(np.bincount(new[is_whole]) > 1)
    splits = np.flatnonzero(np.bincount(old[is_part]) > 1)
    is_told = (is_whole & np.isin(new, mergers)) | (is_part & np.isin(old, splits))
    # A community goes on where the most of its members are, if they are the most there too.
    most_of_old, most_of_new = np.zeros(old.max() + 1), np.zeros(new.max() + 1)
    np.maximum.at(most_of_old, old, nodes)
    np.maximum.at(most_of_new, new, nodes)
    stays = (nodes == most_of_old[old]) & (nodes == most_of_new[new])
    moved = nodes[~(stays | is_told)].sum() / nodes.sum()

    said = [
        f"communities {some(labels[old[is_whole & (new == each)]].tolist())} merged"
        for each in mergers[:3]
    ]
    said += [f"{len(mergers) - 3} more mergers"] * (len(mergers) > 3)
    if len(splits):
        kind = "community" if len(splits) == 1 else "communities"
        said.append(f"{kind} {some(labels[splits].tolist())} split")
    if born:
        said.append(f"{born:,} new nodes formed communities of their own")
    if moved >= _LEAST_MOVED:
        said.append(f"{moved:.0%} of the active nodes changed community")
    return "; ".join(said)
