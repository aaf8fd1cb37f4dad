"""Algorithm 4, in a form that needs no tuning.

Three things differ from the printed form (`plain_admm`), and none moves a fixed point:

- Each agent takes `G / M` as the curvature of its cost in V, where G is the sum of the agents'
  own. The costs still add up to the same, and are now equally well conditioned.
- rho is a multiple of that matrix, so the speed of consensus depends on the topology alone.
- W is held while V is brought near consensus. That is a convex problem, which cannot run away.

| paper     | here                                        |
|-----------|---------------------------------------------|
| U_m + O_m | W                                           |
| V_m       | V                                           |
| Pi_m      | duals                                       |
| rho N_m   | pull, the matrix that draws V to its centre |
"""

import math
import os

from decentcomm.algorithms.duals import start_duals
from decentcomm.algorithms.momentum import Momentum
from decentcomm.algorithms.solver import Solution, Solver
from decentcomm.arrays import Floats
from decentcomm.model import kernels
from decentcomm.model.problem import Problem
from decentcomm.model.products import RowSolver
from decentcomm.network.sums import totals

RELAXATION = float(os.environ.get("X_REL", 1.8))
ETA = float(os.environ.get("X_ETA", 0.3))
RHO = float(os.environ.get("X_RHO", 1.0))
CH = float(os.environ.get("X_CH", 0.5))


class Admm(Solver):
    copies_differ = True

    async def solve(self, problem: Problem, W: Floats, V: Floats, most_rounds: int) -> Solution:
        links = self.links
        l2, lmax = links.topology.laplacian_extremes
        rho = RHO * 2 / math.sqrt(l2 * lmax)
        batch = math.ceil(CH * math.sqrt(lmax / l2))
        duals, momentum, rounds = start_duals(links, V, RELAXATION), Momentum(V), 0
        while True:
            fit = problem.fit_rows(W, momentum.ahead)  # lines 12 and 15 to 17: U, O and P
            gram, penalised, squares = await totals(
                links, fit.gram, fit.penalised, fit.target_squares / problem.agents
            )
            balance = problem.balance(penalised, squares)
            G = problem.curvature(gram, balance) / problem.agents
            pull = rho * len(links.neighbours) * G
            update_V = RowSolver(G, fit.B, balance, pull)
            while True:
                for left in reversed(range(min(batch, most_rounds - rounds))):
                    last, V = V, update_V.solve(V, duals.centre)  # line 14, eq:admm7
                    exchange = links.start_exchange(duals.messages(V))  # line 18
                    if not left:
                        progress = momentum.measure(V)
                        change = kernels.compare(V.ravel(), last.ravel(), last.ravel())[0]
                    duals.update(V, await exchange)  # lines 11 and 13, eq:admm65
                    rounds += 1
                    self.watch(problem, W, V)
                progress, change, apart = await totals(
                    links, progress, change, duals.disagreement(V)
                )
                step, alignment, size = progress
                error = change * lmax / l2 / 4 + apart / (l2 * lmax)
                if not math.isfinite(error):
                    return Solution(W, V, rounds, False)
                if self.has_converged(
                    (step + error) / problem.agents, apart, size / problem.agents
                ):
                    return Solution(W, V, rounds, True)
                if rounds >= most_rounds:
                    return Solution(W, V, rounds, False)
                if error <= ETA**2 * step:
                    break
            momentum.advance(V, alignment)
