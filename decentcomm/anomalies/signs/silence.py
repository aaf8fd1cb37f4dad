"""A steady sender that sends nothing."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import limit_among
from decentcomm.comm.sums import totals

SILENCE = 11
REASONS: Reasons = {
    SILENCE: lambda _, usual: (
        f"silence: it sent nothing in this interval, against its usual {usual:.0f} targets"
    )
}

_LEAST_DEGREE = 8.0
_CALM_NODES = 60  # only silent nodes set the limit, and a handful of those must not


async def measure(scene: Scene) -> list[Finding]:
    """Its usual number of targets, by a geometric mean that any earlier gap pulls down."""
    news, links = scene.news, scene.holders.links
    if not scene.has_a_past:
        return []
    steady = np.expm1(news.steadily.since_ever)
    edges = news.lately.now
    kept, due = await totals(
        links, np.minimum(edges, steady).sum(dtype=float), steady.sum(dtype=float)
    )
    rows = np.flatnonzero((edges == 0) & (news.lately.before > 0))
    missing = steady[rows] * (kept / (due or 1.0))
    limit = await limit_among(links, missing, _LEAST_DEGREE, _CALM_NODES)
    # Many nodes with a few targets skip an interval, so the score is steep below the limit.
    scores = scene.sensitivity * np.minimum(
        (missing / limit) ** 2, np.log1p(missing) / np.log1p(limit)
    )
    return [Finding(SILENCE, rows, scores, edges, news.lately.usual)]
