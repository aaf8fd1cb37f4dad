"""When each node was flagged, and why."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from decentcomm.report.surveying.flags import Flag

_MOST_EPISODES = 100_000


@dataclass(slots=True)
class Episode:
    """Consecutive intervals in which the same signs fired for a node, and the worst of them."""

    row: int
    first: int
    last: int
    worst: int
    score: float
    reason: str
    signs: dict[str, float]  # the top score of each


class Episodes:
    """Give it each interval in turn. Past a limit, it keeps only each node's worst episodes."""

    def __init__(self) -> None:
        self.intervals: Counter[int] = Counter()  # by row, how many it was flagged in
        self.suspects: dict[str, set[int]] = defaultdict(set)  # rows, by kind
        self._ended: list[Episode] = []
        self._open: dict[int, Episode] = {}

    def add(self, index: int, flags: dict[int, Flag]) -> None:
        self.intervals.update(flags.keys())
        before, self._open = self._open, {}
        for row, (score, reason, signs) in flags.items():
            episode = before.get(row)
            if episode and episode.signs.keys() == signs.keys():
                del before[row]
                episode.last = index
                episode.signs = {kind: max(top, signs[kind]) for kind, top in episode.signs.items()}
                if score > episode.score:
                    episode.worst, episode.score, episode.reason = index, score, reason
            else:
                episode = Episode(row, index, index, index, score, reason, signs)
                for kind in signs:
                    self.suspects[kind].add(row)
            self._open[row] = episode
        self._ended += before.values()
        if len(self._ended) > 2 * self._room():
            self._ended = _by_priority(self._ended)[: self._room()]

    def kept(self) -> list[Episode]:
        """The most telling first. Every node has at least its worst of each kind."""
        return _by_priority([*self._ended, *self._open.values()])[: self._room()]

    def _room(self) -> int:
        return max(_MOST_EPISODES, sum(map(len, self.suspects.values())))


def _by_priority(episodes: list[Episode]) -> list[Episode]:
    """Every node's worst of each kind, then its second worst, and so on.

    Within such a turn the kinds alternate, each from its top, so a rare kind is not crowded out.
    """
    by_kind = defaultdict(list)
    for number, episode in enumerate(episodes):
        for kind, score in episode.signs.items():
            by_kind[kind].append((-score, number))
    priority = [(len(episodes), 0)] * len(episodes)
    for ranking in by_kind.values():
        turns: dict[int, int] = {}
        for rank, (_, number) in enumerate(sorted(ranking)):
            row = episodes[number].row
            turns[row] = turn = turns.get(row, -1) + 1
            priority[number] = min(priority[number], (turn, rank))
    return [episodes[number] for number in sorted(range(len(episodes)), key=priority.__getitem__)]
