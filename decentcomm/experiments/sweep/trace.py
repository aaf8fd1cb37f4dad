"""Measures every round of a simulated run from outside: the agents send nothing for it.

The batch solution is continued from the agents' answer, so it is known only after the run. The run
is therefore repeated under observation, which gives the same numbers and keeps no past iterates.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.sparse import csr_array, issparse, vstack

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.jobs.check import answer_of, objectives_of, stages_of
from decentcomm.jobs.driving.driver import Driver, track_in_memory
from decentcomm.model.factors import as_dense, placed, slots_of, with_values
from decentcomm.model.problem import Problem
from decentcomm.reference import batch
from decentcomm.reference.compare import consensus_error, match_columns, mean_of, relative_error
from decentcomm.reference.objective import Factors, Objective
from decentcomm.results.run import Run
from decentcomm.settings import Settings
from decentcomm.solvers.running import Watcher

_BATCH_TOL = 1e-9


class TracedRound(NamedTuple):
    """A row of the traces. Residuals are relative to V; traffic is since the interval began."""

    interval: int  # from 1
    round: int  # from 1
    consensus_error: float
    primal_residual: float  # root mean square of V_m - V_n over the links
    dual_residual: float  # and of the last change in (V_m + V_n) / 2; NaN where V is new
    cost: float  # at the mean of the copies
    batch_error: float  # the paper's relative error, likewise
    messages: int
    bytes_sent: int
    retries: int


@dataclass(frozen=True)
class Trace:
    run: Run
    batch_errors: list[float]  # of each interval's answer
    rounds: list[TracedRound]


class _AgentState(NamedTuple):
    """One agent after one round, in the objective's units."""

    rows: Ints
    held: Ints
    W: csr_array
    V: csr_array
    traffic: Ints  # messages, bytes and retries since the interval began


def trace(
    network: DynamicNetwork, settings: Settings, topology: Topology, owners: Ints | None
) -> Trace:
    run = track_in_memory(network, settings, topology, owners)
    references, errors = [], []
    for stage, span in stages_of(run, lambda _: network):
        for interval, objective in objectives_of(run, stage, span):
            answer = answer_of(interval)
            solution = batch.solve(objective, answer, min(_BATCH_TOL, settings.tol / 100))
            references.append((objective, solution))
            errors.append(relative_error(answer, solution))
    observer = _Observer(run, references)
    track_in_memory(network, settings, topology, owners, partial(_watcher, run, observer))
    return Trace(run, errors, observer.rounds)


def _watcher(run: Run, observer: "_Observer", driver: Driver) -> Watcher:
    """The unwatched run tells what this agent had sent when each interval began."""
    agent, before = driver.links.rank, [np.zeros(3, np.int64)]
    for index, interval in enumerate(run):
        if agent not in (lost := run.manifest.stage_at(index).lost):
            own = interval.record.outcomes[agent - sum(each < agent for each in lost)].metrics
            before.append(before[-1] + (own.messages, own.bytes_sent, own.retries))

    def watch(problem: Problem, W: Floats, V: Floats) -> None:
        now, data = driver.links.traffic, problem.data
        sent = (now.messages, now.bytes, now.retries) - before[data.t - 1]
        factors = problem.row_factor(W), problem.target_factor(V)
        observer.see(
            data.t, driver.links.rank, _AgentState(data.rows, data.targets, *factors, sent)
        )

    return watch


class _Observer:
    """Agents run ahead of each other, so a round is measured once the last has been through it."""

    def __init__(self, run: Run, references: list[tuple[Objective, Factors]]) -> None:
        self.rounds: list[TracedRound] = []
        self._topology_at, self._references = run.manifest.topology_at, references
        self._counts: defaultdict[tuple[int, int], int] = defaultdict(int)
        self._open: defaultdict[tuple[int, int], dict[int, _AgentState]] = defaultdict(dict)
        self._last = np.empty(0)

    def see(self, interval: int, rank: int, state: _AgentState) -> None:
        self._counts[interval, rank] += 1
        when = interval, self._counts[interval, rank]
        self._open[when][rank] = state
        if len(self._open[when]) == self._topology_at(interval - 1).size:
            states = self._open.pop(when)
            self.rounds.append(self._measure(*when, [states[each] for each in sorted(states)]))

    def _measure(self, interval: int, number: int, states: list[_AgentState]) -> TracedRound:
        objective, solution = self._references[interval - 1]
        held, rows = np.concatenate([each.held for each in states]), [each.rows for each in states]
        held, firsts = np.unique(held, return_index=True)
        V = placed(
            vstack([each.V for each in states], format="csr")[firsts], held, solution.V.shape[0]
        )
        own, places = [each.V.data for each in states], [slots_of(V, each.held) for each in states]
        V, copies = with_values(V, mean_of(own, places)), np.full((len(states), V.nnz), np.nan)
        for copy, where, values in zip(copies, places, own, strict=True):
            copy[where] = values  # and NaN for what an agent does not hold
        W = vstack([state.W for state in states], format="csr", dtype=np.float64)
        W = placed(W, np.concatenate(rows), solution.U.shape[0])
        found = objective.factors(*((W, V) if issparse(solution.V) else (as_dense(W), as_dense(V))))

        low, high = np.transpose(self._topology_at(interval - 1).edges or [(0, 0)])
        size, dual = float(norm(V.data) * np.sqrt(len(low))) or 1.0, np.nan
        if number > 1 and self._last.shape == copies.shape:
            moves = copies - self._last
            dual = _norm(moves[low] + moves[high]) / 2 / size
        self._last = copies
        return TracedRound(
            interval,
            number,
            consensus_error(own, places),
            _norm(copies[low] - copies[high]) / size,
            dual,
            objective.cost(found),
            _error(found, solution),
            *np.sum([state.traffic for state in states], axis=0).tolist(),
        )


def _norm(entries: Floats) -> float:
    return float(np.sqrt(np.nansum(entries**2)))


def _error(found: Factors, solution: Factors) -> float:
    """Columns are matched, since the spectral search may add, drop or swap one later on."""
    if issparse(solution.V):
        return relative_error(found, solution)
    width = max(found.V.shape[1], solution.V.shape[1])
    found, solution = _widened(found, width), _widened(solution, width)
    if not np.isfinite(found.U.sum() + found.V.sum()):
        return np.nan
    return relative_error(found, match_columns(solution, found))


def _widened(factors: Factors, width: int) -> Factors:
    if not (missing := width - factors.V.shape[1]):
        return factors
    matrices = factors.U, factors.V, factors.O
    return Factors(*(np.pad(each, ((0, 0), (0, missing))) for each in matrices))
