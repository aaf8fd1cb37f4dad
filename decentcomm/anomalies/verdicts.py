"""Each node's scores, and the reasons for its flag, from what the signs have found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decentcomm.anomalies.activity import Activity
from decentcomm.anomalies.scene import COMPANY, Finding
from decentcomm.anomalies.signs import KINDS, NAMES, describe
from decentcomm.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Verdicts:
    """Each row's highest score, and for the rows where that passes 1, the sign that gave it."""

    score: Floats
    places: Ints  # of the flagged rows
    reason: Ints  # their codes
    # For those: what was observed, what would have been ordinary, and over how many intervals.
    evidence: Floats
    # These are None in run format 1.
    company: Ints | None = None  # the other nodes that their reasons name
    signs: Floats | None = None  # all rows by the signs in NAMES

    @property
    def flagged(self) -> Bools:
        return np.bincount(self.places, minlength=len(self.score)) > 0

    def of(self, rows: Ints) -> "Verdicts":
        """The verdicts on only these rows, which must be in rising order."""
        is_kept = np.isin(self.places, rows)
        company = None if self.company is None else self.company[is_kept]
        flags = np.searchsorted(rows, self.places[is_kept]), self.reason[is_kept]
        signs = None if self.signs is None else self.signs[rows]
        return Verdicts(self.score[rows], *flags, self.evidence[is_kept], company, signs)

    def reasons(self, targets: Sequence[str]) -> list[str]:
        """Of the flagged rows. `targets` has the names of all the network's."""
        company = [[]] * len(self.places) if self.company is None else self.company.tolist()
        names = ([targets[node] for node in sorted(each) if node >= 0] for each in company)
        return list(map(describe, self.reason.tolist(), self.evidence.tolist(), names))


def verdicts_of(
    findings: list[Finding], size: int, sensitivity: float, activity: Activity | None = None
) -> Verdicts:
    """Gives each of `size` rows its highest score, and the reason if that is above 1.

    `activity` is needed if any finding lingers or adds up.
    """
    signs = np.zeros((size, len(NAMES)), np.float32)
    ranked, parts = [], [each for each in findings if each.adds_up]
    for finding in findings:
        scores = np.where(finding.scores > _ROUNDING, finding.scores, 0)
        scores = scores * sensitivity if finding.adds_up else scores
        if activity and finding.lingers:
            scores = activity.lapsed(finding.rows, scores)
        signs[finding.rows, NAMES.index(KINDS[finding.reason])] = scores
        if not finding.adds_up:
            ranked.append((finding, finding.rows, scores))
    if parts and activity:
        ranked += _added_up(parts, size, sensitivity, activity)

    best, leader = np.zeros(size, np.float32), np.full(size, -1, np.int8)
    for number, (_, rows, scores) in enumerate(ranked):
        leads = scores.astype(np.float32) > best[rows]
        best[rows[leads]], leader[rows[leads]] = scores[leads], number
    flagged = np.flatnonzero(best > 1)
    reason, evidence = np.zeros(len(flagged), np.uint8), np.zeros((len(flagged), 3), np.float32)
    company = np.full((len(flagged), COMPANY), -1, np.int32)
    for number, (finding, _, _) in enumerate(ranked):
        rows = flagged[chosen := leader[flagged] == number]
        reason[chosen] = finding.reason
        for column, values in enumerate((finding.observed, finding.ordinary)):
            evidence[chosen, column] = np.minimum(np.broadcast_to(values, size)[rows], _LARGEST)
        if activity and finding.lingers:
            evidence[chosen, 2] = np.minimum(activity.span(rows), finding.longest_span)
        if finding.company is not None:
            company[chosen] = finding.company[np.searchsorted(finding.rows, rows)]
    return Verdicts(best, flagged, reason, evidence, company, signs)


def _added_up(
    findings: list[Finding], size: int, sensitivity: float, activity: Activity
) -> list[tuple[Finding, Ints, Floats]]:
    """Gives each row's total to its largest part. A low sign excuses no high one."""
    parts = np.zeros((len(findings), size))
    for part, finding in zip(parts, findings, strict=True):
        part[finding.rows] = np.where(finding.scores > _ROUNDING, finding.scores, 0)
    totals = sensitivity * np.sqrt(np.einsum("ij,ij->j", parts, parts))
    totals, leading = activity.lapsed(np.arange(size), totals), parts.argmax(axis=0)
    return [
        (finding, rows := np.flatnonzero(leading == number), totals[rows])
        for number, finding in enumerate(findings)
    ]
