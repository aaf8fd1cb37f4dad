"""Who holds which row of V."""

from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.sums import Keyed, total, total_by_key, total_in_place

Held = TypeVar("Held", Array, csr_array)


class Holders:
    """One agent's view of the rows of V, and of every other array that has a row for each target.

    A row has holders, which each keep a copy, and among them one owner, which stores it with the
    results. Every agent holds every row, and the owners have equal ranges in the order of their
    ranks. Code that combines or looks up such rows does so here, and assumes neither.
    """

    def __init__(self, links: Links) -> None:
        self.links = links

    @property
    def copies(self) -> int:
        """How many agents hold a row. In a sum over the agents, each counts by that fraction."""
        return self.links.topology.size

    def owned(self, targets: int) -> slice:
        """The rows that this agent owns, where V has that many."""
        return owned_by(self.links.rank, self.links.topology.size, targets)

    def of_nodes(self, held: Held, nodes: Ints) -> Held:
        """The rows of these nodes, which are this agent's own. Not for a bipartite network."""
        return held[nodes] if isinstance(held, csr_array) else held.take(nodes, axis=0)

    def shared(self, held: Array) -> dict[int, Array]:
        """For each neighbour, the rows that both hold: what an exchange of V carries."""
        return dict.fromkeys(self.links.neighbours, held)

    async def total(self, held: Array) -> Array:
        """Overwrites each row with its sum over the holders, and returns the array."""
        return await total_in_place(self.links, held)

    async def total_by_key(self, mine: Keyed) -> Keyed:
        """The same for a sparse array."""
        return await total_by_key(self.links, mine)

    async def mean(self, held: Array) -> Array:
        """Each row's mean over its holders. The input is left alone."""
        return await total(self.links, held) / np.asarray(self.copies, held.dtype)


def owned_by(rank: int, agents: int, targets: int) -> slice:
    return slice(targets * rank // agents, targets * (rank + 1) // agents)
