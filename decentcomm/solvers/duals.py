"""What an ADMM agent remembers of its neighbours: the dual variables of `V_m = V_n`."""

import math
from collections.abc import Awaitable, Mapping
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.differences import Differences
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.model import kernels
from decentcomm.model.compiling import exact, reduction
from decentcomm.model.products import squared_distance


class Duals(Protocol):
    @property
    def centre(self) -> Floats:
        """Where eq:admm7 pulls V: its terms in rho are `rho * degree / 2 * |V - centre|^2`."""

    def start_exchange(self, V: Floats) -> Awaitable[dict[int, Floats]]:
        """Sends V, or what follows from it, to the neighbours."""

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        """Takes in the round in which V was sent."""

    def disagreement(self, V: Floats) -> float:
        """Summed over the agents, at least `(l2 * the copies' distance from their mean)^2`.

        l2 is the Laplacian's second eigenvalue. The squared norm of the sum of `V_m - V_n` over
        the neighbours, in that round, is such a measure.
        """


class SummedDuals:
    """eq:admm65, for full copies on perfect links: V itself is sent, and only sums are kept.

    With `theirs` the mean of the neighbours' copies, and `dual` the paper's Pi / (rho * degree):

        dual   += relaxation * (V - theirs) / 2
        middle += relaxation * ((V + theirs) / 2 - middle)
        centre  = middle - dual

    A relaxation of 1 is the paper's update. Values up to 2 reach consensus sooner.
    """

    def __init__(self, holders: Holders, V: Floats, relaxation: float) -> None:
        self._links, self._relaxation = holders.links, relaxation
        self._neighbours = holders.links.neighbours
        self.centre, self._middle, self._theirs = V.copy(), V.copy(), V

    def start_exchange(self, V: Floats) -> Awaitable[dict[int, Floats]]:
        return self._links.start_exchange(dict.fromkeys(self._neighbours, V))

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        self._theirs, *others = (received[neighbour] for neighbour in self._neighbours)
        if others:
            for other in others:
                np.add(self._theirs, other, out=self._theirs)
            self._theirs /= len(received)
        state = self._middle.ravel(), self.centre.ravel()
        kernels.step_duals(V.ravel(), self._theirs.ravel(), self._relaxation, *state)

    def disagreement(self, V: Floats) -> float:
        return len(self._neighbours) ** 2 * squared_distance(V, self._theirs)


class LinkDuals:
    """Relaxed ADMM with a state for each link (Bastianello, Carli, Schenato and Todescato).

    Summed duals go wrong for good once the two ends of a link have seen different messages. Here
    agent m keeps `z_mn` for each neighbour n, and leaves it alone when nothing arrives:

        q_mn   = 2 V_m - z_mn, which is sent
        z_mn  += relaxation / 2 * (q_nm - z_mn)
        centre = the mean of the z_mn

    It also serves partial copies, where each link has its own rows. Perfect links then carry only
    the changes in q. With nothing lost or rounded, these are the iterates of `SummedDuals`.

    The z and q are kept as offsets from the common start, so that even the first message is small
    and survives rounding.
    """

    def __init__(self, holders: Holders, V: Floats, relaxation: float) -> None:
        links = holders.links
        # Coarse rounding needs damping, or its errors grow faster than ADMM removes them.
        self._links, self._share = links, min(relaxation / 2, 1 - links.rounding)
        self._is_partial, self.centre = holders.is_partial, V.copy()
        # The links' entries lie end to end, and `_entries` has the place of each in V.
        places = np.arange(V.size, dtype=np.uint32 if V.size < 2**32 else np.uint64).reshape(
            V.shape
        )
        shared = {peer: places[rows].ravel() for peer, rows in holders.shared.items()}
        self._entries = np.concatenate(list(shared.values()))
        self._start = V.ravel()[self._entries]
        ends = pairwise(accumulate(map(len, shared.values()), initial=0))
        self._parts = {peer: slice(*each) for peer, each in zip(shared, ends, strict=True)}
        # `_theirs` is each neighbour's z, followed from what is known to have reached it.
        self._mine, self._theirs = np.zeros((2, len(self._entries)), V.dtype)
        self._differences = (
            Differences(links, self._parts, self._mine) if links.is_perfect else None
        )

        self._per_link = self._by_entry(1 / np.maximum(holders.degree, 1), V)
        # A row with a tree of its own counts as if its gaps were on the whole topology.
        ratio = math.prod(links.topology.laplacian_extremes) / np.multiply(*holders.spectrum)
        weights = links.topology.size / holders.copies * np.sqrt(ratio)
        self._roots = self._by_entry(np.sqrt(weights), V)

    async def start_exchange(self, V: Floats) -> dict[int, Floats]:
        messages = _messages(V.ravel(), self._entries, self._start, self._mine)
        if self._differences:
            await self._differences.exchange(messages)
            return {}
        outgoing = {peer: messages[part] for peer, part in self._parts.items()}
        return await self._links.exchange({peer: q for peer, q in outgoing.items() if q.size})

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        if differences := self._differences:
            _relax(self._mine, differences.received, self._share)
            _relax(self._theirs, differences.delivered, self._share)
        else:
            for states, arrived in ((self._mine, received), (self._theirs, self._links.delivered)):
                for neighbour, q in arrived.items():
                    z = states[self._parts[neighbour]]
                    z += self._share * (q - z)
        # A link that is down draws V to where it is already, and so moves no fixed point.
        shares = self._if_working(self._per_link)
        centre = _centre(V.ravel(), self._entries, self._start, self._mine, shares)
        self.centre = centre.reshape(V.shape)

    def disagreement(self, V: Floats) -> float:
        """Needs no news of the neighbours' copies, so silence cannot pass for agreement."""
        given = self._entries, self._start, self._mine, self._theirs, self._if_working(self._roots)
        return disagreement_bound(self._links, _squared_gaps(V.ravel(), *given)) / 4

    def _by_entry(self, numbers: Floats, V: Floats) -> Floats:
        return np.broadcast_to(np.asarray(numbers, V.dtype), V.shape).ravel()[self._entries]

    def _if_working(self, entries: Floats) -> Floats:
        """With zeros for the links that are down, unless they are in the rows' trees."""
        if not self._is_partial:
            entries = entries.copy()
            for peer in self._parts.keys() - self._links.topology.neighbours(self._links.rank):
                entries[self._parts[peer]] = 0
        return entries


@exact
def _messages(V: Floats, entries: Ints, start: Floats, z: Floats) -> Floats:
    messages = np.empty_like(z)
    for place, entry in enumerate(entries):
        moved = V[entry] - start[place]
        messages[place] = moved + moved - z[place]
    return messages


@reduction
def _squared_gaps(
    V: Floats, entries: Ints, start: Floats, mine: Floats, theirs: Floats, roots: Floats
) -> float:
    squares = 0.0
    for place, entry in enumerate(entries):
        moved = V[entry] - start[place]
        squares += np.float64((moved + moved - (mine[place] + theirs[place])) * roots[place]) ** 2
    return squares


@exact
def _relax(z: Floats, q: Floats, share: float) -> None:
    for place in range(len(z)):
        z[place] += share * (q[place] - z[place])


@exact
def _centre(V: Floats, entries: Ints, start: Floats, z: Floats, shares: Floats) -> Floats:
    centre = V.copy()
    for place, entry in enumerate(entries):
        moved = V[entry] - start[place]
        centre[entry] += shares[place] * (z[place] - moved)
    return centre


def disagreement_bound(links: Links, squares: float) -> float:
    """From V's squared gaps to a point on each link that both its ends know, however old.

    Twice those, over all agents, are at least the sum of `|V_m - V_n|^2` over the links.
    That is at least the Laplacian's second eigenvalue times the squared distance from consensus.
    """
    l2, lmax = links.topology.laplacian_extremes
    # l2 would do as the factor. A larger one keeps W from moving on while V is still far off.
    return 2 * math.sqrt(l2 * lmax) * squares


def start_duals(holders: Holders, V: Floats, relaxation: float) -> Duals:
    """Zero duals, for agents that all hold this V."""
    is_plain = holders.links.is_perfect and not holders.is_partial
    return (SummedDuals if is_plain else LinkDuals)(holders, V, relaxation)
