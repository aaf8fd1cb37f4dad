"""A steady sender that sends nothing."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import limit_among, tempered_counts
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
    degrees, links = scene.activity.degrees, scene.holders.links
    if not scene.has_a_past:
        return []
    steady = np.expm1(scene.activity.log_degrees.since_ever)
    sent = np.minimum(degrees.now, steady)
    kept, due = await totals(links, sent.sum(dtype=float), steady.sum(dtype=float))
    rows = np.flatnonzero((degrees.now == 0) & (degrees.before > 0))
    missing = steady[rows] * (kept / (due or 1.0))
    limit = await limit_among(links, missing, _LEAST_DEGREE, _CALM_NODES)
    scores = scene.sensitivity * tempered_counts(missing, limit)
    return [Finding(SILENCE, rows, scores, degrees.now, degrees.usual)]
