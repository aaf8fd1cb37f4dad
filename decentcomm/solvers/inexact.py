"""Algorithms 2 and 3: a fixed number of steps in each interval, with FISTA running across them.

The two differ only in their data. Algorithm 2 fits the forgetting sum, and Algorithm 3 (SGD) the
newest snapshot alone, which is that sum at beta = 0; see `Settings.beta`.
"""

from collections.abc import AsyncGenerator

from decentcomm.model.gradients import next_theta
from decentcomm.solvers.gradient_steps import GradientSolver, Iterate


class Inexact(GradientSolver):
    _theta, _steps_taken = 1.0, 0

    async def steps(self, iterate: Iterate, t: int) -> AsyncGenerator[bool, None]:
        steps = min(self.settings.k_max, self.most_rounds)
        # A resumed run catches up: theta depends on nothing but the count of steps.
        for _ in range(self._steps_taken, (t - 1) * steps):
            self._theta = next_theta(self._theta)
        self._steps_taken = t * steps
        for _ in range(steps):
            iterate.step_U()  # line 8
            await iterate.step_V()  # line 9
            self._theta = iterate.step_O(self._theta)  # lines 10 to 13
            yield False
