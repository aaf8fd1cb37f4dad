"""A node that keeps writing to strangers, so that this has become its habit."""

import numpy as np

from decentcomm.anomalies.news import HABIT
from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.comm.sums import totals

UNANSWERED = 14
REASONS: Reasons = {
    UNANSWERED: lambda share, usual: (
        f"unanswered: {share:.0%} of its edges go to strangers, against {usual:.0%} in the network"
    )
}

_FEWEST_INTERVALS = 2.5
# Equal weights on this many intervals have the same mean age as the forgetting sum.
_SPAN = round((1 + HABIT) / (1 - HABIT))


async def measure(scene: Scene) -> list[Finding]:
    """The share of its edges that have been cold, against the network's, in standard errors."""
    sent, peers = scene.news.sent, scene.peers
    if not (peers and scene.expectation and scene.news.has_answers) or scene.lacks_rows:
        return []
    cold, edges = (each.total.astype(np.float64) for each in (sent.cold, sent.edges))
    all_cold, all_edges = await totals(scene.holders.links, cold.sum(), edges.sum())
    shares, usual = np.minimum(cold / np.maximum(edges, 1e-9), 1), min(all_cold / all_edges, 1)
    # A newcomer knows nobody, so only the nodes with a past are judged.
    rows = np.flatnonzero(sent.edges.intervals > _FEWEST_INTERVALS)
    scores = await peers.share_scores(rows, shares[rows], usual, edges[rows])
    found = UNANSWERED, rows, scores, shares, usual
    return [Finding(*found, adds_up=True, lingers=True, longest_span=_SPAN)]
