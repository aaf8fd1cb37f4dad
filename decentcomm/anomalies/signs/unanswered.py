"""A node that keeps writing to strangers, so that this has become its habit."""

import numpy as np

from decentcomm.anomalies.scene import INDIVIDUALITY, Finding, Reasons, Scene
from decentcomm.comm.sums import totals

UNANSWERED = 14
REASONS: Reasons = {
    UNANSWERED: lambda share, usual: (
        f"unanswered: {share:.0%} of its edges go to strangers, against {usual:.0%} in the network"
    )
}

_FEWEST_INTERVALS = 2.5


async def measure(scene: Scene) -> list[Finding]:
    """The share of its edges that have been cold, against the network's, in standard errors."""
    sent = scene.news.sent
    if not (scene.peers and scene.has_a_past and scene.news.has_answers):
        return []
    cold, edges = (each.total.astype(np.float64) for each in (sent.cold, sent.edges))
    all_cold, all_edges = await totals(scene.holders.links, cold.sum(), edges.sum())
    shares, usual = np.minimum(cold / np.maximum(edges, 1e-9), 1), min(all_cold / all_edges, 1)
    # A newcomer knows nobody, so only the nodes with a past are judged.
    rows = np.flatnonzero(sent.edges.intervals > _FEWEST_INTERVALS)
    gap = 2 * (np.arcsin(np.sqrt(shares[rows])) - np.arcsin(np.sqrt(usual)))
    errors = gap * np.sqrt(edges[rows] / (1 + edges[rows] * INDIVIDUALITY**2))
    scale = await scene.peers.scale(rows, errors, least_spread=1.0)
    return [
        Finding(UNANSWERED, rows, scale.score(errors), shares, usual, adds_up=True, lingers=True)
    ]
