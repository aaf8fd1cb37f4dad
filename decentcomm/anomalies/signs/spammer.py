"""A node that writes to far more strangers than it usually does."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import limit_among

SPAMMER = 9
REASONS: Reasons = {
    SPAMMER: lambda strangers, usual: (
        f"spammer: it wrote to {strangers:,.0f} strangers in this interval, "
        f"against its usual {usual:.1f}"
    )
}

_CREDIT, _LEAST_FACTOR = 2.0, 2.0
_USUAL_SHARE, _OTHER_SHARE = 0.5, 0.2  # how much its usual cold edges excuse, and its other edges


async def measure(scene: Scene) -> list[Finding]:
    """Its cold edges, each by how little the communities expect it, over what excuses them."""
    news = scene.news
    if not scene.has_a_past:
        return []
    rows, usual = np.flatnonzero(news.sent.edges.now), news.sent.cold.usual
    odd, edges = news.by_row(scene.oddness * news.is_cold)[rows], news.sent.edges.now[rows]
    factors = odd / (_CREDIT + _USUAL_SHARE * usual[rows] + _OTHER_SHARE * (edges - odd))
    limit = await limit_among(scene.holders.links, factors, _LEAST_FACTOR)
    return [Finding(SPAMMER, rows, scene.sensitivity * factors / limit, news.sent.cold.now, usual)]
