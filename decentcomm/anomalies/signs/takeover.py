"""A node that keeps its volume, but writes to strangers in place of its partners."""

import numpy as np
from scipy.special import rel_entr

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import limit_among, typical

TAKEOVER = 10
REASONS: Reasons = {
    TAKEOVER: lambda share, usual: (
        f"takeover: {share:.0%} of its targets in this interval are strangers, "
        f"against its usual {usual:.0%}"
    )
}

_CREDIT = 3.0  # edges, since a handful says little
_RARE = 7.0  # nats
_LEAST_RISE = 0.22


async def measure(scene: Scene) -> list[Finding]:
    """The share of its edges that are cold and unexpected, less part of its usual cold share."""
    sent = scene.news.sent
    if not scene.has_a_past:
        return []
    edges, usual = sent.edges.now, sent.cold.usual
    rows = np.flatnonzero((edges > 0) & (sent.edges.intervals > 0))
    odd = scene.odd_edges[rows]
    habit = (usual[rows] + 0.5) / (sent.edges.usual[rows] + 2)
    rises = np.maximum(odd / (edges[rows] + _CREDIT) - habit / 3, 0)
    # More edges than usual are a spammer's.
    rises *= np.minimum((scene.activity.degrees.usual[rows] + 1) / edges[rows], 1) ** 0.15
    limit = await limit_among(scene.holders.links, rises, _LEAST_RISE)
    shares = sent.cold.now / np.maximum(edges, 1), usual / np.maximum(sent.edges.usual, 1e-9)
    # Where most ties are new anyway, chance gives a node nothing but strangers now and then.
    (common,) = await typical(scene.holders.links, shares[0][rows])
    due = np.clip(np.maximum(shares[1][rows], np.maximum((habit + common) / 2, common)), 0.01, 0.99)
    share = np.maximum(shares[0][rows], due)
    surprise = edges[rows] * (rel_entr(share, due) + rel_entr(1 - share, 1 - due))
    scores = scene.sensitivity * rises / limit * np.clip(surprise / _RARE, 0, 1) ** 0.5
    return [Finding(TAKEOVER, rows, scores, *shares)]
