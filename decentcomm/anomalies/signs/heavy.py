"""A node that sends each of its targets far more than other nodes do, even if it always has."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, readable
from decentcomm.anomalies.thresholds import LEVELS, SPREADS_TO_FLAG, Scale
from decentcomm.comm.quantiles import quantiles

HEAVY = 13
REASONS: Reasons = {
    HEAVY: lambda weight, typical: (
        f"heavy: it sent a mean of {readable(weight)} to each target in this interval, "
        f"against a typical node's {readable(typical)}"
    )
}

_LEAST_FACTOR = 1000.0


async def measure(scene: Scene) -> list[Finding]:
    """The log of its mean weight, on the scale of the nodes' mean weights in their whole past."""
    if not scene.has_a_past:
        return []
    activity, edges = scene.activity, scene.news.sent.edges.now
    (found,) = await quantiles(scene.holders.links, activity.mean_log_weights(), LEVELS)
    scale = Scale.of(found, float(np.log(_LEAST_FACTOR)) / SPREADS_TO_FLAG)
    rows, weights = np.flatnonzero(activity.volume), activity.volume / np.maximum(edges, 1)
    scores = scene.sensitivity * scale.score(np.log(weights[rows]))
    return [Finding(HEAVY, rows, scores, weights, np.exp(scale.centre))]
