"""Numbers nodes as they arrive, and knows which site has each one's row.

What the sites tell each other is names: those that are new, and those that a site claims.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.data.team import Team


class Numbering:
    """The names of the nodes, or of the targets, numbered in the order in which they are added."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.names)

    def unknown(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self._numbers]

    def add(self, names: Sequence[str]) -> None:
        self._numbers.update(zip(names, range(len(self), len(self) + len(names)), strict=True))
        self.names += names

    def numbers(self, names: Sequence[str]) -> Ints:
        return np.fromiter(map(self._numbers.__getitem__, names), np.int32, len(names))


class Clash(NamedTuple):
    """A node that sends at two sites."""

    node: int
    sites: tuple[int, int]


class Claims:
    """A node belongs to the site at which it sends.

    Attributes:
        sites: for each node, the site at which it sends, or -1 until it has sent.
        hosts: the site that looks after it: that one, or until then the first to have it as a
            target; -1 if none has.
    """

    def __init__(self) -> None:
        self.sites: Ints = np.zeros(0, np.int32)
        self.hosts: Ints = self.sites

    def update(
        self, count: int, senders: Mapping[int, Ints], named: Mapping[int, Ints], team: Team
    ) -> Clash | None:
        """Takes in an interval, after which there are `count` nodes. All members must call it.

        `senders` and `named` have the distinct sources and targets of this member's sites.
        """
        room = 0, count - len(self.sites)
        self.sites = np.pad(self.sites, room, constant_values=-1)
        self.hosts = np.pad(self.hosts, room, constant_values=-1)
        mine = [
            (site, nodes[self.sites[nodes] != site], named[site][self.hosts[named[site]] < 0])
            for site, nodes in senders.items()
        ]
        news = [(site, own, other) for site, own, other in mine if len(own) or len(other)]
        everyone = sorted(team.combine(news, operator.add), key=operator.itemgetter(0))
        for site, claimed, guests in everyone:
            if len(taken := claimed[self.sites[claimed] >= 0]):
                return Clash(int(taken[0]), (int(self.sites[taken[0]]), site))
            self.hosts[guests[self.hosts[guests] < 0]] = site
            self.sites[claimed] = self.hosts[claimed] = site
        return None

    def settle(self) -> None:
        """Gives each node that has not sent to the site that has named it."""
        self.sites = self.hosts.copy()
