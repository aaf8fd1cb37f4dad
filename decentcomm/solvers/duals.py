"""What an ADMM agent remembers of its neighbours: the dual variables of `V_m = V_n`."""

import math
from collections.abc import Awaitable, Iterable, Mapping
from typing import Protocol

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.changes import Changes
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.model import kernels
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
    """eq:admm65, for full copies on links that lose nothing: V itself is sent, and only sums are kept.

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

    With nothing lost, these are the iterates of `SummedDuals`. The z and q are kept as offsets
    from the common start, so that even the first message is small and survives rounding.
    """

    def __init__(self, holders: Holders, V: Floats, relaxation: float) -> None:
        links = holders.links
        # Coarse rounding needs damping, or its errors grow faster than ADMM removes them.
        self._links, self._share = links, min(relaxation / 2, 1 - links.rounding)
        self._holders, self._start, self.centre = holders, V.copy(), V.copy()
        self._shared = holders.shared
        self._mine = {peer: np.zeros_like(V[rows]) for peer, rows in self._shared.items()}
        # Each neighbour's z for this link, followed from what is known to have reached it.
        self._theirs = {peer: z.copy() for peer, z in self._mine.items()}
        self._changes = (
            Changes(links, self._mine) if links.is_perfect and holders.is_partial else None
        )

    def start_exchange(self, V: Floats) -> Awaitable[dict[int, Floats]]:
        moved = 2 * (V - self._start)
        messages = {peer: moved[self._shared[peer]] - z for peer, z in self._mine.items()}
        if self._changes:
            return self._changes.exchange(messages)
        return self._links.start_exchange({n: q for n, q in messages.items() if q.size})

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        delivered = (self._changes or self._links).delivered
        for states, arrived in ((self._mine, received), (self._theirs, delivered)):
            for neighbour, q in arrived.items():
                states[neighbour] += self._share * (q - states[neighbour])
        # A link that is down draws V to where it is already, and so moves no fixed point.
        moved, offsets = V - self._start, np.zeros_like(V)
        for peer in self._working:
            offsets[self._shared[peer]] += self._mine[peer] - moved[self._shared[peer]]
        self.centre = V + offsets / np.maximum(self._holders.degree, 1, dtype=V.dtype)

    def disagreement(self, V: Floats) -> float:
        """Needs no news of the neighbours' copies, so silence cannot pass for agreement.

        A row with its own tree is counted as if its gaps were on the whole topology.
        """
        topology, moved, (second, largest) = (
            self._links.topology,
            V - self._start,
            self._holders.spectrum,
        )
        weights = topology.size / self._holders.copies / np.sqrt(second * largest)
        roots = np.broadcast_to(
            np.sqrt(weights * math.sqrt(math.prod(topology.laplacian_extremes))), V.shape
        )
        gaps = (
            roots[rows] * (moved[rows] - (self._mine[peer] + self._theirs[peer]) / 2)
            for peer, rows in self._shared.items()
            if peer in self._working
        )
        return disagreement_bound(self._links, gaps)

    @property
    def _working(self) -> tuple[int, ...]:
        """A row's tree cannot do without any of its links."""
        links = self._links
        return (
            links.neighbours if self._holders.is_partial else links.topology.neighbours(links.rank)
        )


def disagreement_bound(links: Links, gaps: Iterable[Floats]) -> float:
    """From V's gaps to a point on each link that both its ends know, however old that point is.

    Twice their squares, over all agents, are at least the sum of `|V_m - V_n|^2` over the links.
    That is at least the Laplacian's second eigenvalue times the squared distance from consensus.
    """
    squares = sum(float(np.vdot(gap, gap)) for gap in gaps)
    l2, lmax = links.topology.laplacian_extremes
    # l2 would do as the factor. A larger one keeps W from moving on while V is still far off.
    return 2 * math.sqrt(l2 * lmax) * squares


def start_duals(holders: Holders, V: Floats, relaxation: float) -> Duals:
    """Zero duals, for agents that all hold this V."""
    is_plain = holders.links.is_perfect and not holders.is_partial
    return (SummedDuals if is_plain else LinkDuals)(holders, V, relaxation)
