"""Runs a solver: counts its rounds, shows them to a watcher, and stops it."""

from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from decentcomm.arrays import Floats, aligned_copy
from decentcomm.comm.sums import largest_number, totals
from decentcomm.errors import TrackingError
from decentcomm.model.problem import Problem
from decentcomm.model.products import squared_distance
from decentcomm.solvers.interface import CONSENSUS_SLACK, Round, Solver
from decentcomm.solvers.residuals import ROUNDS_PER_CHECK
from decentcomm.solvers.tree import alternate

# Shown the problem, W and this agent's V after every round. It must change none of them.
Watcher: TypeAlias = Callable[[Problem, Floats, Floats], None]


@dataclass(frozen=True)
class Solution:
    W: Floats  # this agent's rows
    V: Floats  # this agent's copy
    rounds: int
    converged: bool | None  # the same on all agents; None until it is known


async def solve(
    solver: Solver, problem: Problem, W: Floats, V: Floats, most_rounds: int, watch: Watcher | None
) -> Solution:
    """Starts from W, which may be overwritten, and from a V that is the same on all its holders."""
    solver.links.forget()
    solver.most_rounds = most_rounds
    last = await run_out(_judged(solver, problem, W, V), problem, most_rounds, watch)
    if last.converged is None:
        return replace(
            last, converged=await _has_converged(solver, problem, last.W, last.V, last.V)
        )
    return last


async def run_out(
    rounds: AsyncGenerator[Round, None], problem: Problem, most: int, watch: Watcher | None = None
) -> Solution:
    """Takes rounds until one has converged, `most` are taken, or there are no more."""
    count = 0
    async for W, V, converged, balance in rounds:
        count += 1
        if watch:
            watch(problem, problem.balanced(W, balance), V)
        if converged or count == most:
            break
    if not count:
        raise TrackingError("the solver ended before its first round; it must yield W, V")
    return Solution(W, V, count, converged)


async def _judged(
    solver: Solver, problem: Problem, W: Floats, V: Floats
) -> AsyncGenerator[Round, None]:
    """The solver's rounds. Where it gives no verdict, that of the common rule is filled in."""
    shapes, earlier, count = [W.shape, V.shape], V, 0
    async for state in solver.rounds(problem, W, aligned_copy(V, V.dtype)):
        if isinstance(state, Round):
            yield state
            continue
        if not isinstance(state, tuple) or list(map(np.shape, state)) != shapes:
            raise TrackingError(f"{type(solver).__name__} must yield W, V of shapes {shapes}")
        W, V = (np.maximum(each, 0, dtype=problem.dtype, order="C") for each in state)
        count, converged = count + 1, None
        if count % ROUNDS_PER_CHECK == 0:
            converged, earlier = await _has_converged(solver, problem, W, V, earlier) or None, V
        yield Round(W, V, converged)


async def _has_converged(
    solver: Solver, problem: Problem, W: Floats, V: Floats, earlier: Floats
) -> bool:
    """Whether the copies agree, and an exact sweep would leave their mean where it is.

    That takes two sums of the size of V, so it is tried only once V has all but stopped moving.
    """
    holders, tol = solver.holders, solver.settings.tol
    squares = squared_distance(V, earlier), np.vdot(V, V), np.vdot(W, W)
    moved, size, size_of_W = await totals(holders.links, *squares)
    if not np.isfinite(size + size_of_W):
        name, t = type(solver).__name__, problem.data.t
        raise TrackingError(f"{name} ran away in interval {t}: W or V is no longer finite")
    if moved > tol**2 * size:
        return False
    mean = await holders.mean(V)
    apart = await largest_number(holders.links, squared_distance(V, mean))
    if apart > (CONSENSUS_SLACK * tol) ** 2 * size / holders.copies:
        return False
    sweep = await run_out(alternate(holders, problem, W.copy(), mean, tol), problem, 1)
    return bool(sweep.converged)
