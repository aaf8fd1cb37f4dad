"""The spectral start: dense factors from singular vectors, with a search among their columns."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.fitting import Fitter, Solved, Start
from decentcomm.agent.forms import Form
from decentcomm.agent.outcome import Fit, Memory
from decentcomm.arrays import Floats
from decentcomm.comm.sums import totals
from decentcomm.communities.memberships import fitted_degrees, main_columns
from decentcomm.communities.partition import Partition
from decentcomm.communities.spectral.labels import carry_labels
from decentcomm.communities.spectral.rates import groups_of
from decentcomm.communities.spectral.search import Search, assess
from decentcomm.communities.spectral.votes import assign_memberships
from decentcomm.errors import TrackingError
from decentcomm.model.factors import as_dense, column_sums, strongest, with_all_slots
from decentcomm.model.problem import Problem, WeightedRows
from decentcomm.solvers.gradient_steps import GradientSolver
from decentcomm.solvers.interface import Solver
from decentcomm.solvers.running import Watcher, solve


class Spectral:
    """Fits first, and reads the communities off the factors. It has `Multilevel`'s methods."""

    def __init__(self, solver: Solver, form: Form, watch: Watcher | None) -> None:
        self._holders, self._is_bipartite = solver.holders, solver.settings.bipartite
        kind = _Descending if solver.settings.carries_rows else _Searching
        self.fitter: Fitter = kind(solver, form, watch)

    async def begin(self, data: WeightedRows, memory: Memory) -> Start:
        """The last interval's V, with zeros for new targets. At first it is empty."""
        V, groups = as_dense(memory.V), np.zeros(len(data.rows), np.int64)
        if V.size and not self._is_bipartite:
            known = data.rows[data.rows < len(V)]
            groups[: len(known)] = groups_of(V)[known]
        V = np.pad(V, ((0, data.S.shape[1] - len(V)), (0, 0)))
        return Start(with_all_slots(V), None, groups, memory.carried)

    async def assign(
        self, data: WeightedRows, memory: Memory, start: Start, fit: Fit
    ) -> tuple[Partition, csr_array]:
        holders, last, W, V = self._holders, memory.partition, as_dense(fit.W), as_dense(fit.V)
        labels = await carry_labels(
            holders.links, as_dense(memory.V), V, data.target_weights, last.labels, last.next_label
        )
        memberships = await assign_memberships(holders, data, W, V, self._is_bipartite)
        of_rows = main_columns(memberships).astype(np.int32)
        if self._is_bipartite:
            (sent,) = await totals(holders.links, column_sums(fit.W))
            of_targets, _ = strongest(fitted_degrees(fit.V, sent))
        else:
            of_targets = np.zeros(len(V), np.int32)
            of_targets[data.rows] = of_rows + 1
            of_targets = await holders.total(of_targets) - 1
        return Partition(of_rows, of_targets, *labels), memberships


class _Searching(Fitter):
    """After the solve, tries other columns, and solves again if they lower the cost."""

    async def _solve(
        self, problem: Problem, V: Floats, carried: Floats | None, most_rounds: int
    ) -> Solved:
        search = Search(self._holders, self._settings, problem)
        W, V, _ = await self._begin(problem, search, V)
        solved = await self._converge(problem, W, V, most_rounds)
        rounds = solved.solution.rounds
        if not solved.solution.converged or rounds == most_rounds:
            return solved
        best = await assess(self._holders, problem, solved.W.copy(), solved.V)
        if (found := await search.improve(best)) is best:
            return solved
        if self._settings.mu_schedule is None:
            await self._form.renew_cap(problem, found.W)
        solved = await self._converge(problem, found.W, found.V, most_rounds - rounds)
        total = replace(solved.solution, rounds=rounds + solved.solution.rounds)
        return replace(solved, solution=total)

    async def _begin(
        self, problem: Problem, search: Search, V: Floats
    ) -> tuple[Floats, Floats, bool]:
        """W and V, and whether they are fresh because the given V explains nothing."""
        W, balance = await self._first_rows(problem, V) if V.size else (V, None)
        if is_fresh := balance is None:
            V = await search.fresh_start()
            W, balance = await self._first_rows(problem, V)
        await self._set_cap(problem, W, V, balance)
        return W, V, is_fresh


class _Descending(_Searching):
    """Algorithms 1 to 3 go on from their carried rows, and at first from a batch fit."""

    _solver: GradientSolver

    async def _solve(
        self, problem: Problem, V: Floats, carried: Floats | None, most_rounds: int
    ) -> Solved:
        settings, search = self._settings, Search(self._holders, self._settings, problem)
        _, V, is_fresh = await self._begin(problem, search, V)
        if is_fresh or carried is None:
            start = await search.improve(await search.refine(V))
            rows, V = np.hstack([start.W, 0 * start.W, 0 * start.W]), start.V
        else:
            rows = problem.scale_rows(carried)
        with np.errstate(over="ignore", invalid="ignore"):
            last = await solve(self._solver, problem, rows, V, settings.max_rounds, self._watch)
            cost, residual = await self._solver.iterate.measure()
        if settings.step and not (np.isfinite(cost) and last.V.any()):
            raise TrackingError(
                f"the iteration ran away with --step {settings.step:g}; lower it or omit it"
            )
        last = replace(last, converged=residual <= settings.tol)
        return Solved(last, last.W, last.V, cost, carried=self._solver.iterate.rows)
