"""A node that strangers flood."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, about
from decentcomm.anomalies.thresholds import (
    CALM_NODES,
    beyond_chance,
    limit_among,
    tempered,
)

VICTIM = 8
REASONS: Reasons = {
    VICTIM: lambda strangers, usual: (
        f"victim: about {strangers:,.0f} strangers wrote to it in this interval; "
        f"it usually hears from {about(usual)} strangers"
    )
}

_CREDIT, _LEAST_FACTOR = 2.0, 3.25


async def measure(scene: Scene) -> list[Finding]:
    """The cold edges that the node gets, over its usual number."""
    news, holders = scene.news, scene.holders
    if not scene.has_a_past:
        return []
    side = news.sent if news.is_undirected else news.received
    own, repeats = np.arange(news.A.shape[0]) if news.is_undirected else holders.places, 1
    if news.is_bipartite:
        own, repeats = holders.counted
    strangers, usual = side.cold.now[own], side.cold.usual[own]
    rows = np.flatnonzero(news.can_judge(side)[own])
    factors = strangers[rows] / (_CREDIT + usual[rows])
    limit = await limit_among(holders.links, factors, _LEAST_FACTOR, CALM_NODES * repeats)
    due = await side.cold.expected(holders.links, own[rows])
    scores = scene.sensitivity * tempered(factors / limit * beyond_chance(strangers[rows], due))
    if news.is_bipartite:
        return [
            Finding(VICTIM, own[rows], scores, side.cold.now, side.cold.usual, is_of_targets=True)
        ]
    return [Finding(VICTIM, rows, scores, strangers, usual)]
