"""The first values of a column, from which its kind is told."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from decentcomm.data import arrow
from decentcomm.data.columns.dates import are_dates
from decentcomm.data.columns.numbers import NUMBER

_MOST_CELLS = 200_000  # so that a wide table takes no longer to look at
_NUMBER = re.compile(NUMBER, re.ASCII)
_MAYBE_DATE = re.compile(r"(?!-?\d{0,7}(\.\d*)?$)(?=.*\d).{6,}", re.DOTALL)


@dataclass(frozen=True)
class Sample:
    """The first values of a column."""

    values: list[str]

    @cached_property
    def numeric(self) -> bool:
        return self.all_like(_NUMBER)

    @cached_property
    def dated(self) -> bool:
        # Arrow compiles its long pattern at each call, which adds up in a wide table.
        return self.all_like(_MAYBE_DATE) and _mostly(
            are_dates(arrow.from_texts(self.values)).tolist()
        )

    def all_like(self, pattern: re.Pattern[str]) -> bool:
        return _mostly([bool(pattern.fullmatch(value)) for value in self.values])

    def shared_with(self, other: "Sample") -> float:
        """The Jaccard index of the two sets of values."""
        mine, theirs = set(self.values), set(other.values)
        return len(mine & theirs) / len(mine | theirs)

    def rises(self) -> bool:
        try:
            return all(a <= b for a, b in pairwise(map(float, self.values)))
        except ValueError:
            return False


def _mostly(flags: list[bool]) -> bool:
    return sum(flags) > 0.6 * len(flags)


def samples_of(rows: Sequence[Sequence[str]], width: int) -> list[Sample]:
    rows = rows[: _MOST_CELLS // width]
    return [Sample([row[i] for row in rows if i < len(row) and row[i]]) for i in range(width)]


def stands_apart(samples: list[Sample], index: int, three: list[int]) -> bool:
    """Whether a column rises like a time, while the other two name the same nodes."""
    this = samples[index]
    one, other = (samples[each] for each in three if each != index)
    stray = max(this.shared_with(one), this.shared_with(other))
    return this.rises() and one.shared_with(other) > max(0.1, 3 * stray)
