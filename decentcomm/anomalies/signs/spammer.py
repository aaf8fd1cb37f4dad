"""A node that writes to far more strangers than it usually does."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, about
from decentcomm.anomalies.thresholds import beyond_chance, limit_among, tempered

SPAMMER = 9
REASONS: Reasons = {
    SPAMMER: lambda strangers, usual: (
        f"spammer: it wrote to about {strangers:,.0f} strangers in this interval; "
        f"it usually writes to {about(usual)} strangers"
    )
}

_CREDIT, _LEAST_FACTOR = 2.0, 1.3
_USUAL_SHARE, _OTHER_SHARE = 0.5, 0.2  # how much its usual cold edges excuse, and its other edges


async def measure(scene: Scene) -> list[Finding]:
    """Its cold edges, each by how little the communities expect it, over what excuses them."""
    news = scene.news
    if not scene.has_a_past:
        return []
    rows, usual = np.flatnonzero(news.can_judge(news.sent)), news.sent.cold.usual
    odd, edges = news.by_row(scene.oddness * news.coldness)[rows], news.sent.edges.now[rows]
    factors = odd / (_CREDIT + _USUAL_SHARE * usual[rows] + _OTHER_SHARE * (edges - odd))
    limit = await limit_among(scene.holders.links, factors, _LEAST_FACTOR)
    strangers = news.sent.cold.now
    due = await news.sent.cold.expected(scene.holders.links, rows)
    scores = scene.sensitivity * tempered(factors / limit * beyond_chance(strangers[rows], due))
    return [Finding(SPAMMER, rows, scores, strangers, usual)]
