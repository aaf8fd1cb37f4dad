"""Takes one interval from its weighted rows to its factors: pose, start, solve and search."""

from dataclasses import dataclass, replace

import numpy as np

from decentcomm.agent.forms import Form
from decentcomm.agent.outcome import Fit, Memory, Metrics
from decentcomm.agent.precision import single_precision_rounds
from decentcomm.arrays import Floats, aligned_copy
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import largest, totals
from decentcomm.communities.spectral.rates import groups_of
from decentcomm.communities.spectral.search import Candidate, Search, assess
from decentcomm.communities.spectral.structure import automatic_ridge
from decentcomm.errors import TrackingError
from decentcomm.model.problem import Problem, WeightedRows
from decentcomm.notation import value_at
from decentcomm.settings import Settings
from decentcomm.solvers.choice import make_solver
from decentcomm.solvers.gradient_steps import GradientSolver, Iterate
from decentcomm.solvers.running import Solution, Watcher, solve


@dataclass(frozen=True)
class _Solved:
    """In the problem's scaled form."""

    solution: Solution  # with this agent's own copy of V
    W: Floats
    V: Floats  # the mean of the copies
    cost: float
    consensus_error: float = 0.0
    carried: Floats | None = None


class Fitter:
    def __init__(
        self, holders: Holders, settings: Settings, form: Form, watch: Watcher | None
    ) -> None:
        self._holders, self._links, self._settings = holders, holders.links, settings
        self._form, self._watch, self._solver = form, watch, make_solver(holders, settings)

    async def fit(self, data: WeightedRows, memory: Memory) -> Fit:
        """Goes on in float64 where float32 was tried first and has not converged."""
        most = self._settings.max_rounds
        in_single = await single_precision_rounds(self._holders, self._settings, data)
        problem = await self._pose(data, memory.V, "float32" if in_single else "float64")
        V = problem.scale_targets(memory.V)
        solved = await self._solve(problem, V, memory.carried, in_single or most)
        rounds = solved.solution.rounds
        if not solved.solution.converged and 0 < in_single < most:
            problem = await self._pose(data, memory.V, "float64")
            V = aligned_copy(solved.V, problem.dtype)
            solved = await self._solve(problem, V, memory.carried, most - in_single)
            rounds = in_single + solved.solution.rounds

        V, own = problem.unscale_targets(solved.V), solved.solution
        is_tied = self._form.is_symmetric
        quality = rounds, bool(own.converged), solved.consensus_error
        return Fit(
            self._holders.of_nodes(V, data.rows) if is_tied else problem.unscale_rows(solved.W),
            V,
            None if own.V is solved.V else problem.unscale_targets(own.V),
            None if solved.carried is None else problem.unscale_rows(solved.carried),
            Metrics(
                *quality, solved.cost * problem.cost_unit, problem.lam, problem.lam * problem.cap
            ),
        )

    async def _pose(self, data: WeightedRows, V: Floats, dtype: str) -> Problem:
        """The problem with its lambda. The last interval's V groups its rows."""
        settings, groups = self._settings, np.zeros(len(data.rows), np.int64)
        if V.size and not settings.bipartite:
            known = data.rows[data.rows < len(V)]
            groups[: len(known)] = self._holders.of_nodes(groups_of(V), known)
        problem = self._form.problem(data, self._holders.copies, groups, dtype)
        if settings.lam_schedule is not None:
            problem.set_lambda(value_at(settings.lam_schedule, data.t))
        else:
            (norm,) = await totals(self._links, problem.squared_norm)
            ridge = automatic_ridge(norm, data.senders, data.receivers)
            problem.set_lambda(ridge * 2 * data.s * data.strength)
        await self._form.prepare(problem)
        return problem

    async def _solve(
        self, problem: Problem, V: Floats, carried: Floats | None, most_rounds: int
    ) -> _Solved:
        """Starts from V if that still explains something, and else afresh."""
        search, mu = Search(self._holders, self._settings, problem), self._settings.mu_schedule
        W, balance = await self._first_rows(problem, V) if V.size else (V, None)
        if balance is None:
            V, carried = await search.fresh_start(), None
            W, balance = await self._first_rows(problem, V)
        if mu is not None:
            problem.set_cap(value_at(mu, problem.data.t) / problem.lam)
        elif balance is not None:
            problem.set_cap(await self._form.first_cap(problem, W, V, balance))
        if isinstance(self._solver, GradientSolver):
            return await self._descend(self._solver, problem, search, carried, V)

        solved, best = await self._converge(problem, W, V, most_rounds)
        rounds = solved.solution.rounds
        if not solved.solution.converged or rounds == most_rounds:
            return solved
        if (found := await search.improve(best)) is best:
            return solved
        if mu is None:
            await self._form.renew_cap(problem, found.W)
        solved, _ = await self._converge(problem, found.W, found.V, most_rounds - rounds)
        total = replace(solved.solution, rounds=rounds + solved.solution.rounds)
        return replace(solved, solution=total)

    async def _first_rows(self, problem: Problem, V: Floats) -> tuple[Floats, Floats | None]:
        """The W for this V, and the factors that balance them; None if W is all but zero."""
        W = problem.empty_rows(V.shape[1])
        fit = problem.fit_rows(W, V, with_product=False)
        (penalised,) = await totals(self._links, fit.penalised)
        balance = problem.balance(penalised, fit.target_squares).astype(W.dtype)
        return W, balance if penalised.sum() > 1e-3 else None

    async def _converge(
        self, problem: Problem, W: Floats, V: Floats, most_rounds: int
    ) -> tuple[_Solved, Candidate]:
        """Solves, and then takes the mean of the copies of V, with the W that fits it."""
        solution = await solve(self._solver, problem, W, V, most_rounds, self._watch)
        V, error = solution.V, 0.0
        if self._solver.copies_differ and self._links.neighbours:
            V = await self._holders.mean(V)
            squares = [np.einsum("ij,ij->i", each, each) for each in (solution.V - V, V)]
            apart, size = np.array(squares) @ problem.target_scale**-2
            error = (await largest(self._links, np.sqrt([apart / size if size else apart])))[0]
        if not np.isfinite(V.sum()):
            raise TrackingError(
                f"interval {problem.data.t} overflowed: the weights, penalties or steps are too "
                "extreme. Try --precision float64, --transform log, or no --lambda, --mu and --step"
            )
        best = await assess(self._holders, problem, solution.W, V)
        return _Solved(solution, best.W, V, best.cost, float(error)), best

    async def _descend(
        self,
        solver: GradientSolver,
        problem: Problem,
        search: Search,
        carried: Floats | None,
        V: Floats,
    ) -> _Solved:
        """Algorithms 1 to 3 go on from their carried rows, and at first from a batch fit."""
        settings = self._settings
        if carried is None:
            start = await search.improve(await search.refine(V))
            rows, V = np.hstack([start.W, 0 * start.W, 0 * start.W]), start.V
        else:
            rows = problem.scale_rows(carried)
        solver.iterate = iterate = Iterate(self._holders, problem, settings.step, rows, V)
        with np.errstate(over="ignore", invalid="ignore"):
            last = await solve(solver, problem, iterate.U, V, settings.max_rounds, self._watch)
            cost, residual = await iterate.measure()
        if settings.step and not (np.isfinite(cost) and last.V.any()):
            raise TrackingError(
                f"the iteration ran away with --step {settings.step:g}; lower it or omit it"
            )
        last = replace(last, converged=residual <= settings.tol)
        return _Solved(last, last.W, last.V, cost, carried=iterate.rows)
