"""The agents' verdicts on one interval's nodes, or on its targets, put together."""

from collections.abc import Sequence

import numpy as np

from decentcomm.anomalies.signs import KINDS, NAMES
from decentcomm.anomalies.verdicts import Verdicts
from decentcomm.arrays import Bools, Floats, Ints


class Judged:
    """`parts` has, for each agent, its nodes' numbers and its verdicts on them.

    Arrays have `size` rows. `targets` has the names that reasons may mention.
    """

    def __init__(
        self, parts: Sequence[tuple[Ints, Verdicts]], size: int, targets: Sequence[str]
    ) -> None:
        self._parts, self._size, self._targets = parts, size, targets

    def score(self) -> Floats:
        whole = np.zeros(self._size)
        for nodes, verdicts in self._parts:
            whole[nodes] = verdicts.score
        return whole

    def anomaly(self) -> Bools:
        whole = np.zeros(self._size, bool)
        whole[self._flagged()] = True
        return whole

    def signs(self) -> dict[str, Floats]:
        """NaN where the run has not stored a sign."""
        whole = np.zeros((len(NAMES), self._size), np.float32)
        for nodes, verdicts in self._parts:
            whole[:, nodes] = np.nan if (signs := verdicts.signs) is None else signs.T
        return dict(zip(NAMES, whole, strict=True))

    def reasons(self) -> dict[int, str]:
        return self._by_row(
            [text for _, each in self._parts for text in each.reasons(self._targets)]
        )

    def kinds(self) -> dict[int, str]:
        """The sign that each flagged row's reason is from."""
        return self._by_row(
            [KINDS[code] for _, each in self._parts for code in each.reason.tolist()]
        )

    def _flagged(self) -> list[int]:
        return [row for nodes, each in self._parts for row in nodes[each.places].tolist()]

    def _by_row(self, texts: list[str]) -> dict[int, str]:
        return dict(sorted(zip(self._flagged(), texts, strict=True)))
