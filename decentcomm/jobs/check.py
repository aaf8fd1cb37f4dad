"""Holds a run against one central machine: its factors, and the results that follow from them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any

import numpy as np

from decentcomm.agent.agent import Agent
from decentcomm.agent.outcome import Fit, Memory, Record
from decentcomm.arrays import Bools, Floats
from decentcomm.comm.simulator import Simulator
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.snapshots.views import WithoutRows
from decentcomm.jobs.driving.driver import ALONE
from decentcomm.model.factors import as_dense, has_all_slots, slots_of
from decentcomm.reference.compare import Comparison, compare
from decentcomm.reference.objective import (
    OBJECTIVES,
    Data,
    Factors,
    Objective,
    data_by_interval,
)
from decentcomm.results.interval import Interval
from decentcomm.results.judged import Judged
from decentcomm.results.run import Run
from decentcomm.settings import Settings

_OBJECTIVE_LIMIT = 1e-3
# Sums in another order round differently, and that can tip a node that is right at a threshold.
_TIPPED_NODES = 1e-4
_WEIGHT_SLACK, _SCORE_SLACK = 0.01, 1e-3


@dataclass(frozen=True)
class Limits:
    consensus_error: float
    relative_error: float
    fit_error: float

    @classmethod
    def for_tolerance(cls, tol: float) -> "Limits":
        """The tolerance bounds the last step, and the way still to go is many such steps.

        It is longest along rotations of the factors, where the cost is nearly flat. Those leave
        their product alone, so that has the tighter limit. docs/command-line.md has the figures.
        """
        return cls(min(10 * tol, 0.01), *np.clip([500 * tol, 100 * tol], 1e-3, 0.05).tolist())

    def exceeded(self, found: Comparison) -> list[str]:
        limits = vars(self) | {"objective_error": _OBJECTIVE_LIMIT}
        return [
            f"{name} is {getattr(found, name):.1e}"
            for name, limit in limits.items()
            if not getattr(found, name) <= limit
        ]


def answer_of(interval: Interval) -> Factors:
    """As arrays if every row has all slots."""
    nodes, targets = interval.nodes_seen, interval.targets_seen
    U, V, O = (each[:n] for each, n in zip(interval.slots(), (nodes, targets, nodes), strict=True))
    if has_all_slots(U) and has_all_slots(V):
        return Factors(*map(as_dense, (U, V, O)))
    return Factors(U, V, O)


def objective_of(run: Run, interval: Interval, data: Data) -> Objective:
    return OBJECTIVES[run.settings.model](data, interval.metrics["lambda"], interval.metrics["mu"])


def stages_of(
    run: Run, read: Callable[[int], DynamicNetwork]
) -> Iterator[tuple[DynamicNetwork, range]]:
    """The network as the agents had it, past included, in each span of intervals between losses.

    `read` gives the input without the files that were missing in an interval.
    """

    def lacking(index: int) -> tuple[int, ...]:
        return run.manifest.stage_at(index).lacking(run.settings)

    for _, indices in groupby(range(len(run)), lacking):
        span = list(indices)
        network, outcomes = read(span[-1]), run[span[-1]].record.outcomes
        if rows := [each.missing for each in outcomes if each.missing is not None]:
            network = WithoutRows(network, np.concatenate(rows))
        yield network, range(span[0], span[-1] + 1)


def objectives_of(
    run: Run, network: DynamicNetwork, indices: Sequence[int] | None = None
) -> Iterator[tuple[Interval, Objective]]:
    """In the intervals with these rising indices, or else in all."""
    indices = range(len(run)) if indices is None else indices
    factors = (run[index].metrics["forgetting"] for index in range(max(indices, default=-1) + 1))
    for index, data in enumerate(data_by_interval(network, run.settings, factors)):
        if index in indices:
            yield run[index], objective_of(run, run[index], data)


def check_run(
    run: Run, network: DynamicNetwork, indices: Sequence[int] | None = None
) -> Iterator[tuple[Interval, Comparison]]:
    """The factors against the reference solver, in some intervals or else in all."""
    for interval, objective in objectives_of(run, network, indices):
        answer, outcomes = answer_of(interval), interval.record.outcomes
        copies = [copy.data for each in outcomes if (copy := each.copy) is not None]
        V, held = interval.mean_V(), [rows for each in outcomes if (rows := each.held) is not None]
        places = [slots_of(V, rows) for rows in held] if copies else None
        given = copies or [V.data], places, interval.metrics["objective"], run.settings.tol
        yield interval, compare(objective, answer, *given)


def check_results(
    run: Run, network: DynamicNetwork, indices: Sequence[int] | None = None
) -> Iterator[list[str]]:
    """For the same intervals: how the results differ from those that the run's factors give.

    One agent that holds the whole network is handed the factors, and works the results out again.
    """
    simulator, indices = Simulator(ALONE), range(len(run)) if indices is None else indices
    stage, settings = run.manifest.stage_at(indices[-1]), run.settings.centralized()
    lacks_rows = bool(stage.lacking(run.settings))
    agent, memory = Agent(simulator.links[0], settings, lacks_rows=lacks_rows), Memory()
    for index, interval in enumerate(islice(run, indices[-1] + 1)):
        window, outcomes = interval.record.window, interval.record.outcomes
        rows, V = np.arange(window.nodes), interval.mean_V()[: window.targets]
        A, beta = network.snapshot(index, rows), interval.metrics["forgetting"]
        is_checked = index in indices
        # With a blank memory it does not look for a change, which saves time.
        agent.memory = _less_the_lost(memory, interval, agent.settings) if is_checked else Memory()
        ((data, change),) = simulator.run([agent.remember(A, rows, beta)])
        if is_checked:
            W = interval.by_row([each.W for each in outcomes])[: window.nodes]
            (start,) = simulator.run([agent.begin(data)])
            fit = Fit(W, V, None, None, outcomes[0].metrics)
            record = Record(window, simulator.run([agent.conclude(data, start, fit, change)]))
            wanted = Interval(record, run.nodes, run.targets, run.settings)
            yield _differences(run, interval, wanted)
        of_rows = interval.by_node([each.partition.of_rows for each in outcomes])[rows].astype(int)
        of_targets = interval.target_homes()[: window.targets]
        partition = replace(outcomes[0].partition, of_rows=of_rows, of_targets=of_targets)
        memory = Memory(V, partition, usual=outcomes[0].usual)


def _less_the_lost(memory: Memory, interval: Interval, settings: Settings) -> Memory:
    """A lost agent takes with it the communities of those of its nodes that no other has met."""
    of_rows, of_targets = memory.partition.of_rows.copy(), memory.partition.of_targets.copy()
    for outcome in interval.record.outcomes:
        if outcome.missing is not None:
            nodes = np.intersect1d(outcome.missing, outcome.rows[outcome.partition.of_rows < 0])
            for homes in (of_rows, of_targets)[: 2 - settings.bipartite]:
                homes[nodes[nodes < len(homes)]] = -1
    partition = replace(memory.partition, of_rows=of_rows, of_targets=of_targets)
    return replace(memory, partition=partition)


def _differences(run: Run, found: Interval, wanted: Interval) -> list[str]:
    if any(not np.array_equal(each.labels, wanted.labels) for each in found.record.outcomes):
        return ["the labels of the communities differ"]
    # A tie between two communities may fall either way, and then their weights are all but equal.
    apart = abs(found.memberships - wanted.memberships).sum(axis=1)
    wrong_nodes = [("communities", run.nodes, ~(apart <= _WEIGHT_SLACK))]
    # The release that wrote format 1 judged by other rules, which this one cannot repeat.
    is_judged_alike = found.metrics["change_score"] is not None
    for of_targets in (False, True)[: is_judged_alike * (1 + run.settings.bipartite)]:
        names = run.targets if of_targets else run.nodes
        verdicts = (each.judged(targets=of_targets) for each in (found, wanted))
        wrong_nodes += [(what, names, wrong) for what, wrong in _wrong_verdicts(*verdicts).items()]
    differences = [
        f"{wrong.sum():,} of the nodes differ in their {what}, first {names[wrong.argmax()]!r}"
        for what, names, wrong in wrong_nodes
        if wrong.sum() > _TIPPED_NODES * found.nodes_seen
    ]
    ours, theirs = _edge_scores(found), _edge_scores(wanted)
    # An edge that is not listed scores at most 1.
    pairs = ((ours.get(edge, 1), theirs.get(edge, 1)) for edge in {*ours, *theirs})
    if is_judged_alike and not all(abs(a - b) <= _SCORE_SLACK * max(b, 1) for a, b in pairs):
        differences.append("the flagged edges differ")
    if is_judged_alike:
        differences += _wrong_change(found.metrics, wanted.metrics)
    return differences


def _wrong_change(found: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    ours, theirs = found["change_score"], wanted["change_score"]
    if not abs(ours - theirs) <= _SCORE_SLACK * max(theirs, 1):
        return [f"the change score is {ours:.4g}, and should be {theirs:.4g}"]
    # Within the slack, only a score that is right at 1 can differ in `changed`.
    if found["changed"] == wanted["changed"] and found["change"] != wanted["change"]:
        return [f"what changed is {found['change']!r}, and should be {wanted['change']!r}"]
    return []


def _wrong_verdicts(found: Judged, wanted: Judged) -> dict[str, Bools]:
    def are_off(ours: Floats, theirs: Floats) -> Bools:
        return ~(np.abs(ours - theirs) <= _SCORE_SLACK * np.maximum(theirs, 1))

    score, signs = wanted.score(), wanted.signs()
    return {
        "score": are_off(found.score(), score),
        "flag": (found.anomaly() != wanted.anomaly()) & are_off(np.ones(1), score),
        "signs": np.any(
            [are_off(each, signs[name]) for name, each in found.signs().items()], axis=0
        ),
    }


def _edge_scores(interval: Interval) -> dict[tuple[int, int], float]:
    if not (edges := interval.scored_edges()):
        return {}
    ends = zip(edges.sources.tolist(), edges.targets.tolist(), strict=True)
    return dict(zip(ends, edges.scores.tolist(), strict=True))
