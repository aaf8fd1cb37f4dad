"""Algorithm 4 as printed: a given rho, each agent's own cost, and one exchange per update.

The paper gives no stopping rule. Every few rounds the agents sum their residuals, and at the same
time rebalance the columns of W against those of V, which changes the penalty alone.
"""

from collections.abc import AsyncGenerator
from itertools import count

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.sums import largest_number, totals
from decentcomm.errors import TrackingError
from decentcomm.model.problem import Problem, RowFit
from decentcomm.model.products import RowSolver
from decentcomm.solvers import residuals
from decentcomm.solvers.duals import start_duals
from decentcomm.solvers.interface import Round, Solver

_PATIENCE = 100  # checks in a row with the copies further apart than `_FAR`
_FAR = 0.02


class PlainAdmm(Solver):
    async def rounds(self, problem: Problem, W: Floats, V: Floats) -> AsyncGenerator[Round, None]:
        links, C = self.links, V.shape[1]
        pull = (self.settings.rho or 0) / problem.penalty_unit * len(links.neighbours) * np.eye(C)
        safe_rho = await self._safe_rho(problem.fit_rows(W, V).gram) * problem.penalty_unit
        duals = start_duals(self.holders, V, relaxation=1.0)
        monitor = _Monitor(self, problem, safe_rho)
        # V is `scale` times the iterate, so that rebalancing rescales the duals with it.
        iterate, scale = V, np.ones(C, V.dtype)
        for rounds in count(1):
            fit = problem.fit_rows(W, iterate * scale)  # lines 12 and 15 to 17: U, O and P
            G = fit.H * np.outer(scale, scale)
            last = iterate
            iterate = RowSolver(G, fit.B, scale, pull).solve(last, duals.centre)  # line 14
            duals.update(iterate, await duals.start_exchange(iterate))  # 18, 11 and 13
            V, converged = iterate * scale, False
            if rounds % residuals.ROUNDS_PER_CHECK == 0 or rounds == self.most_rounds:
                # By eq:admm7 these add up, over the agents, to the projected gradient in V.
                force = (iterate - last) @ (G + pull)
                apart = duals.disagreement(iterate)
                converged, balance = await monitor.check(iterate, scale, force, apart, fit)
                scale = (scale / balance).astype(V.dtype)
            yield Round(W, V, converged)

    async def _safe_rho(self, gram: Floats) -> float:
        """Twice the largest curvature per link that any agent has."""
        mine = 2 * np.linalg.eigvalsh(gram)[-1] / len(self.links.neighbours)
        return await largest_number(self.links, mine)


class _Monitor:
    """The stopping rule, and the watch for a runaway."""

    def __init__(self, solver: Solver, problem: Problem, safe_rho: float) -> None:
        self._solver, self._problem, self._safe_rho = solver, problem, safe_rho
        self._checks_apart = 0

    async def check(
        self, iterate: Floats, scale: Floats, force: Floats, apart: float, fit: RowFit
    ) -> tuple[bool, Floats]:
        """Whether to stop, and the factors that balance the columns."""
        solver, problem, M, C = self._solver, self._problem, self._problem.agents, len(scale)
        with np.errstate(all="ignore"):
            own = np.square(force / scale).sum(), apart, np.square(iterate).sum(axis=0) / M
        gradient, apart, squares, trace, penalised, norm = await totals(
            solver.links, *own, fit.gram.trace(), fit.penalised, problem.squared_norm
        )
        has_grown = residuals.has_run_away(squares.sum(), C, norm)
        squares, apart = squares * scale**2, apart * scale.max() ** 2  # in the units of V
        size, ends = squares.sum(), 2 * len(solver.links.topology.edges)
        is_far = apart > (_FAR * ends) ** 2 / M * size
        self._checks_apart = self._checks_apart + 1 if is_far else 0
        if has_grown or self._checks_apart >= _PATIENCE:
            rho = solver.settings.rho or 0
            raise TrackingError(
                f"the iteration ran away with --rho {rho:g}: the penalty is too weak to hold the "
                "agents' copies of V together. Leave out --rho, or raise it to "
                f"{max(self._safe_rho, 2 * rho):.2g} or more"
            )
        residual, balance = residuals.measure(problem, gradient, trace, penalised, squares)
        return solver.is_within_tolerance(residual, apart, size), balance
