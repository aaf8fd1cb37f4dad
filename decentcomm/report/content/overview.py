"""What the page shows of the run as a whole: communities over time, and the agents."""

from typing import Any

import numpy as np

from decentcomm.report.content.findings import edge_meaning
from decentcomm.report.content.flows import flow_content
from decentcomm.report.content.packing import brief, columns
from decentcomm.report.placement import arrange_agents
from decentcomm.report.surveying.members import has_answers
from decentcomm.report.surveying.survey import CommunityProfile, Survey
from decentcomm.report.surveying.times import spread_over

_MOST_POINTS, _MOST_SPARK_POINTS, _MOST_BANDS = 400, 40, 27
_MOST_AGENTS, _MOST_LINKS = 400, 5000


def overview_content(survey: Survey) -> dict[str, Any]:
    """In a long run, a point of a chart stands for all the intervals since the point before."""
    points = spread_over(len(survey.run), _MOST_POINTS)
    labels = survey.sizes.largest(_MOST_BANDS)
    *sizes, others = survey.sizes.table(labels, points).tolist()
    starts = [0, *(point + 1 for point in points[:-1])]
    change_scores = np.array([each["change_score"] for each in survey.metrics], float)

    def worst(name: str, pick: np.ufunc = np.maximum) -> list[float]:
        return pick.reduceat([each[name] for each in survey.metrics], starts).tolist()

    def sampled(name: str) -> list[float | None]:
        return [brief(survey.metrics[index].get(name)) for index in points]

    return {
        "times": survey.times,
        "points": points,
        "communities": _communities(survey),
        "bands": {"labels": labels, "sizes": sizes, "others": others},
        "flows": flow_content(survey, points),
        "events": columns(event._asdict() for event in survey.events),
        "communityCounts": [len(survey.sizes.by_interval[index]) for index in points],
        "modularity": sampled("modularity"),
        "forgetting": sampled("forgetting"),
        "changes": columns(
            {
                "interval": index,
                "score": brief(survey.metrics[index]["change_score"]),
                "words": survey.metrics[index]["change"],
            }
            for index in survey.changes
        ),
        "changeScores": [brief(each) for each in np.fmax.reduceat(change_scores, starts)],
        "flaggedEdgeCount": survey.edge_count,
        "edgeMeaning": f"A flagged edge is {edge_meaning(survey)}.",
        "firstEdgesLast": not survey.weighs_edges
        and {edge.interval == 0 for edge in survey.edges} == {True, False},
        "weighsEdges": survey.weighs_edges,
        "hasAnswers": has_answers(survey.run),
        "flaggedCounts": worst("anomalies"),
        "rounds": worst("rounds"),
        "errors": [brief(each) for each in worst("consensus_error")],
        "bytes": worst("bytes_sent"),
        "unconverged": [int(not each) for each in worst("converged", np.minimum)],
        "agents": _agents(survey),
    }


def _communities(survey: Survey) -> dict[str, list[Any]]:
    """All that there have been, as they last were: the large ones first, and the ended last."""
    by_interval, silent = survey.sizes.by_interval, survey.silent()
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for index, sizes in enumerate(by_interval):
        first |= dict.fromkeys(sizes.keys() - first.keys(), index)
        last |= dict.fromkeys(sizes, index)
    size = {label: by_interval[index][label] for label, index in last.items()}
    labels = sorted(size, key=lambda label: (label not in by_interval[-1], -size[label], label))
    series = survey.sizes.table(labels, spread_over(len(by_interval), _MOST_SPARK_POINTS))
    profiles = (survey.profiles.get(label, CommunityProfile(np.nan, [])) for label in labels)
    return columns(
        {
            "label": label,
            "size": size[label],
            "cohesion": brief(cohesion),
            "core": [int(row) for row in core],
            "first": first[label],
            "last": last[label],
            "isSilent": label in silent,
            "sizes": sizes,
        }
        for label, (cohesion, core), sizes in zip(
            labels, profiles, series[:-1].tolist(), strict=True
        )
    )


def _agents(survey: Survey) -> dict[str, Any]:
    topology = survey.topology
    content: dict[str, Any] = {"count": topology.size}
    if topology.size <= _MOST_AGENTS and len(topology.edges) <= _MOST_LINKS:
        content |= {
            "places": arrange_agents(topology).round(3).tolist(),
            "links": topology.edges,
            "bytes": [survey.traffic[rank] for rank in range(topology.size)],
            "rows": survey.agent_rows,
        }
    return content
