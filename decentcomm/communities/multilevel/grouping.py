"""A group for every vertex, kept up to date on all agents as vertices move.

What crosses links is the new group of each target that has moved, and sums: the change in each
group's weight, and in a directed network in the votes that each target gets from each group. A
vertex that is alone in its group casts no votes, since they would be its row.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Bools, Floats, Ints, sum_by
from decentcomm.comm.keyed import KEY_SHIFT, NOTHING, Keyed
from decentcomm.comm.sums import largest, total_by_key, totals
from decentcomm.communities.multilevel.ties import WHOLE_NODE, Ties
from decentcomm.communities.multilevel.votes import Votes, changed_votes, starts
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts
from decentcomm.model.simd import prefetch, prefetch_one

_AHEAD = np.uintp(48)  # entries between a prefetch and its use
_NEWS = 2 << KEY_SHIFT  # the keys before it are of weights sent and received, by group


@dataclass(frozen=True)
class Totals:
    """By group. Weights are counted in independent edges."""

    inside: Floats
    sent: Floats
    received: Floats
    nodes: Floats


class Grouping:
    """One agent's view of the groups, which are numbered from 0 to `count - 1`. -1 is none.

    Attributes:
        own: the group of each of this agent's vertices.
        of_targets: the group of each target that it holds.
        sent, received: each group's weight out and in, over the whole network.
    """

    def __init__(self, ties: Ties, count: int) -> None:
        self.ties = ties
        self.own = np.full(len(ties.targets), -1, np.int32)
        self.of_targets = np.full(ties.X.shape[1], -1, np.int32)
        self.sent: Floats = np.zeros(count)
        self.received: Floats = np.zeros(count)
        self._inside: Floats | None = None
        self._ballots: Ints = self.own.copy()
        self._votes, self._is_voting = NOTHING, not ties.is_symmetric

    @classmethod
    async def of(cls, ties: Ties, own: Ints, count: int) -> Self:
        """Vertices with no edge are left out."""
        grouping, members = cls(ties, count), np.flatnonzero((own >= 0) & (ties.mass > 0))
        await grouping.move(members, own[members], alone=True)
        await grouping._cast_all()  # only now is it known who has company, and may vote
        return grouping

    @asynccontextmanager
    async def by_rows_alone(self, *, for_good: bool = False) -> AsyncIterator[None]:
        """Suspends the votes within the block, in a large network whose rows say enough.

        A vertex is then judged by its outgoing edges alone, since keeping the votes while most
        vertices move costs several times as much as the moving. Afterwards they are counted anew,
        unless `for_good`.
        """
        if not (self._is_voting and self.ties.do_rows_suffice):
            yield
            return
        self._votes, self._ballots, self._is_voting = NOTHING, np.full_like(self.own, -1), False
        yield
        self._is_voting = not for_good
        await self._cast_all()

    async def _cast_all(self) -> None:
        if self._is_voting:
            await self.move(np.zeros(0, np.int64), self.own[:0])

    @property
    def count(self) -> int:
        return len(self.sent)

    @property
    def in_use(self) -> Ints:
        return np.flatnonzero(self.sent + self.received)

    @property
    def has_company(self) -> Bools:
        """For each vertex, whether it shares a group with another."""
        return np.append(self.sent + self.received, 0)[self.own] > self.ties.degrees

    async def move(self, vertices: Ints, groups: Ints, *, alone: bool = False) -> int:
        """Moves some of this agent's vertices. Returns how many targets all agents have moved.

        Every agent must call it, if only with no vertices. With `alone`, the moved vertices cast no
        votes, since they may be alone in their groups.
        """
        ties, holders, before = self.ties, self.ties.holders, self.own[vertices]
        is_target, votes = ties.targets[vertices] >= 0, NOTHING
        if self._is_voting:
            ballots = np.where(self.has_company, self.own, -1)
            ballots[vertices] = -1 if alone else groups
            votes = self._recast(ballots)
        self.own[vertices] = groups

        news = np.array([is_target.sum(), len(votes.keys)])
        weights = ties.sent, ties.received, 2 - ties.is_symmetric
        mine = _shifts(vertices.astype(np.int64), before, self.own, *weights, self.count)
        news_keys = _NEWS + np.flatnonzero(news)
        changes = await total_by_key(holders.links, Keyed.joined(mine, (news_keys, news[news > 0])))
        kinds, places = changes.pairs()
        if ties.is_symmetric:
            self.received = self.sent
        for kind, sums in enumerate((self.sent, self.received, news := np.zeros(2))):
            sums[places[kinds == kind]] += changes.values[kinds == kind]

        if news[0] or len(vertices):
            self._inside = None
        if news[0]:
            steps = Keyed.of_pairs(
                ties.targets[vertices][is_target], 0, (groups - before)[is_target]
            )
            steps = await holders.announce(steps)
            self.of_targets[steps.pairs()[0]] += steps.values.astype(np.int32)
        if news[1]:
            self._votes = self._votes.plus(await holders.collect(votes))
        return int(news[0])

    def _recast(self, ballots: Ints) -> Keyed:
        """The change in the votes that this agent's vertices cast."""
        voters = np.flatnonzero(ballots != self._ballots)
        former, self._ballots = self._ballots, ballots
        if not len(voters):
            return NOTHING
        X = self.ties.X
        return Keyed(*changed_votes(csr_parts(X), X.shape[1], voters, former, ballots, self.count))

    def renumber(self, numbers: Ints, count: int) -> None:
        """Group g becomes `numbers[g]`, which may be -1 if it has no edge. All agents do so."""
        lookup = np.append(numbers, -1).astype(np.int32)
        self.own, self.of_targets = lookup[self.own], lookup[self.of_targets]
        self._ballots = lookup[self._ballots]
        if np.bincount(lookup + 1)[1:].max(initial=0) > 1:
            self._inside = None
        self.sent, self.received = (
            sum_by(lookup[:-1], each, count) for each in (self.sent, self.received)
        )
        if (numbers != np.arange(len(numbers))).any():
            targets, groups = self._votes.pairs()
            self._votes = Keyed.of_pairs(targets, lookup[groups], self._votes.values)

    def drop_empty(self) -> Ints:
        """Numbers the groups in use from 0, and returns their former numbers."""
        kept, numbers = self.in_use, np.full(self.count, -1)
        numbers[kept] = range(len(kept))
        self.renumber(numbers, len(kept))
        return kept

    def votes(self) -> Votes:
        """For each target, the keys and weights of its votes. With none kept, it has no rows."""
        return starts(self._votes.keys, len(self.of_targets) * self._is_voting), *self._votes

    def weight_inside(self) -> Floats:
        """What each of this agent's vertices sends to its own group."""
        if self._inside is None:
            self._inside = weight_to(csr_parts(self.ties.X), self.own, self.of_targets)
        return self._inside

    def by_group(self, values: Floats | Bools) -> Floats:
        """This agent's part of each group's sum of a value for each vertex."""
        return sum_by(self.own, values, self.count)

    async def anchors(self) -> Bools:
        """Whether each vertex is the one that sends its group the most, or tied with it."""
        most = _largest_by(self.own, inside := self.weight_inside(), self.count)
        return (self.own >= 0) & (
            inside == (await largest(self.ties.holders.links, most))[self.own]
        )

    async def totals(self) -> Totals:
        """Each group's sums over the whole network, the same on all agents."""
        ties = self.ties
        mine = self.by_group(self.weight_inside()), self.by_group(ties.mass)
        inside, mass = await totals(ties.holders.links, *mine)
        inside, sent, received = ties.evidence * np.stack([inside, self.sent, self.received])
        return Totals(inside, sent, received, mass / WHOLE_NODE)

    async def between(self) -> csr_array:
        """The weight between each two groups, both ways together, in independent edges."""
        ties, count = self.ties, self.count
        members = np.flatnonzero(self.own >= 0)
        members = members[np.argsort(self.own[members], kind="stable")]
        given = csr_parts(ties.X), members, self.own, self.of_targets, count, ties.is_symmetric
        keys, values = await total_by_key(ties.holders.links, Keyed.of(_links_of_groups(*given)))
        weights = values * (ties.evidence * (1 + ties.is_symmetric))
        upper = csr_array((weights, np.divmod(keys, count)), (count, count))
        return upper + upper.T


@exact
def _links_of_groups(
    X: Csr, members: Ints, own: Ints, of_targets: Ints, count: int, is_symmetric: bool
) -> tuple[Ints, Ints]:
    """Weights from group to group, keyed by `lower * count + higher`. `members` are by group."""
    (indptr, indices, data), tally, met = X, np.zeros(count + 1), np.empty(count + 2, np.int32)
    keys, values, length, found = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64), 0, 0
    for place, vertex in enumerate(members):
        if place + 4 < len(members):
            prefetch(indices, indptr[members[place + 4]])
            prefetch(data, indptr[members[place + 4]])
            for entry in range(indptr[members[place + 2]], indptr[members[place + 2] + 1]):
                prefetch_one(of_targets, indices[entry])
        for entry in range(np.uintp(indptr[vertex]), np.uintp(indptr[vertex + 1])):
            met[found] = slot = of_targets[np.uintp(indices[entry])] + 1
            found += tally[np.uintp(slot)] == 0
            tally[np.uintp(slot)] += data[entry]
        group = np.int64(own[vertex])
        if place + 1 == len(members) or own[members[place + 1]] != group:
            if length + found > len(keys):
                keys, values = np.concatenate((keys, keys)), np.concatenate((values, values))
            met[:found].sort()
            for other in met[:found] - 1:
                if other > group or (0 <= other < group and not is_symmetric):
                    keys[length] = min(group, other) * count + max(group, other)
                    values[length], length = tally[other + 1], length + 1
                tally[other + 1] = 0
            found = 0
    return keys[:length], values[:length]


@exact
def _largest_by(groups: Ints, values: Floats, count: int) -> Floats:
    """With one more entry, for -1."""
    most = np.zeros(count + 1)
    for place, group in enumerate(groups):
        most[group] = max(most[group], values[place])
    return most


@exact
def _shifts(
    vertices: Ints, before: Ints, after: Ints, sent: Floats, received: Floats, ways: int, count: int
) -> tuple[Ints, Ints]:
    """The changes in the weight that each group sends, and with two `ways`, in what it receives."""
    keys, values = np.empty((2, 4 * len(vertices)), np.int64)
    sums, length = np.zeros(count + 1 if len(vertices) else 0), 0
    for way in range(ways if len(vertices) else 0):
        for place, vertex in enumerate(vertices):
            weight = received[vertex] if way else sent[vertex]
            sums[before[place]] -= weight
            sums[after[vertex]] += weight
        for group in range(count):
            if sums[group]:
                keys[length], values[length] = (way << KEY_SHIFT) + group, sums[group]
                sums[group], length = 0, length + 1
    return keys[:length], values[:length]


@exact
def weight_to(X: Csr, groups: Ints, of_targets: Ints) -> Floats:
    """The weight from each row to the targets of the group that is given for it."""
    indptr, indices, data = X
    weights, last = np.zeros(len(groups)), np.uintp(max(len(indices) - 1, 0))
    for row in range(len(groups)):
        weight = 0.0
        for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            prefetch_one(of_targets, indices[min(entry + _AHEAD, last)])
            weight += data[entry] * (of_targets[np.uintp(indices[entry])] == groups[row])
        weights[row] = weight if groups[row] >= 0 else 0
    return weights
