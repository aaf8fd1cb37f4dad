"""One pass over a run, which keeps a few numbers for each node and each interval."""

import heapq
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.arrays import Ints
from decentcomm.communities.events import EventFinder
from decentcomm.report.palette import Palette
from decentcomm.report.surveying.episodes import Episodes
from decentcomm.report.surveying.flags import flags_of
from decentcomm.report.surveying.members import Members, count_rows
from decentcomm.report.surveying.moves import Moves
from decentcomm.report.surveying.sizes import Sizes
from decentcomm.report.surveying.times import readable
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run

_MOST_EDGES = 1000


class CommunityEvent(NamedTuple):
    interval: int
    event: str  # born, died, merged or split
    community: int
    other: int | None  # split: its origin; merged: its heir
    size: int  # of the community, as it began or as it ended


class CommunityProfile(NamedTuple):
    cohesion: float
    core: list[int]  # the rows of its strongest members


class FlaggedEdge(NamedTuple):
    score: float
    interval: int
    source: int
    target: int  # its row in `Members`
    weight: float
    expected: float


class Survey:
    """All that the page tells of the run as a whole. Nodes go by their rows in `Members`."""

    def __init__(self, run: Run, intervals: Iterable[Interval]) -> None:
        rows = count_rows(run)
        self.run = run
        self.palette, self.sizes = Palette(), Sizes()
        self.metrics: list[dict[str, Any]] = []
        self.moves, self.episodes = Moves(rows), Episodes()
        self.profiles: dict[int, CommunityProfile] = {}  # as each community last had one
        self.claim = np.zeros(rows)  # each node's highest `Members.claim` to be drawn
        self.claimed_in = np.full(rows, -1)  # and its community then
        self.peak = np.zeros(rows)  # the highest score with which a node was flagged
        self.events: list[CommunityEvent] = []
        self.clear_moves = 0  # the `moved` rows of the events table
        self.weighs_edges = run.settings.model == "edges"
        self.edges: list[FlaggedEdge] = []  # in the order of `_precedence`
        self.edge_count = 0
        self.topology = run.manifest.topology_at(len(run) - 1)
        self.traffic: Counter[int] = Counter()  # bytes by agent, on that topology

        finder = EventFinder(len(run.nodes))
        for index, interval in enumerate(intervals):
            members = Members.of(run, interval)
            self._add_members(members)
            self._add_communities(index, interval, finder)
            self._add_metrics(index, interval)
            self.episodes.add(index, flags_of(run, interval))
            if edges := interval.flagged_edges():
                self._add_edges(index, edges)
        self.last = members
        self.times = readable([each["time"] for each in self.metrics])
        self.agent_rows = [len(each.rows) for each in interval.record.outcomes]
        self.leading = self.episodes.kept()
        self.changes = [index for index, each in enumerate(self.metrics) if each["changed"]]

    def anomalous(self) -> Ints:
        """Every node that was ever flagged, the highest score first."""
        return np.argsort(-self.peak, kind="stable")[: np.count_nonzero(self.peak)]

    def silent(self) -> set[int]:
        """The communities that have died, but whose idle members still carry the label."""
        latest = {each.community: each.event for each in self.events}
        return {label for label in self.sizes.by_interval[-1] if latest.get(label) == "died"}

    def _add_members(self, members: Members) -> None:
        self.palette.meet(members.by_size())
        self.sizes.add(members.community)
        self.moves.add(members.community, members.seen)
        is_higher = (claim := members.claim()) > self.claim
        self.claim[is_higher] = claim[is_higher]
        self.claimed_in[is_higher] = members.community[is_higher]
        np.maximum(self.peak, members.score, out=self.peak, where=members.anomaly)

    def _add_communities(self, index: int, interval: Interval, finder: EventFinder) -> None:
        table = interval.communities
        profiles = zip(table["community"], table["cohesion"], table["core"], strict=True)
        for label, cohesion, core in profiles:
            if len(core):
                self.profiles[int(label)] = CommunityProfile(cohesion, core)
        for each in interval.events(finder):
            self.clear_moves += each.event == "moved"
            if each.node is None:
                sizes = self.sizes.by_interval[index - (each.event in ("died", "merged"))]
                size = sizes.get(each.community, 0)
                self.events.append(
                    CommunityEvent(index, each.event, each.community, each.other, size)
                )

    def _add_metrics(self, index: int, interval: Interval) -> None:
        self.metrics.append(interval.metrics)
        if self.run.manifest.topology_at(index) is self.topology:
            sent = (each.metrics.bytes_sent for each in interval.record.outcomes)
            self.traffic.update(dict(enumerate(sent)))

    def _add_edges(self, index: int, edges: ScoredEdges) -> None:
        sources, targets, scores = edges.sources, edges.targets, edges.scores
        if self.run.settings.bipartite:
            targets = targets + len(self.run.nodes)
        kept = np.argsort(-scores, kind="stable")
        if self.run.settings.undirected:  # an edge may be flagged from either end, or from both
            pairs = np.sort([sources[kept], targets[kept]], axis=0)
            kept = kept[np.sort(np.unique(pairs, axis=1, return_index=True)[1])]
        self.edge_count += len(kept)
        kept = kept[:_MOST_EDGES]
        fields = scores, sources, targets, edges.weights, edges.expected
        columns = (each[kept].tolist() for each in fields)
        found = [FlaggedEdge(score, index, *rest) for score, *rest in zip(*columns, strict=True)]
        self.edges = heapq.nlargest(_MOST_EDGES, self.edges + found, self._precedence)

    def _precedence(self, edge: FlaggedEdge) -> tuple[bool, FlaggedEdge]:
        """By score. But in the first interval every edge is new, so being new says little."""
        return self.weighs_edges or edge.interval > 0, edge
