"""A node that writes to far more strangers than it usually does."""

from decentcomm.anomalies.floods import floods
from decentcomm.anomalies.scene import Finding, Reasons, Scene, about

SPAMMER, NEW_SPAMMER = 9, 16
REASONS: Reasons = {
    SPAMMER: lambda strangers, usual: (
        f"spammer: it made ties to about {strangers:,.0f} strangers in this interval; "
        f"it usually makes {about(usual)} such ties"
    ),
    NEW_SPAMMER: lambda strangers, typical: (
        f"spammer: it made ties to about {strangers:,.0f} strangers in this interval, its first "
        f"as a sender; a typical node made {about(typical)} such ties"
    ),
}

_CREDIT, _LEAST_FACTOR = 2.0, 1.3
_USUAL_SHARE, _OTHER_SHARE = 0.5, 0.2  # how much its usual cold edges excuse, and its other edges


async def measure(scene: Scene) -> list[Finding]:
    """Its cold edges, each by how little the communities expect it, over what excuses them."""
    if not scene.has_a_past:
        return []
    ends = scene.news.sending()
    sent, rows = ends.side, ends.rows
    odd, edges = scene.odd_edges[rows], sent.edges.now[rows]
    factors = odd / (_CREDIT + _USUAL_SHARE * sent.cold.usual[rows] + _OTHER_SHARE * (edges - odd))
    return await floods(scene, ends, factors, _LEAST_FACTOR, (SPAMMER, NEW_SPAMMER))
