"""What the page knows of the flagged nodes: their kinds, their episodes and their ties."""

from typing import Any

from decentcomm.anomalies.signs import NAMES
from decentcomm.data.network import DynamicNetwork
from decentcomm.report.content.packing import brief, columns
from decentcomm.report.content.ties import ties_content
from decentcomm.report.kinds import MEANINGS, title
from decentcomm.report.surveying.survey import Survey


def suspects_content(survey: Survey, source: DynamicNetwork | str) -> dict[str, Any]:
    """Episodes are by row and time. Kinds are numbered by their place in `kinds`."""
    kinds = [name for name in NAMES if name in survey.episodes.suspects]
    ties = ties_content(survey.run, source, survey.leading, survey.moves.replay())
    episodes = sorted(enumerate(survey.leading), key=lambda each: (each[1].row, each[1].first))
    return {
        "kinds": [{"name": title(name), "meaning": MEANINGS[name]} for name in kinds],
        "anomalies": columns(
            {"node": row, "intervals": intervals}
            for row, intervals in sorted(survey.episodes.intervals.items())
        ),
        "episodes": columns(
            {
                "node": each.row,
                "first": each.first,
                "last": each.last,
                "worst": each.worst,
                "score": brief(each.score),
                "reason": each.reason,
                "signs": [[kinds.index(kind), brief(top)] for kind, top in each.signs.items()],
                "ties": ties[number] if number < len(ties) else None,
            }
            for number, each in episodes
        ),
    }
