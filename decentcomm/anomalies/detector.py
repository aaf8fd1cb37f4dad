"""One agent's verdicts on its own nodes, by thresholds that all the agents find together.

What crosses a link is a few totals, small histograms and one sum by target: nothing about a row.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.activity import Activity
from decentcomm.anomalies.profile import profile
from decentcomm.anomalies.scene import Finding, Peers, Scene
from decentcomm.anomalies.signs import SIGNS
from decentcomm.anomalies.thresholds import (
    FEWEST_NODES,
    LEAST_EXCESS,
    hub_margin,
    scale_among_nodes,
)
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.model.factors import strongest

_ROUNDING = 1e-9
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Verdicts:
    """Each row's highest score, and for the rows where that passes 1, the sign that gave it."""

    score: Floats
    places: Ints  # of the flagged rows
    reason: Ints  # their codes
    evidence: Floats  # and what was observed, beside what would have been ordinary

    @property
    def flagged(self) -> Bools:
        return np.bincount(self.places, minlength=len(self.score)) > 0


class AnomalyDetector:
    """In each interval: `observe`, then `cap` before the solve and `judge` after it.

    Only `observe` changes the detector, so replaying it restores one.
    """

    def __init__(
        self,
        holders: Holders,
        *,
        forgetting: float,
        sensitivity: float = 1.0,
        has_replies: bool = True,
    ) -> None:
        self._holders, self._links = holders, holders.links
        self._sensitivity, self._has_replies = sensitivity, has_replies
        self._activity = Activity(forgetting)

    def observe(self, A: csr_array) -> None:
        """Takes in this agent's rows of the raw snapshot."""
        self._activity.add(A)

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

    async def judge(self, S: csr_array, W: csr_array, V: csr_array, cap: float) -> Verdicts:
        """Scores this agent's rows, given the interval's solution S / s ~ W V'."""
        own, peers = (self._holders, self._activity), await self._peers(S, W, V)
        scene = Scene(*own, W, cap, peers, self._has_replies, self._sensitivity)
        findings = [finding for sign in SIGNS for finding in await sign.measure(scene)]
        alone = [each for each in findings if not each.adds_up]
        added = self._added_up([each for each in findings if each.adds_up], W.shape[0])
        return _verdicts(alone + added, W.shape[0])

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

    def _added_up(self, findings: list[Finding], size: int) -> list[Finding]:
        """Gives each row's total to its largest part. A low sign excuses no high one."""
        if not findings:
            return []
        parts = np.zeros((len(findings), size))
        for part, finding in zip(parts, findings, strict=True):
            part[finding.rows] = np.maximum(finding.scores, 0)
        scores = self._sensitivity * np.sqrt(np.einsum("ij,ij->j", parts, parts))
        leading = parts.argmax(axis=0)
        return [
            replace(finding, rows=(rows := np.flatnonzero(leading == number)), scores=scores[rows])
            for number, finding in enumerate(findings)
        ]


def _verdicts(findings: list[Finding], size: int) -> Verdicts:
    best, reason = np.zeros(size, np.float32), np.zeros(size, np.uint8)
    evidence = np.zeros((size, 2), np.float32)
    for finding in findings:
        rows = finding.rows
        scores = np.where(finding.scores > _ROUNDING, finding.scores, 0).astype(np.float32)
        decided = rows[(scores > 1) & (scores > best[rows])]
        best[rows], reason[decided] = np.maximum(best[rows], scores), finding.reason
        for column, values in enumerate((finding.observed, finding.ordinary)):
            evidence[decided, column] = np.minimum(np.broadcast_to(values, size)[decided], _LARGEST)
    flagged = np.flatnonzero(best > 1)
    return Verdicts(best, flagged, reason[flagged], evidence[flagged])
