"""What the solvers' stopping rules share."""

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.model.problem import Problem

ROUNDS_PER_CHECK = 10
RUNAWAY = 1e3  # times the size that the data gives the factors


def has_run_away(size: float, communities: int, norm: float) -> bool:
    """`size` is the squared norm of V, and `norm` that of the data. A NaN has run away."""
    return not size < RUNAWAY * np.sqrt(communities * norm)


def measure(
    problem: Problem, gradient: float, trace: float, penalised: Floats, squares: Floats
) -> tuple[float, Floats]:
    """The squared step that V has still to take, and the factors that balance its columns.

    Takes sums over the agents: of their squared gradients in V, of the traces of their Gram
    matrices, and for each column, of what is penalised in W and of the squares in V.
    """
    balance = problem.balance(penalised, squares)
    curvature = trace / len(squares) + problem.ridge
    residual = problem.agents * gradient / curvature**2 + (balance - 1) ** 2 @ squares
    return float(residual), balance
