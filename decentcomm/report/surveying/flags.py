"""The verdicts of one interval, by the rows of `Members`: the sources, and then any targets."""

import math
from typing import NamedTuple

import numpy as np

from decentcomm.report.surveying.members import printable, sides_of
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run

_LONGEST_REASON = 500  # a ring's has names in it


class Flag(NamedTuple):
    score: float
    reason: str
    signs: dict[str, float]  # those that fired, with their own scores


def flags_of(run: Run, interval: Interval) -> dict[int, Flag]:
    """A sign has fired if it is above 1, or if the reason is from it.

    Several weak signs can add up to a flag, and the first release stored only the reason.
    """
    flags = {}
    for offset, judged in zip((0, len(run.nodes)), sides_of(run, interval), strict=False):
        if not (reasons := judged.reasons()):
            continue
        rows, kinds, signs = list(reasons), judged.kinds(), judged.signs()
        scores = judged.score()[rows]
        table = np.column_stack([each[rows] for each in signs.values()])
        for row, score, own in zip(rows, scores.tolist(), table.tolist(), strict=True):
            fired = {
                kind: score if math.isnan(value) else value
                for kind, value in zip(signs, own, strict=True)
                if value > 1 or kind == kinds[row]
            }
            flags[offset + row] = Flag(score, printable(reasons[row], _LONGEST_REASON), fired)
    return flags
