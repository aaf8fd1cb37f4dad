"""One agent's verdicts on its own nodes and edges, by thresholds that all agents find together.

What crosses a link is a few totals, small histograms and sums by target: no row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.activity import Activity
from decentcomm.anomalies.edges import novelty_scores
from decentcomm.anomalies.expectation import Expectation
from decentcomm.anomalies.news import News
from decentcomm.anomalies.profile import profile
from decentcomm.anomalies.scene import Peers, Scene
from decentcomm.anomalies.signs import SIGNS
from decentcomm.anomalies.thresholds import (
    FEWEST_NODES,
    LEAST_EXCESS,
    hub_margin,
    scale_among_nodes,
)
from decentcomm.anomalies.verdicts import Verdicts, verdicts_of
from decentcomm.arrays import Bools, Floats
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.communities.partition import Partition
from decentcomm.model.factors import strongest
from decentcomm.settings import Settings

_AT_HOME = 0.1  # the most oddness of an edge whose ends now share a community


@dataclass(frozen=True)
class Judgement:
    """One agent's scores for an interval."""

    of_rows: Verdicts
    # On the held targets of a bipartite network. With partial copies only the owned are judged.
    of_targets: Verdicts | None
    of_edges: Floats  # a score for each edge of the snapshot


class AnomalyDetector:
    """In each interval: `observe`, then `cap` before the solve and `judge` after it.

    Only `observe` changes the detector, so replaying it restores one.
    """

    def __init__(self, holders: Holders, settings: Settings, *, lacks_rows: bool = False) -> None:
        self._holders, self._links, self._sensitivity = holders, holders.links, settings.sensitivity
        self._activity = Activity(settings.longest_memory)
        self._news = News(
            holders, is_undirected=settings.undirected, is_bipartite=settings.bipartite
        )
        self._expectation: Expectation | None = None
        self._lacks_rows = lacks_rows

    @property
    def snapshot(self) -> csr_array:
        """The latest, with its raw weights."""
        return self._news.A

    async def observe(
        self, A: csr_array, history: csr_array, expectation: Expectation | None
    ) -> None:
        """Takes in this agent's rows of the raw snapshot, and the sum of those before it."""
        self._activity.add(A)
        self._expectation = expectation
        await self._news.add(A, history)

    async def cap(self, W: csr_array) -> float:
        """mu / lambda: the most that an ordinary node's affiliation with one community can be.

        It shapes the fit, so the sensitivity has no part in it.
        """
        homes, sizes = strongest(W)
        rows, own = np.flatnonzero(sizes), self._activity.contacts
        logs = np.log(sizes[rows])
        by_home = [np.bincount(homes[rows], each, W.shape[1]) for each in (None, logs)]
        contacts, members, log_sums = await totals(self._links, own.sum(), *by_home)
        if members.sum() < FEWEST_NODES:
            return np.inf
        scale = await scale_among_nodes(self._links, logs, own[rows], contacts)
        # All the members of a small, tight community have a large affiliation, and are ordinary.
        tightest = np.max((log_sums - members * scale.centre) / (members + 1))
        margin = max(hub_margin(scale, members.sum()), tightest + np.log(LEAST_EXCESS))
        with np.errstate(over="ignore"):
            return float(np.exp(scale.centre + margin))

    async def judge(
        self, S: csr_array, W: csr_array, V: csr_array, partition: Partition, cap: float
    ) -> Judgement:
        """Scores this agent's nodes and edges, given the interval's solution S / s ~ W V'."""
        is_inside, oddness = self._oddness(partition)
        scene = Scene(
            holders=self._holders,
            activity=self._activity,
            news=self._news,
            expectation=self._expectation,
            is_inside=is_inside,
            oddness=oddness,
            W=W,
            cap=cap,
            peers=await self._peers(S, W, V),
            sensitivity=self._sensitivity,
            lacks_rows=self._lacks_rows,
        )
        findings = [finding for sign in SIGNS for finding in await sign.measure(scene)]
        of_rows = [each for each in findings if not each.is_of_targets]
        flooded = None
        if self._news.is_bipartite:
            of_targets = [each for each in findings if each.is_of_targets]
            flooded = verdicts_of(of_targets, len(self._holders.ids), self._sensitivity)
        verdicts = verdicts_of(of_rows, W.shape[0], self._sensitivity, self._activity)
        return Judgement(verdicts, flooded, await novelty_scores(scene))

    def _oddness(self, partition: Partition) -> tuple[Bools, Floats]:
        """A node that has joined another community is not odd for writing to it."""
        rows, targets = self._news.rows, self._news.A.indices
        homes = partition.of_rows[rows]
        is_inside = (homes == partition.of_targets[targets]) & (homes >= 0)
        oddness = np.ones(len(rows), np.float32)
        if expected := self._expectation:
            oddness /= 1 + expected.lift
            # A newcomer's community may be owed to this very edge.
            is_inside &= (expected.last.of_rows >= 0)[rows]
            is_inside &= (expected.last.of_targets >= 0)[targets]
        return is_inside, np.minimum(oddness, np.float32(_AT_HOME), out=oddness, where=is_inside)

    async def _peers(self, S: csr_array, W: csr_array, V: csr_array) -> Peers | None:
        # Each community counts by its size, since W is larger in the smaller ones.
        affiliation, own = W @ await self._holders.column_sums(V), self._activity.contacts
        nodes, contacts, weight = await totals(
            self._links, np.count_nonzero(affiliation), own.sum(), S.data.sum(dtype=np.float64)
        )
        if nodes < FEWEST_NODES:
            return None
        sent = profile(S, V, edge_weight=weight / contacts)
        return Peers(self._links, nodes, contacts, own, affiliation, sent)
