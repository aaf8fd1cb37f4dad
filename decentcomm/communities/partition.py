"""Each node's main community, and how well those fit the network."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints, sum_by
from decentcomm.comm.holders import Holders
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.links import Links
from decentcomm.comm.sums import totals
from decentcomm.communities.multilevel.grouping import weight_to
from decentcomm.model.products import csr_parts


def _empty() -> Ints:
    return np.zeros(0, np.int32)


@dataclass(frozen=True)
class Partition:
    """Each node's main community, as one agent has it: a column of the factors, or -1.

    A column's label is the number that users see, which lasts from interval to interval.
    """

    of_rows: Ints = field(default_factory=_empty)  # this agent's
    of_targets: Ints = field(default_factory=_empty)  # those that it holds
    labels: Ints = field(default_factory=_empty)  # of the columns; -1 for an empty one
    next_label: int = 0

    def grown(self, rows: int, targets: int) -> "Partition":
        """With the nodes that have arrived since, which have no community."""
        of_rows, of_targets = (
            np.pad(each.astype(np.int32), (0, size - len(each)), constant_values=-1)
            for each, size in ((self.of_rows, rows), (self.of_targets, targets))
        )
        return Partition(of_rows, of_targets, self.labels, self.next_label)

    async def moved(self, holders: Holders, of_rows: Ints, *, is_bipartite: bool) -> "Partition":
        """With this agent's rows in the columns `of_rows`. Their other holders are told."""
        of_targets = self.of_targets.copy()
        if not is_bipartite:
            steps = await holders.announce(
                Keyed.of_pairs(holders.places, 0, of_rows - self.of_rows)
            )
            of_targets[steps.pairs()[0]] += steps.values.astype(of_targets.dtype)
        return Partition(of_rows.astype(np.int32), of_targets, self.labels, self.next_label)


@dataclass(frozen=True)
class Census:
    """The whole network's weights, by column."""

    inside: Floats  # of S, between two members
    sent: Floats  # by the members
    received: Floats
    activity: Floats  # how many edges of the newest snapshot the members have sent

    @classmethod
    async def of(cls, links: Links, partition: Partition, S: csr_array, A: csr_array) -> Self:
        """Sums over all agents. Each gives its rows of S and of the newest snapshot A."""
        own, of_targets = partition.of_rows, partition.of_targets
        by_row, by_target = S @ np.ones(S.shape[1]), np.ones(S.shape[0]) @ S
        weights = weight_to(csr_parts(S), own, of_targets), by_row, by_target, np.diff(A.indptr)
        sums = (
            sum_by(groups, each, len(partition.labels))
            for groups, each in zip((own, own, of_targets, own), weights, strict=True)
        )
        return cls(*await totals(links, *sums))

    @property
    def cohesion(self) -> Floats:
        """The share of each community's weight that stays inside. NaN where it has none."""
        ends = self.sent + self.received
        return np.divide(2 * self.inside, ends, out=np.full(len(ends), np.nan), where=ends > 0)

    @property
    def modularity(self) -> float:
        volume = self.sent.sum() or 1.0
        return float(self.inside.sum() / volume - (self.sent / volume) @ (self.received / volume))
