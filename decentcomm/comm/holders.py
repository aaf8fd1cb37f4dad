"""Who holds which row of V."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.links import Links
from decentcomm.comm.sums import total, total_by_key, total_in_place

Held = TypeVar("Held", Array, csr_array)


class Holders:
    """One agent's view of the rows of V, and of every other array that has a row for each target.

    A row has holders, which each keep a copy, and among them one owner, which counts it in sums
    and stores it with the results. Here every agent holds every row, as in the paper, and the
    owners have equal ranges. `comm.partial` has the general case. Code that combines or looks up
    such rows does so through this interface, and assumes neither. An argument named `held` is an
    array with a row for each of `ids`. All agents must await the same methods in the same order.

    Attributes:
        targets: how many rows V has.
        ids: the target of each row that this agent holds. An agent's matrices have these columns.
        owned: the places among them of the rows that it owns.
        places: those of its own nodes, unless the network is bipartite.
        copies, degree: for a row, its holders, and those of them that this agent swaps it with.
        shared: by neighbour, the places of the rows that this agent swaps with it.
        spectrum: the extreme eigenvalues of the Laplacian of the links between a row's holders.
    """

    is_partial = False

    def __init__(self, links: Links) -> None:
        self.links, self.targets = links, 0
        self.ids: Ints = np.zeros(0, np.int32)
        self.owned: Ints = self.ids
        self.places: Ints = self.ids
        self.copies: Any = links.topology.size
        self.degree: Any = len(links.neighbours)
        self.shared: Mapping[int, Ints | slice] = dict.fromkeys(links.neighbours, slice(None))

    @property
    def spectrum(self) -> tuple[Any, Any]:
        return self.links.topology.laplacian_extremes

    async def admit(self, A: csr_array, nodes: Ints | None) -> csr_array:
        """Makes this agent a holder of a snapshot's targets, and returns it with those columns.

        `nodes` are those of its rows, unless it is bipartite. Held rows keep their places.
        """
        self.targets, links = A.shape[1], self.links
        self.ids = np.arange(self.targets, dtype=np.int32)
        self.owned = self.ids[owned_by(links.rank, links.topology.size, self.targets)]
        self.places = self.ids[:0] if nodes is None else nodes
        return A

    def of_values(self, V: csr_array | None) -> Self:
        """A view in which `held` is the flat values of a factor with V's slots.

        With None it is a matrix, and `copies` and `degree` broadcast against that.
        """
        return self

    def of_nodes(self, held: Held) -> Held:
        """The rows of this agent's own nodes."""
        return held[self.places]

    async def total(self, held: Array) -> Array:
        """Overwrites each row with its sum over the holders, and returns the array."""
        return await total_in_place(self.links, held)

    async def mean(self, held: Array) -> Array:
        """Each row's mean over its holders. The input is left alone."""
        return await total(self.links, held) / np.asarray(self.copies, held.dtype)

    async def refresh(self, held: Array) -> Array:
        """Brings the owners' rows to those who have only just begun to hold them."""
        return held

    async def from_owners(self, held: Array) -> Array:
        """Gives all holders each row, where one agent has filled it in and the rest have zeros.

        That agent is the one that has the node, or in a bipartite network owns the target.
        """
        return await self.total(held)

    def once(self, held: Array) -> Array:
        """The rows to sum for `over_targets`: with partial copies, all but the owned are zeroed.

        So `await over_targets(once(held).sum())` counts each of the network's targets once.
        """
        return held

    @property
    def counted(self) -> tuple[Ints, int]:
        """The places of the rows that `once` keeps, and how many agents keep each."""
        return self.ids, self.copies

    async def over_targets(self, mine: Any) -> Floats:
        """The whole network's sum, from this agent's sum over the rows of `once`."""
        return np.asarray(mine, np.float64)

    async def column_sums(self, V: csr_array) -> Floats:
        """Of all of V, from the held rows."""
        return await self.over_targets(self.once(np.ones(V.shape[0])) @ V)

    async def collect(self, mine: Keyed) -> Keyed:
        """Sums entries over the agents, with a held row's place as the first part of each key.

        At least the agent that has the node, or owns the target, gets a row's sums.
        """
        return await total_by_key(self.links, mine)

    async def share(self, mine: Keyed) -> Keyed:
        """As `collect`, but all of a row's holders get its sums."""
        return await total_by_key(self.links, mine)

    async def announce(self, mine: Keyed) -> Keyed:
        """Takes such entries from the agent that `collect` serves to all of the row's holders."""
        return await total_by_key(self.links, mine)


def owned_by(rank: int, agents: int, targets: int) -> slice:
    """The targets that an agent owns under full copies."""
    return slice(targets * rank // agents, targets * (rank + 1) // agents)
