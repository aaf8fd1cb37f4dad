"""A node that strangers flood."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import beyond_chance, limit_among, tempered, typical

VICTIM = 8
REASONS: Reasons = {
    VICTIM: lambda strangers, usual: (
        f"victim: {strangers:,.0f} strangers wrote to it in this interval, "
        f"against its usual {usual:.1f}"
    )
}

_CREDIT, _LEAST_FACTOR = 2.0, 3.25


async def measure(scene: Scene) -> list[Finding]:
    """The cold edges that the node gets, over its usual number."""
    news, holders = scene.news, scene.holders
    if not scene.has_a_past:
        return []
    side = news.sent if news.is_undirected else news.received
    own = holders.owned if news.is_bipartite else holders.places
    own = np.arange(len(own)) if news.is_undirected else own
    strangers, usual = side.cold.now[own], side.cold.usual[own]
    rows = np.flatnonzero(side.edges.now[own])
    factors = strangers[rows] / (_CREDIT + usual[rows])
    limit = await limit_among(holders.links, factors, _LEAST_FACTOR)
    due = side.cold.expected(own[rows], await typical(holders.links, strangers[rows]))
    scores = scene.sensitivity * tempered(factors / limit * beyond_chance(strangers[rows], due))
    return [Finding(VICTIM, rows, scores, strangers, usual, is_of_targets=news.is_bipartite)]
