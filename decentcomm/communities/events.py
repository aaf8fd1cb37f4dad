"""What happened to the communities from one interval to the next, read off their members."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.communities.endings import Endings

_FIRM = 0.99  # a node is at home in a community that holds all its membership
_MOST = 0.5  # of a community's members, for one other community to be its origin or its heir
_FEWEST = 3  # members; a pair that meets or parts is only an edge
_FADED = 0.2  # of its peak activity per member; a community that ends below this has died


class Event(NamedTuple):
    event: str
    community: int
    other: int | None = None  # split: its origin; merged: its heir; moved: where the node was
    node: int | None = None


class EventFinder:
    """Give it each interval in turn. The first one has no events."""

    def __init__(self, nodes: int) -> None:
        self._labels: set[int] | None = None
        self._community = np.full(nodes, -1)
        self._home = np.full(nodes, -1)
        self._settled = np.zeros(nodes, bool)
        self._peaks: dict[int, float] = {}
        self._faded: set[int] = set()
        self._endings = Endings()
        self._ended: set[int] = set()

    def step(
        self,
        community: Ints,
        weight: Floats,
        volumes: dict[int, float],
        activity: dict[int, float] | None = None,
    ) -> list[Event]:
        """`community` is each node's main one or -1, and `weight` its membership there.

        `volumes` is the fitted weight of each community's edges, and `activity` the number of its
        new ones. Give that where idle nodes keep their community, since silence is then its end.
        """
        labels = set(np.unique(community[community >= 0]).tolist())
        ended = self._endings.ended(activity) & labels if activity else set()
        events = [] if self._labels is None else list(self._changes(labels, community))
        events += [Event("died", label) for label in sorted(ended - self._ended)]
        events += [Event("born", label) for label in sorted(self._ended & labels - ended)]
        # Members who go along with a split or a merge have not moved of themselves.
        for event in events:
            if event.event == "split":
                self._home[(community == event.community) & (self._home == event.other)] = -1
            elif event.event != "born":
                self._home[self._home == event.community] = -1
        sizes = _sizes(self._community) | _sizes(community)
        events = [event for event in events if sizes[event.community] >= _FEWEST]
        is_firm = (community >= 0) & (weight >= _FIRM)
        stays = is_firm & (community == self._home)
        moved = np.flatnonzero(is_firm & ~stays & (self._home >= 0) & self._settled)
        events += [Event("moved", int(community[n]), int(self._home[n]), int(n)) for n in moved]
        # A first guess from a node's first few edges is no home to move from.
        self._settled[is_firm] = stays[is_firm]
        self._home[is_firm] = community[is_firm]
        self._labels, self._community, self._ended = labels, community, ended
        self._note_activity(volumes)
        return events

    def _note_activity(self, volumes: dict[int, float]) -> None:
        """A silent community lingers in S, and at last its nodes drift to their stray contacts."""
        labels, sizes = np.unique(self._community[self._community >= 0], return_counts=True)
        typical = sum(volumes.values()) / max(sizes.sum(), 1)
        self._faded = set()
        for label, size in zip(labels.tolist(), sizes, strict=True):
            activity = volumes[label] / (size * typical or 1)
            self._peaks[label] = max(self._peaks.get(label, 0), activity)
            if activity < _FADED * self._peaks[label]:
                self._faded.add(label)
                self._home[self._community == label] = -1

    def _changes(self, labels: set[int], community: Ints) -> Iterator[Event]:
        before = self._labels or set()
        for label in sorted(labels - before):
            origin = _majority(self._community[community == label])
            yield Event("born", label) if origin is None else Event("split", label, origin)
        for label in sorted(before - labels - self._ended):
            heir = None if label in self._faded else _majority(community[self._community == label])
            yield Event("died", label) if heir is None else Event("merged", label, heir)


def _sizes(community: Ints) -> Counter[int]:
    labels, sizes = np.unique(community[community >= 0], return_counts=True)
    return Counter(dict(zip(labels.tolist(), sizes.tolist(), strict=True)))


def _majority(labels: Ints) -> int | None:
    values, counts = np.unique(labels, return_counts=True)
    best = counts.argmax()
    return int(values[best]) if values[best] >= 0 and counts[best] > _MOST * len(labels) else None
