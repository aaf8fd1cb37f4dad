"""Algorithm 4, in a form that needs no tuning.

Three things differ from the printed form (`plain_admm`), and none moves a fixed point:

- Each of a row's k holders takes `G / k` as the curvature of its cost, where G is the sum of the
  agents' own. The costs still add up to the same, and are now equally well conditioned.
- rho is a multiple of that matrix, so the speed of consensus depends on the topology alone.
- W is held while V is brought near consensus. That is a convex problem, which cannot run away.

| paper     | here                                        |
|-----------|---------------------------------------------|
| U_m + O_m | W                                           |
| V_m       | V                                           |
| Pi_m      | duals                                       |
| rho N_m   | the pull of V to its centre, times G        |
"""

import math
from collections.abc import AsyncGenerator

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.sums import totals
from decentcomm.model.problem import Problem
from decentcomm.model.products import squared_distance
from decentcomm.solvers.duals import start_duals
from decentcomm.solvers.interface import Round, Solver
from decentcomm.solvers.momentum import Momentum
from decentcomm.solvers.rows import fit_rows, norm_weights

_RELAXATION = 1.8
_RHO = 2.0  # times G / (k * sqrt(l2 * lmax)), for the Laplacian's extreme eigenvalues
_VANISHED = 1e-3  # of the squared norm that V first had
_LOOSEST, _TIGHTEST = 0.3, 0.01  # error of V that a sweep may leave, over the sweep's own step


class Admm(Solver):
    def rounds_per_sweep(self) -> float:
        l2, lmax = self.links.topology.laplacian_extremes
        return 3 * math.sqrt(lmax / l2)

    async def rounds(self, problem: Problem, W: Floats, V: Floats) -> AsyncGenerator[Round, None]:
        links, holders, M = self.links, self.holders, self.links.topology.size
        l2, lmax = links.topology.laplacian_extremes
        batch = math.ceil(math.sqrt(lmax / l2) / 2)
        second, largest = holders.spectrum  # for each row, or for all alike
        pull = _RHO / np.sqrt(second * largest) * holders.degree
        own_share = np.asarray(holders.copies / (1 + pull), V.dtype)
        drawn_share = np.asarray(pull / (1 + pull), V.dtype)
        # Times a round's squared change, this is about the squared way that V has still to go.
        slowness = M / holders.copies * largest / second / 4 * (holders.degree > 0)
        slowness = np.broadcast_to(np.ravel(slowness), len(V)).astype(np.float32)
        duals, slack, rounds, needed = start_duals(holders, V, _RELAXATION), _Slack(), 0, 0
        least_size = 0.0
        momentum = Momentum(V, problem.ridge, self.settings.tol, norm_weights(holders))
        while True:
            fit = await fit_rows(holders, problem, W, momentum.ahead)  # lines 15 to 17: U, O and P
            gram, penalised, squares = await totals(
                links, fit.gram, fit.penalised, fit.target_squares / M
            )
            balance = problem.balance(penalised, squares)
            G = problem.curvature(gram, balance)
            update_V = problem.layout.target_solver(G, own_share * fit.B, balance, is_drawn=True)
            # The last sweep's need is the best guess, and saves sums to find that out.
            planned = max(min(needed - 1, 3 * batch), batch)
            is_near_consensus, first = False, rounds
            while not is_near_consensus:
                for left in reversed(range(min(planned, self.most_rounds - rounds))):
                    last, V = V, update_V.solve(V, drawn_share * duals.centre)  # line 14: eq:admm7
                    exchange = duals.start_exchange(V)  # line 18
                    if not left:  # measured while the messages travel
                        own = *momentum.measure(V), squared_distance(V, last, slowness)
                    duals.update(V, await exchange)  # lines 11 and 13: eq:admm65
                    rounds += 1
                    if left:
                        yield Round(W, V, False, balance)
                step, alignment, size, change, apart = await totals(
                    links, *own, duals.disagreement(V)
                )
                # The squared distance to the V for this W: the way still to go, and the spread.
                error = change + apart / (l2 * lmax)
                residual = (step + error) * momentum.caution
                # A V that shrinks to nothing is measured against its start, or it would never stop.
                least_size = least_size or _VANISHED * (size + step)
                size = max(size, least_size)
                converged = self.is_within_tolerance(residual / M, apart, size / M)  # line 20
                yield Round(W, V, converged, balance)
                if not math.isfinite(error):
                    return
                is_near_consensus, planned = error <= slack.allowed**2 * step, batch
            needed = rounds - first
            slack.adapt(step)
            momentum.advance(V, step, alignment)


class _Slack:
    """Errors in V come back through W. Steps that grow are the sign, and call for more rounds."""

    def __init__(self) -> None:
        self.allowed, self._last_step = _LOOSEST, math.inf

    def adapt(self, step: float) -> None:
        factor = 0.6 if step > self._last_step else 1.07
        self.allowed = min(max(self.allowed * factor, _TIGHTEST), _LOOSEST)
        self._last_step = step
