"""The sizes of the communities over time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from decentcomm.arrays import Ints


class Sizes:
    """Give it each interval's main communities in turn."""

    def __init__(self) -> None:
        self.by_interval: list[dict[int, int]] = []
        self.peaks: Counter[int] = Counter()  # the most members that each has had
        self._totals: Counter[int] = Counter()

    def add(self, community: Ints) -> None:
        labels, counts = np.unique(community[community >= 0], return_counts=True)
        self.by_interval.append(dict(zip(labels.tolist(), counts.tolist(), strict=True)))
        self._totals.update(self.by_interval[-1])
        for label, size in self.by_interval[-1].items():
            self.peaks[label] = max(self.peaks[label], size)

    def __len__(self) -> int:
        """How many communities there have been."""
        return len(self._totals)

    def largest(self, most: int) -> list[int]:
        """At most `most` labels, in the order of their births.

        Up to half are the largest at the end, and the rest have had the most members over time.
        """
        at_the_end = Counter(self.by_interval[-1]).most_common(most // 2)
        return sorted(list(dict(at_the_end + self._totals.most_common(most)))[:most])

    def table(self, labels: Sequence[int], indices: Sequence[int]) -> Ints:
        """Labels by intervals, with one more row for all other communities together."""
        chosen = [self.by_interval[index] for index in indices]
        table = np.array([[sizes.get(label, 0) for label in labels] for sizes in chosen], int).T
        return np.vstack([table, [sum(sizes.values()) for sizes in chosen] - table.sum(axis=0)])
