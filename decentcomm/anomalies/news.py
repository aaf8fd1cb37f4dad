"""Which edges of a snapshot are new, which of those are unanswered, and each node's habits.

An edge is *new* if its sender has no such tie in the forgetting sum. A new edge is *cold* if its
target has not written to its sender, in this interval or before. Where the masks leave that open,
it counts in part. Where every edge is mutual, or no target can send, all new edges count as cold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies import senders
from decentcomm.anomalies.expectation import new_edges
from decentcomm.anomalies.habit import Habit
from decentcomm.arrays import Array, Floats, Ints, sum_by
from decentcomm.comm.holders import Holders
from decentcomm.comm.keyed import Keyed, key_of
from decentcomm.comm.sums import totals
from decentcomm.model.factors import rows_of_slots

HABIT = 0.9  # a forgetting factor
_STEPS, _SHARPNESS = 16, 2  # a part of a cold edge is in such steps, and this power of the doubt
_ANSWERED_BEFORE = 0.3  # how often a new edge goes to an earlier sender, for weighing a set bit


class EdgeCounts:
    """For each node, how many edges it sends, or else receives: all, the new, and the cold."""

    def __init__(self) -> None:
        self.edges, self.new, self._unanswered = Habit(HABIT), Habit(HABIT), Habit(HABIT)
        self.cold = self.new

    def add(self, edges: Array, new: Array, unanswered: Array, has_answers: bool) -> None:
        is_active = edges > 0
        self.edges.add(edges, is_active)
        self.new.add(new, is_active)
        self._unanswered.add(unanswered, is_active)
        self.cold = self._unanswered if has_answers else self.new


@dataclass(frozen=True)
class Ends:
    """The senders or the receivers, numbered as in the verdicts on them."""

    side: EdgeCounts
    places: Ints  # where each is in the arrays of `side`
    rows: Ints  # those that this agent judges in this interval
    repeats: int = 1  # how many agents judge each
    are_targets: bool = False  # they are the held targets of a bipartite network, and not the rows


class News:
    """What is new in this agent's rows of the latest snapshot, `A`.

    Arrays by edge follow the entries of `A`. Replaying the snapshots restores it.

    Attributes:
        rows, is_new: by edge, its row, and whether it is new.
        sent: by row.
        received: by held target. Its habits are whole only on the target's owner.
        is_mutual: by edge, whether it is new and the target seems to have newly written back.
        doubt: by edge, the chance that it has no answer; only in a directed network.
        coldness: by edge, from 0 to 1.
        has_answers: whether some new edges have had answers to miss.
    """

    def __init__(self, holders: Holders, *, is_undirected: bool, is_bipartite: bool) -> None:
        self._holders, self.is_undirected, self.is_bipartite = holders, is_undirected, is_bipartite
        self.sent, self.received = EdgeCounts(), EdgeCounts()
        self.has_answers = False
        self._ever = senders.as_masks(Keyed.joined(), 0, 1)

    async def add(self, A: csr_array, history: csr_array) -> None:
        """Takes in a snapshot. `history` is the forgetting sum of those before it."""
        holders, rows = self._holders, rows_of_slots(A)
        self.A, self.rows = A, rows
        self.is_new = new_edges(A, history)
        if not self.is_bipartite:
            self.is_new &= A.indices != holders.places[rows]
        self.is_mutual = unanswered = self.is_new
        if not (self.is_bipartite or self.is_undirected):
            await self._hear_answers()
            unanswered = np.rint(self.is_new * self.doubt**_SHARPNESS * _STEPS) / _STEPS

        degrees = np.diff(A.indptr)
        self.coldness: Array = unanswered if self.has_answers else self.is_new
        self.sent.add(degrees, self.by_row(self.is_new), self.by_row(unanswered), self.has_answers)
        if not self.is_undirected:
            edges, new, cold = await self._by_target(unanswered)
            self.received.add(edges, new, cold, self.has_answers)

    def sending(self) -> Ends:
        """The nodes to judge by what they send."""
        return Ends(self.sent, np.arange(self.A.shape[0]), np.flatnonzero(self._judged(self.sent)))

    def receiving(self) -> Ends:
        """The nodes to judge by what they receive."""
        if self.is_undirected:
            return self.sending()
        holders, is_judged = self._holders, self._judged(self.received)
        if not self.is_bipartite:
            return Ends(self.received, holders.places, np.flatnonzero(is_judged[holders.places]))
        own, repeats = holders.counted
        held = np.arange(len(holders.ids))
        return Ends(self.received, held, own[is_judged[own]], repeats, are_targets=True)

    def by_row(self, values: Array) -> Floats:
        """The sums of a value for each edge."""
        return sum_by(self.rows, values, self.A.shape[0])

    async def masks_of(self, rows: Ints) -> Array:
        """Who has newly written to each held target that is among some agent's `rows`."""
        holders, groups = self._holders, senders.group_count(self._holders.targets)
        is_shown = np.zeros(len(holders.ids), bool)
        is_shown[holders.places[rows]] = True
        if self.is_undirected:  # what a node receives is then what it sends
            targets = holders.places[self.rows]
            edges = np.flatnonzero(self.is_new & is_shown[targets])
            keys = key_of(targets[edges], holders.ids[self.A.indices[edges]] % groups)
        else:
            keys = self._sums.keys[is_shown[self._sums.pairs()[0]]]
        shown = await holders.announce(Keyed.of((keys, np.ones_like(keys))))
        return senders.as_masks(shown, len(holders.ids), groups)

    def _judged(self, side: EdgeCounts) -> Array:
        """The active nodes. If no answer can be missed, a newcomer's edges are simply its first."""
        return (side.edges.now > 0) & (self.has_answers | (side.edges.intervals > 0))

    async def _hear_answers(self) -> None:
        holders, A, groups = self._holders, self.A, senders.group_count(self._holders.targets)
        fresh = csr_array((self.is_new.astype(np.float32), A.indices, A.indptr), A.shape)
        self._sums = await holders.collect(
            senders.by_target(fresh, holders.ids[holders.places], groups)
        )
        now = holders.of_nodes(senders.as_masks(self._sums, len(holders.ids), groups))
        before = np.pad(self._ever, ((0, len(now) - len(self._ever)), (0, 0)))
        self._ever = before | now

        targets = holders.ids[A.indices]
        is_now, is_before = (senders.are_marked(each, self.rows, targets) for each in (now, before))
        self.is_mutual = self.is_new & is_now
        if not self.has_answers:
            (missed,) = await totals(holders.links, np.sum(self.is_new & ~(is_now | is_before)))
            self.has_answers = missed > 0
        self.doubt, chance = np.ones(A.nnz, np.float32), senders.fullness(before)
        chance /= chance + _ANSWERED_BEFORE * (1 - chance)
        for is_set, false_bit in ((is_now, senders.fullness(now)), (is_before, chance)):
            self.doubt[is_set] *= false_bit[self.rows[is_set]]

    async def _by_target(self, unanswered: Array) -> Floats:
        """The edges, new edges and unanswered edges that each held target gets."""
        weights, held = (None, self.is_new, _STEPS * unanswered), len(self._holders.ids)
        counts = np.column_stack([np.bincount(self.A.indices, each, held) for each in weights])
        places = np.nonzero(counts)
        found = await self._holders.share(Keyed.joined((key_of(*places), counts[places])))
        counts[found.pairs()] = found.values
        return (counts / [1, 1, _STEPS]).T
