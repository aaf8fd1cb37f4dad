"""What an ADMM agent remembers of its neighbours: the dual variables of `V_m = V_n`."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.model import kernels
from decentcomm.network.links import Links


class Duals(Protocol):
    @property
    def centre(self) -> Floats:
        """Where eq:admm7 pulls V: its terms in rho are `rho * degree / 2 * |V - centre|^2`."""

    def messages(self, V: Floats) -> dict[int, Floats]:
        """What to send to each neighbour."""

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        """Takes in the round in which V was sent."""

    def disagreement(self, V: Floats) -> float:
        """The squared norm of the sum of `V_m - V_n` over the neighbours, in that round."""


class SummedDuals:
    """eq:admm65, for links that lose nothing: V itself is sent, and only sums are kept.

    With `theirs` the mean of the neighbours' copies, and `dual` the paper's Pi / (rho * degree):

        dual   += relaxation * (V - theirs) / 2
        middle += relaxation * ((V + theirs) / 2 - middle)
        centre  = middle - dual

    A relaxation of 1 is the paper's update. Values up to 2 reach consensus sooner.
    """

    def __init__(self, links: Links, V: Floats, relaxation: float) -> None:
        self._neighbours, self._relaxation = links.neighbours, relaxation
        self.centre, self._middle, self._theirs = V.copy(), V.copy(), V

    def messages(self, V: Floats) -> dict[int, Floats]:
        return dict.fromkeys(self._neighbours, V)

    def update(self, V: Floats, received: Mapping[int, Floats]) -> None:
        self._theirs, *others = (received[neighbour] for neighbour in self._neighbours)
        if others:
            for other in others:
                np.add(self._theirs, other, out=self._theirs)
            self._theirs /= len(received)
        state = self._middle.ravel(), self.centre.ravel()
        kernels.step_duals(V.ravel(), self._theirs.ravel(), self._relaxation, *state)

    def disagreement(self, V: Floats) -> float:
        theirs = self._theirs.ravel()
        return len(self._neighbours) ** 2 * kernels.compare(V.ravel(), theirs, theirs)[0]


def start_duals(links: Links, V: Floats, relaxation: float) -> Duals:
    """Zero duals, for agents that all hold this V."""
    return SummedDuals(links, V, relaxation)
