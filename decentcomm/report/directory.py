"""What the page knows of every node: its name, its moves, and when it was flagged."""

from typing import Any

import numpy as np

from decentcomm.report.members import printable
from decentcomm.report.packing import brief, columns
from decentcomm.report.survey import Survey

_MOST_MOVES = 1_000_000  # of about four bytes each
_LONGEST_NAME = 2000


def directory_content(survey: Survey) -> dict[str, Any]:
    """Nodes are numbered by their rows. The gaps between rows compress better than the rows."""
    run, episodes = survey.run, survey.episodes
    names = run.nodes + (run.targets if run.settings.bipartite else [])
    return {
        "names": [printable(name, _LONGEST_NAME) for name in names],
        "sources": len(run.nodes),
        "moves": [
            {
                "index": step.interval,
                "gaps": np.diff(step.rows, prepend=0).tolist(),
                "labels": step.after.tolist(),
            }
            for step in survey.moves.at_most(_MOST_MOVES)
        ],
        "anomalies": columns(
            {"node": row, "intervals": episodes.intervals[row], "kinds": sorted(kinds)}
            for row, kinds in sorted(episodes.kinds.items())
        ),
        "episodes": columns(
            {
                "node": each.row,
                "first": each.first,
                "last": each.last,
                "score": brief(each.score),
                "reason": each.reason,
            }
            for each in episodes.kept()
        ),
    }
