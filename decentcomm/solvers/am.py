"""Algorithm 1: projected gradient steps on U and V, and FISTA on O, until all three converge."""

from collections.abc import AsyncGenerator

import numpy as np

from decentcomm.solvers.gradient_steps import GradientSolver, Iterate

_MOST_FISTA_STEPS = 100
_CAUTION = 20  # a gradient step is this much shorter than a whole solve, or so


class AlternatingMinimization(GradientSolver):
    async def steps(self, iterate: Iterate, t: int) -> AsyncGenerator[bool, None]:
        while True:
            iterate.step_U()  # line 11
            await iterate.step_V()  # line 12
            self._fista(iterate)  # lines 13 to 21
            _, residual = await iterate.measure()
            yield not _CAUTION * residual > self.settings.tol

    def _fista(self, iterate: Iterate) -> None:
        first = iterate.ahead = iterate.O
        theta, enough = 1.0, 0.1 * self.settings.tol * np.linalg.norm(iterate.U + first)
        for _ in range(_MOST_FISTA_STEPS):
            origin = iterate.ahead
            theta = iterate.step_O(theta)
            if not np.linalg.norm(iterate.O - origin) > enough:
                break
        # FISTA is not monotone, so a row that it left worse off keeps what it had.
        worse = iterate.row_costs(iterate.O) > iterate.row_costs(first)
        iterate.O[worse] = first[worse]
