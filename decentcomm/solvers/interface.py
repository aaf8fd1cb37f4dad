"""The interface of every algorithm, a user's own included. docs/extending.md explains it."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from decentcomm.arrays import Array, Floats
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.comm.sums import total
from decentcomm.model.problem import Problem
from decentcomm.settings import Settings

CONSENSUS_SLACK = 5  # the copies of V end within this many tolerances of their mean


class Round(NamedTuple):
    """What a solver has after a round."""

    W: Floats  # this agent's rows
    V: Floats  # this agent's copy
    converged: bool | None = None  # the same on all agents; None leaves it to the common rule
    balance: Floats | None = None  # V goes with W once its columns are scaled by this


class Solver(ABC):
    """An algorithm that fits one interval, written from the view of one agent.

    Each agent makes one instance, with no arguments, and keeps it for the whole run.

    Attributes:
        links: this agent's `rank`, its `neighbours`, and the `topology` of all agents.
        settings: the options of the run, such as `tol`, `step` and `rho`.
    """

    links: Links
    settings: Settings
    holders: Holders
    most_rounds: int  # in the solve that is under way

    copies_differ = True  # whether the agents can end with different copies of V

    @abstractmethod
    def rounds(
        self, problem: Problem, W: Floats, V: Floats
    ) -> AsyncGenerator[tuple[Any, ...], None]:
        """An asynchronous generator that yields `W, V` after each round, until it is closed.

        W holds this agent's rows, and V is the same on all agents at the start. Both are dense
        and may be overwritten. All agents must make the same calls in the same order.
        """

    async def exchange(self, messages: Mapping[int, Array]) -> dict[int, Array]:
        """Sends an array to every neighbour, and returns what has arrived, by its sender.

        Each neighbour sends an array of the shape that it is sent. It travels as float64, unless
        it is float32. Over bad links, what arrives may be an earlier round's message, or rounded,
        and some senders may be missing.
        """
        if messages.keys() != set(self.links.neighbours):
            raise ValueError(f"an exchange needs a message for each of {self.links.neighbours}")
        arrived = await self.links.exchange({to: _floats(each) for to, each in messages.items()})
        return {sender: each.copy() for sender, each in arrived.items()}

    async def total(self, value: Array | float) -> Any:
        """The float64 sum of a number or an array over all agents. All get the same bits."""
        return (await total(self.links, np.array([value], np.float64)))[0]

    def attach(self, holders: Holders, settings: Settings) -> Self:
        """Gives the solver its agent. It is called again before each interval's fit."""
        self.links, self.holders, self.settings = holders.links, holders, settings
        return self

    def rounds_per_sweep(self) -> float:
        """About how many rounds one update of all of W and then of V takes."""
        return 1.0

    def is_within_tolerance(self, residual: float, apart: float, size: float) -> bool:
        """A stopping rule on squared norms: of the step in V, of the disagreement, and of V.

        The disagreement over the Laplacian's second eigenvalue bounds the distance to the mean.
        """
        allowed = self.settings.tol**2 * size
        l2 = self.links.topology.laplacian_extremes[0]
        return bool(residual <= allowed and apart <= (CONSENSUS_SLACK * l2) ** 2 * allowed)


def _floats(message: Array) -> Floats:
    """A copy whose type its size tells. MPI sends bare bytes, and would not notice another type."""
    is_single = getattr(message, "dtype", None) == np.float32
    return np.array(message, np.float32 if is_single else np.float64)
