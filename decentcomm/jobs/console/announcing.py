"""Prints new flags as they come, each by the agent that has the node."""

import sys
from collections.abc import Sequence

from decentcomm.agent.outcome import Outcome
from decentcomm.data.network import Window


class Announcer:
    """A line has the time, the node, its score and the reason, with tabs between them."""

    def __init__(self) -> None:
        self._flagged: set[tuple[bool, int]] = set()

    def tell(
        self, window: Window, outcome: Outcome, nodes: Sequence[str], targets: Sequence[str]
    ) -> None:
        before, self._flagged = self._flagged, set()
        sides = (outcome.verdicts, outcome.rows), (outcome.target_verdicts, outcome.targets)
        for of_targets, (verdicts, ids) in zip((False, True), sides, strict=True):
            if verdicts is None:
                continue
            for place, reason in zip(verdicts.places, verdicts.reasons(targets), strict=True):
                self._flagged.add(flag := (of_targets, int(ids[place])))
                if flag not in before:
                    name = (targets if of_targets else nodes)[flag[1]]
                    _print(window.time, name, f"{verdicts.score[place]:.2f}", reason)


def _print(*fields: str) -> None:
    """In one write, since the ranks share the output. A name cannot steer the terminal."""
    shown = (each if each.isprintable() else repr(each)[1:-1] for each in fields)
    sys.stdout.write("\t".join(shown) + "\n")
    sys.stdout.flush()
