"""When each node was flagged, and why."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from decentcomm.arrays import Floats

_MOST_EPISODES = 100_000


@dataclass(slots=True)
class Episode:
    """Consecutive intervals in which a node was flagged, and the worst of them."""

    row: int
    first: int
    last: int
    score: float
    reason: str


class Episodes:
    """Give it each interval in turn. Past a limit, it keeps only each node's worst episodes."""

    def __init__(self) -> None:
        self.intervals: Counter[int] = Counter()  # by row, how many it was flagged in
        self.kinds: dict[int, set[str]] = defaultdict(set)  # of reasons: the words before the colon
        self._ended: list[Episode] = []
        self._open: dict[int, Episode] = {}

    def add(self, index: int, score: Floats, reasons: dict[int, str]) -> None:
        self._ended += [self._open.pop(row) for row in self._open.keys() - reasons.keys()]
        self.intervals.update(reasons.keys())
        for (row, reason), now in zip(reasons.items(), score[list(reasons)].tolist(), strict=True):
            self.kinds[row].add(reason.partition(":")[0])
            episode = self._open.setdefault(row, Episode(row, index, index, now, reason))
            episode.last = index
            if now > episode.score:
                episode.score, episode.reason = now, reason
        if len(self._ended) > 2 * self._room():
            self._ended = _worst(self._ended, self._room())

    def kept(self) -> list[Episode]:
        """By row and time. Every node that was ever flagged has at least its worst."""
        episodes = _worst([*self._ended, *self._open.values()], self._room())
        return sorted(episodes, key=lambda each: (each.row, each.first))

    def _room(self) -> int:
        return max(_MOST_EPISODES, len(self.intervals))


def _worst(episodes: list[Episode], most: int) -> list[Episode]:
    """Every node's worst, then every node's second worst, and so on."""
    taken: Counter[int] = Counter()
    turns = []
    for episode in sorted(episodes, key=lambda each: -each.score):
        taken[episode.row] += 1
        turns.append((taken[episode.row], episode))
    return [episode for _, episode in sorted(turns, key=lambda turn: turn[0])[:most]]
