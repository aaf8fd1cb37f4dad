"""A suspect's ties in the interval in which it was flagged. They come from the input."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Bools, Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.report.content.packing import brief
from decentcomm.report.drawn_edges import snapshot_of
from decentcomm.report.surveying.episodes import Episode
from decentcomm.report.surveying.members import count_rows
from decentcomm.results.run import Run

_MOST_EPISODES, _MOST_IN_GROUP, _MOST_NAMED = 4000, 20, 60_000
_MOST_COUNTED = 8  # communities of a group, beside those of its named partners
_LATELY = 5  # intervals, within which a partner that is now left out was last written to
_LEAVING = {"silence", "takeover"}  # the kinds that are about such partners

_Groups = dict[str, tuple[Ints, Array]]  # partners, and the weight of each


def ties_content(
    run: Run, source: DynamicNetwork | str, episodes: Sequence[Episode], communities: Iterable[Ints]
) -> list[dict[str, Any]]:
    """For the first of `episodes`, as many as there is room for: their groups of partners.

    A group is how many there are, the heaviest of them, and their weights. One that is cut also
    counts the others by community. `communities` has every node's main one in each interval.
    """
    if isinstance(source, str) or not episodes:
        return []
    episodes = episodes[:_MOST_EPISODES]
    content: list[dict[str, Any]] = [{} for _ in episodes]
    named, random = np.zeros(len(episodes), int), np.random.default_rng(0)
    for number, groups, community in _groups_of(run, source, episodes, communities):
        for name, (partners, weights) in groups.items():
            if len(partners):
                # Among equal weights, the first rows would often all be of one community.
                top = np.lexsort((random.random(len(weights)), -weights))[:_MOST_IN_GROUP]
                shown = weights[top].tolist()
                shown = shown if name == "former" else list(map(brief, shown))
                content[number][name] = [len(partners), partners[top].tolist(), shown]
                named[number] += len(top)
                if len(top) < len(partners):
                    content[number][name].append(_unnamed(community[partners], top))
    return content[: np.count_nonzero(named.cumsum() <= _MOST_NAMED)]


def _unnamed(labels: Ints, named: Ints) -> list[list[int]]:
    """[label, count] of the other partners, in the named ones' communities and the commonest."""
    labels = np.maximum(labels, -1)
    counts = Counter(np.delete(labels, named).tolist())
    kept = {*labels[named].tolist(), *dict(counts.most_common(_MOST_COUNTED))}
    return [[label, counts[label]] for label in sorted(kept & counts.keys())]


def _groups_of(
    run: Run, source: DynamicNetwork, episodes: Sequence[Episode], communities: Iterable[Ints]
) -> Iterator[tuple[int, _Groups, Ints]]:
    """One pass over the input, which remembers only the suspects' ties."""
    suspects, places = np.unique([each.row for each in episodes], return_inverse=True)
    due = defaultdict(list)
    for number, episode in enumerate(episodes):
        due[episode.worst].append(number)
    # For each tie that there has been, the last interval that had it, counted from 1.
    wrote = heard = csr_array((len(suspects), count_rows(run)), dtype=np.int32)
    for index, community in zip(range(max(due) + 1), communities, strict=False):
        edges = _squared(run, snapshot_of(source, index))
        sent, received = edges[suspects], csr_array(edges[:, suspects].T)
        for number in due.get(index, ()):
            to, of, to_before, of_before = (
                _row(each, places[number]) for each in (sent, received, wrote, heard)
            )
            groups = _divided("sent", to, to_before[0], np.r_[of[0], of_before[0]])
            if not run.settings.undirected:
                groups |= _divided("received", of, of_before[0], np.r_[to[0], to_before[0]])
            if _LEAVING & episodes[number].signs.keys():
                partners, last = to_before[0], to_before[1] - 1
                is_left = (last >= index - _LATELY) & ~_among(partners, to[0])
                groups["former"] = partners[is_left], last[is_left]  # weighed by how lately
            yield number, groups, community
        wrote = wrote.maximum((sent > 0) * np.int32(index + 1))
        heard = heard.maximum((received > 0) * np.int32(index + 1))


def _divided(side: str, now: tuple[Ints, Array], earlier: Ints, other_way: Ints) -> _Groups:
    partners, weights = now
    is_earlier, is_returned = _among(partners, earlier), _among(partners, other_way)
    groups = {
        "Stranger": ~is_earlier & ~is_returned,
        "Returned": ~is_earlier & is_returned,
        "Earlier": is_earlier,
    }
    return {side + name: (partners[chosen], weights[chosen]) for name, chosen in groups.items()}


def _squared(run: Run, snapshot: csr_array) -> csr_array:
    """Square, with the rows of `Members` on both sides, and without loops."""
    edges, size = snapshot.tocoo(), count_rows(run)
    targets = edges.col + len(run.nodes) * run.settings.bipartite
    kept = edges.row != targets
    return csr_array((edges.data[kept], (edges.row[kept], targets[kept])), (size, size))


def _row(matrix: csr_array, row: int) -> tuple[Ints, Array]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[entries], matrix.data[entries]


def _among(partners: Ints, others: Ints) -> Bools:
    """Several times as fast as `np.isin`, on lists as short as these."""
    return np.fromiter(map(set(others.tolist()).__contains__, partners.tolist()), bool)
