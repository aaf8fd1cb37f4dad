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
    such rows does so through this interface, and assumes neither.

    Attributes:
        targets: how many rows V has.
        ids: the target of each row that this agent holds. An agent's matrices have these columns.
        owned: the places among them of the rows that it owns.
        places: those of its own nodes, unless the network is bipartite.
        copies, degree: for a row, its holders, and those of them that this agent swaps it with.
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
        """The same for the flat values of a factor with V's slots; if None, for a matrix."""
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
        """Fills in rows that are zero but on the agent that has the node or owns the target."""
        return await self.total(held)

    def once(self, held: Array) -> Array:
        """Sums over these rows, given to `over_targets`, count each target once."""
        return held

    @property
    def counted(self) -> tuple[Ints, int]:
        """The places of the rows in `once`, and how many agents have each of them there."""
        return self.ids, self.copies

    async def over_targets(self, mine: Any) -> Floats:
        """Completes a sum over the rows of `once`."""
        return np.asarray(mine, np.float64)

    async def column_sums(self, V: csr_array) -> Floats:
        return await self.over_targets(self.once(np.ones(V.shape[0])) @ V)

    async def collect(self, mine: Keyed) -> Keyed:
        """Sums entries that are keyed by row, at least for the agents that have those nodes."""
        return await total_by_key(self.links, mine)

    async def share(self, mine: Keyed) -> Keyed:
        """The same, for all of each row's holders."""
        return await total_by_key(self.links, mine)

    async def announce(self, mine: Keyed) -> Keyed:
        """Takes entries that are keyed by row from those agents to all the row's holders."""
        return await total_by_key(self.links, mine)


def owned_by(rank: int, agents: int, targets: int) -> slice:
    return slice(targets * rank // agents, targets * (rank + 1) // agents)
