"""What the page knows of every node: its name and its moves."""

from typing import Any

import numpy as np

from decentcomm.report.surveying.members import printable
from decentcomm.report.surveying.survey import Survey

_MOST_MOVES = 1_000_000  # of about four bytes each
_LONGEST_NAME = 2000


def directory_content(survey: Survey) -> dict[str, Any]:
    """Nodes are numbered by their rows. The gaps between rows compress better than the rows."""
    run = survey.run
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
    }
