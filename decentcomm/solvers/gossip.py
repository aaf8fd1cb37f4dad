"""What the two gradient baselines share: averaging with the neighbours, and the loop around it.

Agent m descends on `f_m(V)`, its cost at the best W for that V. So that the comparison with ADMM
is fair, the baselines get its exact row solver, its start, and its rebalancing of the columns.
"""

from abc import abstractmethod
from collections.abc import AsyncGenerator
from itertools import count

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest_number, totals
from decentcomm.errors import TrackingError
from decentcomm.model.problem import Problem, RowFit
from decentcomm.solvers import residuals
from decentcomm.solvers.duals import disagreement_bound
from decentcomm.solvers.interface import Round, Solver

_LEAST_PATIENCE = 200  # rounds without progress after which a biased method stops


class Gossip:
    """Averages stacks of arrays, V on top, with Metropolis weights. All agents start alike.

    A link moves mass once a message has crossed it each way, and both ends work the amount out
    from those same two messages. So the agents' sum is kept, whatever is lost, late or rounded.
    """

    def __init__(self, links: Links, start: Floats) -> None:
        self._links, self._start = links, start.copy()
        slowness = 1 + links.most_delay  # a pull towards old values overshoots unless it is weaker
        degrees = {peer: len(links.topology.neighbours(peer)) for peer in links.neighbours}
        own = len(links.topology.neighbours(links.rank))
        self._weights = {peer: 1 / (1 + max(own, its)) / slowness for peer, its in degrees.items()}
        self._mine: dict[int, Floats] = {}
        self._theirs: dict[int, Floats] = {}
        self._middles = dict.fromkeys(links.neighbours, np.zeros_like(start[0]))

    async def inflow(self, stack: Floats) -> Floats:
        """One round: the sum of `weight * (theirs - mine)` over the links."""
        links, inflow = self._links, np.zeros_like(stack)
        outgoing = dict.fromkeys(links.neighbours, stack - self._start)
        self._theirs |= await links.exchange(outgoing)
        self._mine |= links.delivered
        for peer in sorted(self._mine.keys() & self._theirs.keys()):
            mine, theirs = self._mine.pop(peer), self._theirs.pop(peer)
            inflow += self._weights[peer] * (theirs - mine)
            self._middles[peer] = (mine[0] + theirs[0]) / 2
        return inflow

    def disagreement(self, V: Floats, scale: Floats) -> float:
        """Of `V * scale`."""
        moved, working = V - self._start[0], self._links.topology.neighbours(self._links.rank)
        gaps = ((moved - self._middles[peer]) * scale for peer in working)
        return disagreement_bound(self._links, sum(float(np.vdot(gap, gap)) for gap in gaps))


class GossipSolver(Solver):
    boldness: float  # a factor of the automatic step
    is_biased = False  # whether it comes to rest short of the optimum

    @abstractmethod
    def start(self, V: Floats) -> tuple[Floats, Gossip]:
        """The state, a stack of arrays with V on top, and the gossip that averages it."""

    @abstractmethod
    async def advance(self, gossip: Gossip, state: Floats, push: Floats) -> Floats:
        """The state a round later. `push` is the step size times this agent's gradient."""

    async def rounds(self, problem: Problem, W: Floats, V: Floats) -> AsyncGenerator[Round, None]:
        step = await self._step_size(problem, problem.fit_rows(W, V).gram)
        state, gossip = self.start(V)
        # V is `scale` times the iterate, so that rebalancing leaves what is under way alone.
        scale, gradient = np.ones(V.shape[1], V.dtype), None
        lowest, lowest_at = np.inf, 0
        for rounds in count(1):
            fit = problem.fit_rows(W, V)
            G = fit.H.astype(V.dtype)
            last, state = state, await self.advance(gossip, state, step * (V @ G - fit.B) / scale)
            # Clipped from above too, so that a runaway is caught before it overflows.
            V = state[0].clip(0, residuals.RUNAWAY) * scale
            if not self.links.asleep:
                # Inflows cancel over the agents, which leaves the projected gradient.
                gradient = (state[0] - last[0]) * scale / step
            if rounds % residuals.ROUNDS_PER_CHECK and rounds < self.most_rounds:
                yield Round(W, V, False)
                continue
            apart = gossip.disagreement(state[0], scale)
            residual, apart, size, balance = await self._measure(problem, fit, gradient, apart)
            yield Round(W, V, self.is_within_tolerance(residual, apart, size))
            if residual < 0.9 * lowest:
                lowest, lowest_at = residual, rounds
            if self.is_biased and rounds > _LEAST_PATIENCE + 1.25 * lowest_at:
                return
            scale = (scale / balance).astype(V.dtype)
            V = (V / balance).astype(V.dtype)

    async def _step_size(self, problem: Problem, gram: Floats) -> float:
        if self.settings.step:
            return self.settings.step * problem.penalty_unit
        # The slower the agents mix, the less far each may go on its own gradient.
        settings, mixing = self.settings, self.links.topology.spectral_gap
        mixing *= (1 - settings.link_loss) * (1 - settings.agent_sleep) ** 2
        mixing /= (1 + settings.link_delay) ** 2
        curvature = np.linalg.eigvalsh(gram)[-1] + problem.ridge / problem.agents
        return self.boldness * mixing**0.5 / await largest_number(self.links, curvature)

    async def _measure(
        self, problem: Problem, fit: RowFit, gradient: Floats | None, apart: float
    ) -> tuple[float, float, float, Floats]:
        """The squared residual, disagreement and size of V, and the factors that balance it."""
        M, C = problem.agents, len(fit.gram)
        unrest = np.inf if gradient is None else np.vdot(gradient, gradient)
        mine = unrest, apart, fit.gram.trace(), fit.penalised, fit.target_squares / M
        unrest, apart, trace, penalised, squares, norm = await totals(
            self.links, *mine, problem.squared_norm
        )
        size = squares.sum()
        if residuals.has_run_away(size + apart * self.links.topology.spectral_gap, C, norm):
            raise TrackingError(
                f"--algorithm {self.settings.algorithm} ran away in interval {problem.data.t}; "
                "give a smaller --step"
            )
        residual, balance = residuals.measure(problem, unrest, trace, penalised, squares)
        return residual, apart, size, balance
