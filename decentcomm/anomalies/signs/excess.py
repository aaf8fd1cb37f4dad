"""A node whose affiliations add up to far more than a typical node's."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, readable
from decentcomm.anomalies.thresholds import FEWEST_NODES, Scale, hub_margin
from decentcomm.comm.sums import totals

EXCESS = 1
REASONS: Reasons = {
    EXCESS: lambda own, typical: (
        f"excess affiliation: {readable(own / typical)} times a typical node's"
    )
}


async def measure(scene: Scene) -> list[Finding]:
    if not (peers := scene.peers):
        return []
    rows = np.flatnonzero(peers.affiliation > 0)
    logs = np.log(peers.affiliation[rows], dtype=np.float64)
    # A flood of nodes that send only once are all alike, and would make every hub look odd.
    is_regular = (scene.activity.active + (scene.activity.volume > 0))[rows] > 1
    (regulars,) = await totals(peers.links, is_regular.sum())
    scale = await peers.scale(rows, logs)
    if FEWEST_NODES <= regulars < peers.nodes:
        other = await peers.scale(rows[is_regular], logs[is_regular])
        scale = Scale(max(scale.centre, other.centre), max(scale.spread, other.spread))
    scores = (logs - scale.centre) / hub_margin(scale, peers.nodes)
    typical = np.exp(scale.centre)
    return [Finding(EXCESS, rows, scores, peers.affiliation, typical, adds_up=True, lingers=True)]
