"""A node that sends far more in this interval than it usually does."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, readable
from decentcomm.anomalies.thresholds import CALM_NODES, FEWEST_NODES, LEVELS, SPREADS_TO_FLAG, Scale
from decentcomm.comm.quantiles import quantiles
from decentcomm.comm.sums import totals

BURST, FIRST_BURST = 4, 5
REASONS: Reasons = {
    BURST: lambda volume, usual: (
        f"burst: it sent {readable(volume)} in this interval, against its usual {readable(usual)}"
    ),
    FIRST_BURST: lambda volume, typical: (
        f"burst: it sent {readable(volume)} in its first active interval, "
        f"against a typical node's {readable(typical)}"
    ),
}

_LEAST_FACTOR = 5.0  # however steady the nodes are, a smaller one is no burst


async def measure(scene: Scene) -> list[Finding]:
    """The log of each volume over the node's usual one plus a typical node's."""
    links, activity = scene.holders.links, scene.activity
    levels = activity.mean_log_volumes()
    veterans, level_sum = await totals(links, len(levels), levels.sum())
    if not veterans:
        return []
    typical, rows = np.exp(level_sum / veterans), np.flatnonzero(activity.volume)
    volume, usual, active = activity.volume, activity.usual, activity.active[rows]
    jumps, old = np.maximum(np.log(volume[rows]) - np.log(usual[rows] + typical), 0), active > 0

    # Only nodes that have sent before set the scale, so a flood of new ones cannot hide.
    (of_jumps,) = await quantiles(links, jumps[old], LEVELS, zeros=CALM_NODES)
    (of_levels,) = await quantiles(links, levels, LEVELS)
    scale = Scale.of(of_jumps, float(np.log(_LEAST_FACTOR)) / SPREADS_TO_FLAG)
    # A loud node with little history may just be a hub. It ranks high, but passes 1 only if it is
    # too loud for that, given how much the nodes' volumes differ.
    plain = scene.sensitivity * scale.score(jumps)
    doubt = Scale.of(of_levels).spread / (1 + active)
    scores = np.maximum(np.tanh(plain), plain * scale.spread / np.hypot(scale.spread, doubt))

    findings = [Finding(BURST, rows[old], scores[old], volume, usual)]
    if veterans >= FEWEST_NODES:
        findings.append(Finding(FIRST_BURST, rows[~old], scores[~old], volume, typical))
    return findings
