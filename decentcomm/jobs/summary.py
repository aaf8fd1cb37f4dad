"""The few lines that `track` ends with, from what each agent knows without reading the folder."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from decentcomm.agent.outcome import Outcome
from decentcomm.comm.links import Links
from decentcomm.comm.sums import totals
from decentcomm.communities.spectral.structure import MOST_AUTOMATIC
from decentcomm.data.network import Window
from decentcomm.settings import Settings
from decentcomm.wording import counted, some


class Summary:
    def __init__(self, settings: Settings, resumed_at: int) -> None:
        self._settings, self._resumed_at = settings, resumed_at
        self._rounds: list[int] = []
        self._columns: list[int] = []
        self._unconverged: list[str] = []
        self._changes: list[str] = []
        self._worst_error = 0.0
        self._last: tuple[Window, Outcome] | None = None
        self._ever_flagged: set[int] = set()
        self._totals: list[Any] = []

    def add(self, window: Window, outcome: Outcome) -> None:
        self._rounds.append(outcome.metrics.rounds)
        self._columns.append(int(np.count_nonzero(outcome.labels >= 0)))
        if not outcome.metrics.converged:
            self._unconverged.append(window.time)
        self._worst_error = max(self._worst_error, outcome.metrics.consensus_error)
        self._ever_flagged.update(outcome.rows[outcome.verdicts.places].tolist())
        if flooded := outcome.target_verdicts:
            self._ever_flagged.update((-1 - outcome.targets[flooded.places]).tolist())
        if outcome.metrics.change:
            self._changes.append(window.time)
        self._last = window, outcome

    async def finish(self, links: Links) -> None:
        if self._last:
            _, last = self._last
            members = np.bincount(last.memberships.indices, minlength=len(last.labels))
            flagged = sum(
                len(each.places) for each in (last.verdicts, last.target_verdicts) if each
            )
            counts = 1, flagged, len(self._ever_flagged), members
            self._totals = await totals(links, *counts)

    def findings(self, out: Path) -> str:
        if not self._last:
            return f"{out} is up to date, with all {self._resumed_at:,} of the input's intervals."
        (window, _), (agents, now, ever, members) = self._last, self._totals
        intervals = counted(len(self._rounds), "new interval" if self._resumed_at else "interval")
        changes = f"The whole network changed at time {some(self._changes)}.\n" * bool(
            self._changes
        )
        return (
            f"Tracked {counted(window.nodes, 'node')} over {intervals} on "
            f"{counted(int(agents), 'agent')}.\n"
            f"Communities: {np.count_nonzero(members)} in the last interval.{self._choice()}\n"
            f"Anomalous nodes: {now:,.0f} in the last interval, {ever:,.0f} in any.\n"
            f"{changes}{self._convergence()}"
        )

    def _choice(self) -> str:
        if self._settings.communities != "auto":
            return ""
        fewest, most, last = min(self._columns), max(self._columns), self._columns[-1]
        span = f" (from {fewest} to {most} over time)" if fewest < most else ""
        is_at_limit = self._settings.is_spectral and last >= MOST_AUTOMATIC
        limit = " That is the spectral start's limit; for more, give a number." * is_at_limit
        return f" --communities auto chose C = {last}{span}.{limit}"

    def _convergence(self) -> str:
        effort = f"a median of {np.median(self._rounds):.0f} rounds"
        if self._worst_error:
            effort += f" and a consensus error of at most {self._worst_error:.1e}"
        if not self._settings.waits_to_converge:
            steps = counted(self._rounds[0], "step")
            return f"This algorithm does not wait to converge: it took {steps} an interval."
        if not self._unconverged:
            return f"Every interval converged, with {effort}."
        intervals = counted(len(self._unconverged), "interval")
        return (
            f"Warning: {intervals} did not converge, the first at "
            f"time {self._unconverged[0]}, with {effort}. Raise --max-rounds or --tol."
        )


def next_steps(out: Path) -> str:
    folder = shlex.quote(str(out))
    return (
        "Next:\n"
        f"  decentcomm report {folder}          # a page to look at\n"
        f"  decentcomm export {folder} nodes    # each node's community and score, as CSV\n"
        f"  decentcomm check {folder}           # compare with the centralized solution"
    )
