"""Floods of cold edges, which a spammer sends and a victim gets."""

from decentcomm.anomalies.news import Ends
from decentcomm.anomalies.scene import Finding, Scene
from decentcomm.anomalies.thresholds import CALM_NODES, beyond_chance, limit_among, tempered
from decentcomm.arrays import Floats


async def floods(
    scene: Scene, ends: Ends, factors: Floats, least: float, reasons: tuple[int, int]
) -> list[Finding]:
    """Scores a factor for each of `ends.rows`, lowered if chance would give that many cold edges.

    The second of `reasons` is for a node with no past, which is set beside a typical node.
    """
    links, cold, rows = scene.holders.links, ends.side.cold, ends.rows
    places, strangers = ends.places[rows], cold.now[ends.places]
    limit = await limit_among(links, factors, least, CALM_NODES * ends.repeats)
    due = await cold.expected(links, places)
    scores = scene.sensitivity * tempered(factors / limit * beyond_chance(strangers[rows], due))
    usual, is_new = cold.usual[ends.places], cold.intervals[places] == 0
    usual[rows[is_new]] = due[is_new]
    return [
        Finding(reason, rows[some], scores[some], strangers, usual, is_of_targets=ends.are_targets)
        for reason, some in zip(reasons, (~is_new, is_new), strict=True)
    ]
