"""The few lines that `track` ends with, from what each agent knows without reading the folder."""

import shlex
from pathlib import Path

import numpy as np

from decentcomm.algorithms.settings import Settings
from decentcomm.model.structure import MOST_AUTOMATIC
from decentcomm.network.links import Links
from decentcomm.network.sums import totals
from decentcomm.runs.parts import Part, header_of


class Summary:
    def __init__(self, settings: Settings, resumed_at: int) -> None:
        self._settings, self._resumed_at = settings, resumed_at
        self._rounds: list[int] = []
        self._unconverged: list[str] = []
        self._communities: list[int] = []
        self._worst_error = 0.0
        self._nodes = self._flagged_now = self._flagged_ever = self._agents = 0
        self._ever_flagged: set[int] = set()

    def add(self, part: Part) -> None:
        header = header_of(part)
        metrics = header["metrics"]
        self._rounds.append(metrics["rounds"])
        if not metrics["converged"]:
            self._unconverged.append(header["time"])
        self._communities.append(int(np.count_nonzero(part["labels"] >= 0)))
        self._worst_error = max(self._worst_error, metrics["consensus_error"])
        self._nodes, self._agents, self._flagged_now = (
            header["nodes"],
            header["agents"],
            len(part["flagged"]),
        )
        self._ever_flagged.update(part["rows"][part["flagged"]].tolist())

    async def finish(self, links: Links) -> None:
        counts = await totals(links, self._flagged_now, len(self._ever_flagged))
        self._flagged_now, self._flagged_ever = map(int, counts)

    def findings(self, out: Path) -> str:
        if not self._rounds:
            return f"{out} is up to date: the input has nothing after its {self._resumed_at} intervals."
        new = "new " if self._resumed_at else ""
        return "\n".join(
            [
                f"Tracked {_count(self._nodes, 'node')} over {_count(len(self._rounds), f'{new}interval')} "
                f"on {_count(self._agents, 'agent')}.",
                f"Communities: {self._describe_communities()}",
                f"Anomalous nodes: {self._flagged_now:,} in the last interval, {self._flagged_ever:,} in any.",
                self._describe_convergence(),
            ]
        )

    def _describe_communities(self) -> str:
        text = f"{self._communities[-1]} in the last interval"
        if self._settings.communities != "auto":
            return f"{text}."
        fewest, most = min(self._communities), max(self._communities)
        span = f" (from {fewest} to {most} over time)" if fewest < most else ""
        limit = (
            f" It stops at {MOST_AUTOMATIC}; for more, give a number."
            if most >= MOST_AUTOMATIC
            else ""
        )
        return f"auto chose {text}{span}.{limit}"

    def _describe_convergence(self) -> str:
        effort = f"a median of {np.median(self._rounds):.0f} rounds"
        if self._worst_error:
            effort += f", and a consensus error of at most {self._worst_error:.1e}"
        if self._settings.algorithm in ("inexact", "sgd"):
            return f"This algorithm does not wait to converge: it took {_count(self._rounds[0], 'step')} an interval."
        if not self._unconverged:
            return f"Every interval converged, with {effort}."
        return (
            f"Warning: {_count(len(self._unconverged), 'interval')} did not converge, the first at "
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


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
