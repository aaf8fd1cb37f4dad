"""One agent's verdicts on its own nodes, by thresholds that all the agents find together.

What crosses a link is a few totals, small histograms and one column sum: nothing about a row.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from decentcomm.algorithms.quantiles import quantiles
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.model import anomaly_signs as signs
from decentcomm.model.anomaly_history import History
from decentcomm.model.anomaly_profile import profile
from decentcomm.model.anomaly_reasons import EVIDENCE_COLUMNS, Reason
from decentcomm.model.anomaly_scale import LEVELS, Scale
from decentcomm.network.links import Links
from decentcomm.network.sums import total, totals

# Fewer nodes than this do not say what is ordinary.
FEWEST_NODES = 10
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Verdicts:
    """Per row: its highest score, and if that passes 1, the sign that gave it."""

    score: NDArray[np.float32]
    reason: NDArray[np.uint8]
    evidence: NDArray[np.float32]

    @property
    def flagged(self) -> Bools:
        return self.score > 1

    @classmethod
    def blank(cls, rows: int) -> "Verdicts":
        evidence = np.zeros((rows, EVIDENCE_COLUMNS), np.float32)
        return cls(np.zeros(rows, np.float32), np.zeros(rows, np.uint8), evidence)

    def add(self, reason: Reason, rows: Ints, scores: Floats, *evidence: ArrayLike) -> None:
        """`scores` go with `rows`. Each piece of evidence is one number, or one for every row."""
        scores = scores.astype(np.float32)
        best = self.score[rows]
        decided = rows[(scores > 1) & (scores > best)]
        self.score[rows] = np.maximum(best, scores)
        self.reason[decided] = reason
        for column, values in enumerate(evidence):
            chosen = np.broadcast_to(values, self.score.shape)[decided]
            self.evidence[decided, column] = np.minimum(chosen, _LARGEST)


class AnomalyDetector:
    """In each interval: `observe`, then `cap` before the solve and `judge` after it.

    Only `observe` changes the detector, so replaying it restores one.
    """

    def __init__(
        self, links: Links, *, forgetting: float, sensitivity: float = 1.0, bipartite: bool = False
    ) -> None:
        self._links = links
        self._sensitivity = sensitivity
        self._bipartite = bipartite
        self._history = History(forgetting)
        self._rows: Ints = np.zeros(0, dtype=np.intp)

    def observe(self, A: csr_array, rows: Ints) -> None:
        """Take in this agent's rows of the raw snapshot, and their numbers in the network."""
        self._history.add(A)
        self._rows = rows

    async def cap(self, W: Floats) -> float:
        """mu / lambda: the most that an ordinary node's affiliation with one community can be."""
        strongest = signs.excess(W.max(axis=1, initial=0))
        (nodes,) = await totals(self._links, len(strongest.rows))
        if nodes < FEWEST_NODES:
            return np.inf
        (scale,) = await self._scales(strongest)
        with np.errstate(over="ignore"):
            margin = signs.excess_margin(scale, nodes) / self._sensitivity
            return float(np.exp(scale.centre + margin))

    async def judge(
        self, S: csr_array, W: Floats, V: Floats, cap: float, target_weights: Floats | None = None
    ) -> Verdicts:
        """Score this agent's rows, given the interval's solution S / s ~ W V'."""
        history, sensitivity = self._history, self._sensitivity
        verdicts = Verdicts.blank(len(W))
        self._mark_above_cap(verdicts, W, cap)
        affiliation = W @ np.ones(W.shape[1], W.dtype)
        excess = signs.excess(affiliation)
        nodes, weight, contacts, (veterans, first, second) = await totals(
            self._links,
            len(excess.rows),
            S.data.sum(dtype=np.float64),
            history.contacts.sum(),
            history.log_volume_moments(),
        )
        if nodes < FEWEST_NODES or not weight:
            return verdicts

        sent = profile(S, V, edge_weight=weight / contacts)
        usual_share = (await totals(self._links, sent.far.sum()))[0] / contacts
        reach = signs.reach(sent, usual_share)

        heard = sent.targets
        if not self._bipartite:
            heard = (await total(self._links, sent.sources))[self._rows]
        # A node that has only just begun to send has had no time to be answered.
        answerable = reach.rows[history.active[reach.rows] > 0] if veterans else reach.rows
        one_way = signs.one_way(sent.targets, heard, answerable)

        log_typical = first / max(veterans, 1)
        typical = np.exp(log_typical)
        jump = signs.jumps(history, typical)

        of_excess, of_reach, of_one_way, of_burst = await self._scales(
            excess, reach, one_way, signs.burst(history, jump)
        )
        scores = (excess.values - of_excess.centre) / signs.excess_margin(of_excess, nodes)
        ordinary = np.exp(of_excess.centre)
        verdicts.add(Reason.EXCESS, excess.rows, sensitivity * scores, affiliation, ordinary)
        scores = of_reach.score(reach.values)
        verdicts.add(Reason.REACH, reach.rows, sensitivity * scores, sent.far_share, usual_share)
        scores = of_one_way.score(one_way.values)
        verdicts.add(Reason.ONE_WAY, one_way.rows, sensitivity * scores, sent.targets, heard)
        if veterans:
            between_nodes = np.sqrt(max(second / veterans - log_typical**2, 0))
            scores = signs.burst_scores(history, jump, of_burst, between_nodes, sensitivity)
            loud = np.flatnonzero(jump)
            old, new = loud[history.active[loud] > 0], loud[history.active[loud] == 0]
            verdicts.add(Reason.BURST, old, scores[old], history.volume, history.usual)
            verdicts.add(Reason.FIRST_BURST, new, scores[new], history.volume, typical)
        return verdicts

    @staticmethod
    def _mark_above_cap(verdicts: Verdicts, W: Floats, cap: float) -> None:
        """The paper's anomalies: the rows in which O = max(W - cap, 0) is not zero."""
        rows = np.unique(np.flatnonzero(cap < W) // W.shape[1])
        strongest = np.zeros(len(W))
        strongest[rows] = W[rows].max(axis=1)
        verdicts.add(Reason.ABOVE_CAP, rows, 2 - cap / strongest[rows], strongest, cap)

    async def _scales(self, *wanted: signs.Sign) -> list[Scale]:
        samples = [
            (sign.values, np.stack([np.ones(len(sign.rows)), self._history.contacts[sign.rows]]))
            for sign in wanted
        ]
        found = await quantiles(self._links, samples, LEVELS)
        return [
            Scale.of(by_node, by_edge, sign.least_spread)
            for sign, (by_node, by_edge) in zip(wanted, found, strict=True)
        ]
