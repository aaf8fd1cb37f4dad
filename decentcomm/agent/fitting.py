"""Takes one interval from its weighted rows and a start to its factors."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.forms import Form
from decentcomm.agent.outcome import Fit, Metrics
from decentcomm.agent.precision import single_precision_rounds
from decentcomm.arrays import Floats, Ints, aligned_copy
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import largest_number, total_by_key, totals
from decentcomm.communities.partition import Partition
from decentcomm.errors import TrackingError
from decentcomm.model.problem import Problem, WeightedRows, automatic_ridge
from decentcomm.model.slots import pairs_in
from decentcomm.notation import value_at
from decentcomm.solvers.interface import Solver
from decentcomm.solvers.rows import fit_rows
from decentcomm.solvers.running import Solution, Watcher, solve


@dataclass(frozen=True)
class Start:
    """What one agent's fit begins from."""

    V: csr_array  # held targets by columns, in the objective's units; the same on all its holders
    slots: csr_array | None  # the entries that this agent's rows of W may use; None for all
    groups: Ints  # for each row; rows of one group use much the same rows of V
    carried: Floats | None = None  # as in `Fit`, from the last interval
    # The multilevel start's partition, and a 1 in each slot that the fit may move a row to.
    partition: Partition = field(default_factory=Partition)
    choices: csr_array | None = None


@dataclass(frozen=True)
class Solved:
    """A solver's result once the copies of V are averaged, in the problem's scaled form."""

    solution: Solution  # with this agent's own copy of V
    W: Floats
    V: Floats  # the mean of the copies
    cost: float
    consensus_error: float = 0.0
    carried: Floats | None = None  # as in `Fit`


class Fitter:
    """Poses an interval's `Problem`, chooses its lambda and mu, and runs the solver."""

    def __init__(self, solver: Solver, form: Form, watch: Watcher | None) -> None:
        self._holders, self._links, self._settings = solver.holders, solver.links, solver.settings
        self._form, self._watch, self._solver = form, watch, solver

    async def fit(self, data: WeightedRows, start: Start) -> Fit:
        """This agent's factors. A try in float32 that has not converged goes on in float64."""
        most = self._settings.max_rounds
        in_single = await single_precision_rounds(self._holders, self._solver, data)
        # The solver's holders are for V as it lies in memory, which with slots is flat.
        self._solver.attach(
            self._holders.of_values(None if start.slots is None else start.V), self._settings
        )
        problem = await self._pose(data, start, "float32" if in_single else "float64")
        V = problem.scale_targets(start.V)
        solved = await self._solve(problem, V, start.carried, in_single or most)
        rounds = solved.solution.rounds
        if not solved.solution.converged and 0 < in_single < most:
            problem = await self._pose(data, start, "float64")
            V = aligned_copy(solved.V, problem.dtype)
            solved = await self._solve(problem, V, start.carried, most - in_single)
            rounds = in_single + solved.solution.rounds

        V, own = problem.target_factor(solved.V), solved.solution
        is_tied = self._form.is_symmetric
        metrics = Metrics(
            rounds=rounds,
            converged=bool(own.converged),
            consensus_error=solved.consensus_error,
            objective=solved.cost * problem.cost_unit,
            lam=problem.lam,
            mu=problem.lam * problem.cap,
            forgetting=data.beta,
        )
        return Fit(
            self._holders.of_nodes(V) if is_tied else problem.row_factor(solved.W),
            V,
            None if own.V is solved.V else problem.target_factor(own.V),
            None if solved.carried is None else problem.unscale_rows(solved.carried),
            metrics,
        )

    async def _pose(self, data: WeightedRows, start: Start, dtype: str) -> Problem:
        """The problem with its lambda."""
        problem = self._form.problem(data, self._links.topology.size, start.groups, dtype)
        if (schedule := self._settings.lam_schedule) is not None:
            problem.set_lambda(value_at(schedule, data.t))
        else:
            (norm,) = await totals(self._links, problem.squared_norm)
            ridge = automatic_ridge(norm, data.senders, data.receivers)
            problem.set_lambda(ridge * 2 * data.s * data.strength)
        await self._form.prepare(problem)
        if start.slots is not None:
            pairs = pairs_in(start.V)
            if self._holders.is_partial:
                pairs, _ = await total_by_key(self._links, Keyed(pairs, np.ones_like(pairs)))
            problem.use_slots(start.slots, start.V, pairs)
        return problem

    async def _solve(
        self, problem: Problem, V: Floats, carried: Floats | None, most_rounds: int
    ) -> Solved:
        W, balance = await self._first_rows(problem, V)
        await self._set_cap(problem, W, V, balance)
        return await self._converge(problem, W, V, most_rounds)

    async def _first_rows(self, problem: Problem, V: Floats) -> tuple[Floats, Floats | None]:
        """The W for this V, and the factors that balance them; None if W is all but zero."""
        W = problem.empty_rows(V)
        fit = await fit_rows(self._solver.holders, problem, W, V, with_product=False)
        (penalised,) = await totals(self._links, fit.penalised)
        balance = problem.balance(penalised, fit.target_squares).astype(W.dtype)
        return W, balance if penalised.sum() > 1e-3 else None

    async def _set_cap(
        self, problem: Problem, W: Floats, V: Floats, balance: Floats | None
    ) -> None:
        if (mu := self._settings.mu_schedule) is not None:
            problem.set_cap(value_at(mu, problem.data.t) / problem.lam)
        elif balance is not None:
            problem.set_cap(await self._form.first_cap(problem, W, V, balance))

    async def _converge(self, problem: Problem, W: Floats, V: Floats, most_rounds: int) -> Solved:
        """Solves, and then takes the mean of the copies of V, with the W that fits it."""
        solution = await solve(self._solver, problem, W, V, most_rounds, self._watch)
        holders, W, V, error = self._solver.holders, solution.W, solution.V, 0.0
        if self._solver.copies_differ and self._links.neighbours:
            V = await holders.mean(V)
            apart, size = (
                np.square(problem.unscale_targets(each)).sum(dtype=float)
                for each in (solution.V - V, holders.once(V))
            )
            size = await holders.over_targets(size)
            error = await largest_number(self._links, np.sqrt(apart / size if size else apart))
        if not np.isfinite(await holders.over_targets(V.sum())):
            raise TrackingError(
                f"interval {problem.data.t} overflowed: the weights, penalties or steps are too "
                "extreme. Try --precision float64, --transform log, or no --lambda, --mu and --step"
            )
        fit = await fit_rows(holders, problem, W, V, is_final=True, with_product=False)
        (cost,) = await totals(self._links, fit.cost)
        return Solved(solution, W, V, cost, error)
