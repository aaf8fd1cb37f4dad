"""Tells a community that has ended from one that is having a quiet spell, by its own history."""

from dataclasses import dataclass, field

import numpy as np

_QUIET = 0.1  # of its usual share of the edges
_UNLIKELY = 1e-4  # the chance of so long a silence at which the community has ended
_BURST = 4  # edges come in bunches of about this many


@dataclass
class _History:
    count: int = 0
    total: float = 0.0  # of its shares of the edges
    squares: float = 0.0
    spell: list[float] = field(default_factory=list)  # the shares since it fell quiet
    chance: float = 1.0  # of that spell

    def note(self, share: float, edges: float) -> None:
        usual = self.total / max(self.count, 1)
        self.spell.append(share)
        if share < _QUIET * usual:
            # Cantelli's bound on a share so far down, unless a short or thin history allows more.
            bound = 1 - usual * self.total / self.squares
            self.chance *= max(bound, (self.count + 1) ** -3, np.exp(-usual * edges / _BURST))
        else:
            self.count, self.total = self.count + len(self.spell), self.total + sum(self.spell)
            self.squares += sum(each**2 for each in self.spell)
            self.spell, self.chance = [], 1.0


class Endings:
    """Give `ended` each interval in turn."""

    def __init__(self) -> None:
        self._histories: dict[int, _History] = {}

    def ended(self, activity: dict[int, float]) -> set[int]:
        """The communities that have ended by now, given each one's edges in the next interval."""
        edges = sum(activity.values())
        self._histories = {label: self._histories.get(label, _History()) for label in activity}
        for label, history in self._histories.items():
            history.note(activity[label] / (edges or 1), edges)
        return {
            label
            for label, history in self._histories.items()
            if len(history.spell) > 1 and history.chance < _UNLIKELY
        }
