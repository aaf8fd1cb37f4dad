"""The few lines that `track` ends with, from what each agent knows without reading the folder."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from decentcomm.agent.outcome import Outcome
from decentcomm.comm.links import Links
from decentcomm.comm.sums import totals
from decentcomm.communities.spectral.structure import MOST_AUTOMATIC
from decentcomm.data.network import Window
from decentcomm.settings import Settings
from decentcomm.store.run_folder import Manifest, Stage
from decentcomm.wording import counted, some


class Summary:
    def __init__(self, settings: Settings, resumed_at: int) -> None:
        self._settings, self._resumed_at = settings, resumed_at
        # Histograms and not lists, since a stream has no end.
        self._rounds, self._columns = Counter[int](), Counter[int]()
        self._stage: Stage | None = None
        self._unconverged: list[str] = []
        self._changes: list[str] = []
        self._worst_error = 0.0
        self._last: tuple[Window, Outcome] | None = None
        self._ever_flagged: set[int] = set()  # nodes, and as -1 - j the target j
        self._totals: list[Any] = []

    def add(self, window: Window, outcome: Outcome) -> None:
        self._rounds[outcome.metrics.rounds] += 1
        self._columns[_count(outcome)] += 1
        if not outcome.metrics.converged:
            self._unconverged.append(window.time)
        self._worst_error = max(self._worst_error, outcome.metrics.consensus_error)
        self._ever_flagged.update(outcome.rows[outcome.verdicts.places].tolist())
        if flooded := outcome.target_verdicts:
            self._ever_flagged.update((-1 - outcome.targets[flooded.places]).tolist())
        if outcome.metrics.change:
            self._changes.append(window.time)
        self._last = window, outcome

    async def finish(self, links: Links, manifest: Manifest) -> None:
        """Adds up the agents' counts. All must call it."""
        self._stage = manifest.stages[-1]
        if self._last:
            _, last = self._last
            members = np.bincount(last.memberships.indices, minlength=len(last.labels))
            flagged = sum(
                len(each.places) for each in (last.verdicts, last.target_verdicts) if each
            )
            counts = 1, flagged, len(self._ever_flagged), members
            self._totals = await totals(links, *counts)

    def text(self, out: Path) -> str:
        if not (self._last or self._resumed_at):
            return "No interval was whole yet."
        return f"{self._findings(out)}\n{_next_steps(out)}"

    def _findings(self, out: Path) -> str:
        if not self._last:
            return f"{out} is up to date, with all {self._resumed_at:,} of the input's intervals."
        (window, last), (agents, now, ever, members) = self._last, self._totals
        intervals = counted(
            self._rounds.total(), "new interval" if self._resumed_at else "interval"
        )
        changes = f"The whole network changed at time {some(self._changes)}.\n" * bool(
            self._changes
        )
        found = int(np.count_nonzero(members))
        return (
            f"Tracked {counted(window.nodes, 'node')} over {intervals} on "
            f"{counted(int(agents), 'agent')}. {self._kind()}\n"
            f"Communities: {found} in the last interval{self._choice(_count(last), found)}\n"
            f"Anomalous nodes: {now:,.0f} in the last interval, {ever:,.0f} in any.\n"
            f"{changes}{self._losses()}{self._convergence()}"
        )

    def _losses(self) -> str:
        if not (stage := self._stage) or not stage.lost:
            return ""
        rows = "Other agents took over its rows"
        if missing := stage.lacking(self._settings):
            rows = f"The rows of agent {some(missing)} are missing"
        return f"Agent {some(stage.lost)} was lost by interval {stage.first + 1}. {rows}.\n"

    def _kind(self) -> str:
        settings = self._settings
        kind = "directed" if settings.directed else "directed (see --undirected)"
        if settings.undirected or settings.bipartite:
            kind = "undirected" if settings.undirected else "bipartite"
        return f"The network was taken as {kind}."

    def _choice(self, chosen: int, found: int) -> str:
        """What `auto` did, where the count of the communities that have members does not say."""
        if self._settings.communities != "auto":
            return "."
        fewest, most = min(self._columns), max(self._columns)
        text = f" (from {fewest} to {most} over time)." if fewest < most else "."
        if chosen != found:
            text = f". --communities auto chose C = {chosen}{text}"
        if self._settings.is_spectral and chosen >= MOST_AUTOMATIC:
            text += " That is the spectral start's limit; for more, give --communities a number."
        return text

    def _convergence(self) -> str:
        effort = f"a median of {np.median(list(self._rounds.elements())):.0f} rounds"
        if self._worst_error:
            effort += f" and a consensus error of at most {self._worst_error:.1e}"
        if not self._settings.waits_to_converge:
            steps = counted(min(self._rounds), "step")
            return f"This algorithm does not wait to converge: it took {steps} an interval."
        if not self._unconverged:
            return f"Every interval converged, with {effort}."
        intervals = counted(len(self._unconverged), "interval")
        return (
            f"Warning: {intervals} did not converge, the first at "
            f"time {self._unconverged[0]}, with {effort}. Raise --max-rounds or --tol."
        )


def _count(outcome: Outcome) -> int:
    return int(np.count_nonzero(outcome.labels >= 0))


def _next_steps(out: Path) -> str:
    folder = shlex.quote(str(out))
    return (
        "Next:\n"
        f"  decentcomm report {folder}          # a page to look at\n"
        f"  decentcomm export {folder} nodes    # each node's community and score, as CSV\n"
        f"  decentcomm check {folder}           # compare with the centralized solution"
    )
