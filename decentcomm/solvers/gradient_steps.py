"""The steps that Algorithms 1 to 3 share. The paper runs them centrally; here V's gradient is
summed along the tree, which gives the same iterates on any number of agents.
"""

from abc import abstractmethod
from collections.abc import AsyncGenerator

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.sums import totals
from decentcomm.model import gradients, products
from decentcomm.model.problem import Problem
from decentcomm.solvers.interface import Round, Solver


class Iterate:
    """U, O and V, and FISTA's look-ahead point for O, which the paper calls W."""

    def __init__(self, solver: Solver, problem: Problem, rows: Floats, V: Floats) -> None:
        """`rows` is `[U, O, look-ahead]` side by side."""
        self._holders, self._links, self._problem = solver.holders, solver.links, problem
        step = solver.settings.step  # in the paper's units
        self._step = step and step * problem.penalty_unit
        self.U, self.O, self.ahead = np.hsplit(rows, 3)
        self._set_targets(V)
        self._gradient_squares = np.zeros(2)

    @property
    def rows(self) -> Floats:
        return np.hstack([self.U, self.O, self.ahead])

    def step_U(self) -> None:
        """eq:am5, with the lambda term that it leaves out."""
        ridge = self._problem.ridge
        gradient = gradients.row_gradient(self.U + self.O, self._XV, self._H) + ridge * self.U
        self.U = self._descend(self.U, gradient, self._lipschitz + ridge, 0)

    async def step_V(self) -> None:
        """eq:am6, likewise."""
        problem, W = self._problem, self.U + self.O
        B = await self._holders.total(products.multiply_transposed(problem.X, W))
        (G,) = await totals(self._links, products.gram(W))
        gradient = gradients.target_gradient(self.V, B, G.astype(B.dtype), problem.ridge)
        self._set_targets(self._descend(self.V, gradient, _top(G) + problem.ridge, 1))

    def step_O(self, theta: float) -> float:
        """One FISTA step, eq:fst2 to eq:fst3. Returns the next theta."""
        problem, following = self._problem, gradients.next_theta(theta)
        gradient = gradients.row_gradient(self.U + self.ahead, self._XV, self._H)
        slope = gradient + problem.ridge * problem.caps[:, None]
        O = np.maximum(self.ahead - slope / (self._lipschitz + 1e-6), 0)
        self.O, self.ahead = O, O + (theta - 1) / following * (O - self.O)
        return following

    def row_costs(self, O: Floats) -> Floats:
        problem = self._problem
        return gradients.row_cost(self.U, O, self._XV, self._H, problem.ridge, problem.caps)

    async def measure(self) -> tuple[float, float]:
        """The cost, and the last projected gradients in U and V relative to their size."""
        problem, share = self._problem, 1 / self._problem.agents
        size = self._H.trace() * share
        own = problem.squared_norm / 2 + self.row_costs(self.O).sum() + problem.ridge * size / 2
        cost, squares, size = await totals(
            self._links, own, self._gradient_squares @ [1, share], size
        )
        return cost, float(np.sqrt(squares / size)) if size else 0.0

    def _descend(self, X: Floats, gradient: Floats, lipschitz: float, which: int) -> Floats:
        safe = np.maximum(X - gradient / lipschitz, 0)
        # Measured at the safe step, so that a small given step does not pass for convergence.
        self._gradient_squares[which] = np.square(safe - X).sum()
        return np.maximum(X - self._step * gradient, 0) if self._step else safe

    def _set_targets(self, V: Floats) -> None:
        self.V, self._XV, self._H = V, products.multiply(self._problem.X, V), V.T @ V
        self._lipschitz = _top(self._H)


def _top(gram: Floats) -> float:
    return float(np.linalg.eigvalsh(gram)[-1]) if np.isfinite(gram).all() else np.nan


class GradientSolver(Solver):
    """An algorithm that carries U and O from one interval to the next, not only V.

    In place of W it is given U, O and O's look-ahead, side by side. `iterate` holds them apart.
    """

    copies_differ = False
    iterate: Iterate

    async def rounds(self, problem: Problem, W: Floats, V: Floats) -> AsyncGenerator[Round, None]:
        self.iterate = iterate = Iterate(self, problem, W, V)
        async for converged in self.steps(iterate, problem.data.t):
            yield Round(iterate.U + iterate.O, iterate.V, converged)

    @abstractmethod
    def steps(self, iterate: Iterate, t: int) -> AsyncGenerator[bool, None]:
        """Moves the iterate in interval t, and yields after each step whether it has converged."""
