"""The few lines that a notebook shows for a run."""

from collections.abc import Sequence
from html import escape

import numpy as np

from decentcomm.results.interval import Interval
from decentcomm.wording import shorten, some

_MOST_READ = 200  # intervals, so that showing a long run does not read all of it


def summary_html(title: str, intervals: Sequence[Interval], nodes: Sequence[str]) -> str:
    first, last, count = intervals[0], intervals[-1], len(intervals)
    span = last.time if count == 1 else f"{first.time} to {last.time}"
    flagged = np.flatnonzero(last.anomaly)
    names = [shorten(nodes[row], 40) for row in flagged[np.argsort(-last.score[flagged])]]
    metrics = last.metrics
    facts = {
        "Intervals": f"{count:,} ({shorten(str(span))})",
        "Nodes": f"{len(nodes):,}",
        "Latest communities": f"{metrics['communities']:,}",
        "Latest anomalies": f"{metrics['anomalies']:,}" + f" ({some(names)})" * bool(names),
    }
    if count > 1:
        span = "any interval" if count <= _MOST_READ else f"the last {_MOST_READ} intervals"
        facts[f"Anomalies in {span}"] = f"{_ever_flagged(intervals):,}"
    if metrics["modularity"] is not None:
        facts["Latest modularity"] = f"{metrics['modularity']:.2f}"
    rows = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in facts.items()
    )
    # The classes keep a notebook from typesetting a name between dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(title)}</caption>'
        f"{rows}</table>"
    )


def _ever_flagged(intervals: Sequence[Interval]) -> int:
    """Nodes, and the targets of a bipartite network."""
    flagged: set[tuple[bool, int]] = set()
    for index in range(len(intervals))[-_MOST_READ:]:
        for targets in (False, True):
            rows = np.flatnonzero(intervals[index].judged(targets=targets).anomaly())
            flagged.update((targets, row) for row in rows.tolist())
    return len(flagged)
