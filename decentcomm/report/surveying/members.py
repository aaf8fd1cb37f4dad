"""The nodes of one interval, and which of them to show when there are too many."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.report.palette import OTHERS
from decentcomm.results.interval import Interval
from decentcomm.results.judged import Judged
from decentcomm.results.run import Run

MOST_DRAWN_APART = 40  # communities; a drawing gathers the smaller ones as one
_ANOMALOUS_SHARE = 0.1  # the most of the shown nodes that are picked for being anomalous
# Control characters, lone surrogates, and the marks that would reverse the text around a name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Members:
    """One row per node. The targets of a bipartite network follow its sources."""

    labels: Ints  # the community of each column of `shares`
    shares: csr_array  # memberships, which add up to 1
    community: Ints  # the main one, or -1
    strength: Floats  # the sum of the node's affiliations
    score: Floats
    anomaly: Bools
    seen: Bools  # whether the node has appeared by this interval
    is_target: Bools

    @classmethod
    def of(cls, run: Run, interval: Interval) -> "Members":
        shares, community = interval.memberships, interval.community
        strength = interval.sparse_U.sum(axis=1) + interval.sparse_O.sum(axis=1)
        seen = np.arange(len(run.nodes)) < interval.nodes_seen
        if run.settings.bipartite:
            shares = vstack([shares, interval.target_memberships], format="csr")
            community = np.r_[community, interval.target_community]
            strength = np.r_[strength, interval.sparse_V.sum(axis=1)]
            seen = np.r_[seen, np.arange(len(run.targets)) < interval.targets_seen]
        sides = sides_of(run, interval)
        score = np.concatenate([each.score() for each in sides])
        anomaly = np.concatenate([each.anomaly() for each in sides])
        is_target = np.arange(len(seen)) >= len(run.nodes)
        return cls(interval.labels, shares, community, strength, score, anomaly, seen, is_target)

    def take(self, rows: Ints) -> "Members":
        by_row = {name: value[rows] for name, value in vars(self).items() if name != "labels"}
        return Members(self.labels, **by_row)

    def by_size(self) -> Ints:
        """The labels, the largest community first."""
        labels = np.union1d(self.labels, self.community)
        sizes = np.bincount(np.searchsorted(labels, self.community), minlength=len(labels))
        order = labels[np.argsort(-sizes, kind="stable")]
        return order[order >= 0]

    def gathered(self, kept: Sequence[int] | Ints) -> "Members":
        """With all communities but `kept` as one, whose label is OTHERS."""
        labels, shares = gather(self.labels, self.shares, kept)
        stays = np.isin(self.community, kept) | (self.community < 0)
        community = np.where(stays, self.community, OTHERS)
        return replace(self, labels=labels, shares=shares, community=community)

    def claim(self) -> Floats:
        """Each node's claim to be shown, which falls with its rank by strength in its community.

        Sources and targets are ranked apart, and anomalous nodes last. Showing the highest claims
        gives a community places by the square root of its size, so small ones are not crowded out.
        """
        group = 2 * self.community + self.is_target
        order = np.lexsort((-self.strength, self.anomaly, group))
        _, starts, sizes = np.unique(group[order], return_index=True, return_counts=True)
        rank, claim = np.arange(len(order)) - np.repeat(starts, sizes), np.empty(len(order))
        claim[order] = np.repeat(np.sqrt(sizes), sizes) / (1 + rank)
        return np.where(self.community >= 0, claim, 0)

    def leading(self, most: int, kept: Ints) -> Ints:
        """At most `most` rows, chiefly of the communities `kept`, to picture this interval."""
        flagged = np.flatnonzero(self.anomaly)
        claim = np.where(self.seen, self.claim() * np.isin(self.community, kept), -1)
        rows = choose(claim, flagged[np.argsort(-self.score[flagged], kind="stable")], most)
        return rows[self.seen[rows]]


def gather(labels: Ints, matrix: csr_array, kept: Sequence[int] | Ints) -> tuple[Ints, csr_array]:
    """The columns of the communities `kept`, by label, and as OTHERS the sum of the rest."""
    used = np.flatnonzero(labels >= 0)
    renamed = np.where(np.isin(labels[used], kept), labels[used], np.int64(OTHERS))
    fewer, column = np.unique(renamed, return_inverse=True)
    adder = csr_array((np.ones(len(used)), (used, column)), (len(labels), len(fewer)))
    return fewer, matrix @ adder


def choose(claim: Floats, anomalous: Ints, most: int) -> Ints:
    """At most `most` rows, in order: the first few of `anomalous`, and the highest claims."""
    claim = claim.copy()
    claim[anomalous[: int(_ANOMALOUS_SHARE * most)]] = np.inf
    return np.sort(np.argsort(-claim, kind="stable")[:most])


def sides_of(run: Run, interval: Interval) -> list[Judged]:
    """The verdicts on the sources, and in a bipartite network on the targets too."""
    return [interval.judged(), *([interval.judged(targets=True)] if run.settings.bipartite else [])]


def has_answers(run: Run) -> bool:
    """Whether an edge can be answered by one the other way."""
    return not (run.settings.undirected or run.settings.bipartite)


def count_rows(run: Run) -> int:
    return len(run.nodes) + (len(run.targets) if run.settings.bipartite else 0)


def name_of(run: Run, row: int, longest: int = 120) -> str:
    sources = len(run.nodes)
    return printable(run.nodes[row] if row < sources else run.targets[row - sources], longest)


def printable(text: str, longest: int = 120) -> str:
    text = _UNPRINTABLE.sub("\ufffd", text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
