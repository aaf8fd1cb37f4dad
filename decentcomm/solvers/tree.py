"""Alternating least squares with exact sums along trees of links.

    W_m = argmin of agent m's cost, for this V
    B = sum of X_m'W_m,  G = sum of W_m'W_m + ridge I
    V = argmin over V >= 0 of  tr(V G V')/2 - <B, V>

All holders of a row of V have the same, and the iterates are those of one central machine.
"""

import math
from collections.abc import AsyncGenerator

from decentcomm.arrays import Floats
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.model.problem import Problem
from decentcomm.solvers.interface import Round, Solver
from decentcomm.solvers.momentum import Momentum
from decentcomm.solvers.rows import fit_rows, norm_weights


class Tree(Solver):
    copies_differ = False

    async def rounds(self, problem: Problem, W: Floats, V: Floats) -> AsyncGenerator[Round, None]:
        async for sweep in alternate(self.holders, problem, W, V, self.settings.tol):
            yield sweep


async def alternate(
    holders: Holders, problem: Problem, W: Floats, V: Floats, tol: float, *, rough: bool = False
) -> AsyncGenerator[Round, None]:
    """A `rough` solve stops at the first small step, however slowly the steps have shrunk."""
    links, momentum = holders.links, Momentum(V, problem.ridge, tol, norm_weights(holders))
    while True:
        fit = await fit_rows(holders, problem, W, momentum.ahead)
        B = await holders.total(fit.B)
        gram, penalised = await totals(links, fit.gram, fit.penalised)
        balance = problem.balance(penalised, fit.target_squares)
        G = problem.curvature(gram, balance)
        V = problem.layout.target_solver(G, B, balance, is_drawn=False).solve(momentum.ahead)
        # Summed although equal, so that unlike processors cannot round their way apart.
        step, alignment, size = await totals(links, *momentum.measure(V))
        converged = step * (1 if rough else momentum.caution) <= tol**2 * size < math.inf
        yield Round(W, V, converged, balance)
        if not math.isfinite(step):
            return
        momentum.advance(V, step, alignment)
