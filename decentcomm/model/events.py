"""What happened to the communities from one interval to the next, read off their members."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Floats, Ints

_FIRM = 0.99  # a node is at home in a community that holds all its membership
_MOST = 0.5  # of a community's members, for one other community to be its origin or its heir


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

    def step(self, community: Ints, weight: Floats) -> list[Event]:
        """`community` is each node's main one or -1, and `weight` its membership there."""
        labels = set(np.unique(community[community >= 0]).tolist())
        events = [] if self._labels is None else list(self._changes(labels, community))
        # Members who go along with a split or a merge have not moved of themselves.
        for event in events:
            if event.event == "split":
                self._home[(community == event.community) & (self._home == event.other)] = -1
            elif event.event != "born":
                self._home[self._home == event.community] = -1
        is_firm = (community >= 0) & (weight >= _FIRM)
        stays = is_firm & (community == self._home)
        moved = np.flatnonzero(is_firm & ~stays & (self._home >= 0) & self._settled)
        events += [Event("moved", int(community[n]), int(self._home[n]), int(n)) for n in moved]
        # A first guess from a node's first few edges is no home to move from.
        self._settled[is_firm] = stays[is_firm]
        self._home[is_firm] = community[is_firm]
        self._labels, self._community = labels, community
        return events

    def _changes(self, labels: set[int], community: Ints) -> Iterator[Event]:
        before = self._labels or set()
        for label in sorted(labels - before):
            origin = _majority(self._community[community == label])
            yield Event("born", label) if origin is None else Event("split", label, origin)
        for label in sorted(before - labels):
            heir = _majority(community[self._community == label])
            yield Event("died", label) if heir is None else Event("merged", label, heir)


def _majority(labels: Ints) -> int | None:
    values, counts = np.unique(labels, return_counts=True)
    best = counts.argmax()
    return int(values[best]) if values[best] >= 0 and counts[best] > _MOST * len(labels) else None
